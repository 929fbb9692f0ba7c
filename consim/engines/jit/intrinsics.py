"""Machine code for the `primitives`.

Numba passes tuples by value, seven words to an array, and allows for negative indices at every
access. In a kernel with some twenty arrays, that takes most of the compile time and much of
the run time. A `Reference` is one pointer instead.
"""

import operator
import zlib
from typing import Any

from numba.core import cgutils, types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

from consim.engines.jit.primitives import by_reference, copy_words, pick


class Reference(types.Type):
    """The Numba type of a pointer to a named tuple of arrays, or to one of its arrays."""

    def __init__(self, target: Any) -> None:
        self.target = target
        # A short name keeps symbols short.
        super().__init__(f"Reference{zlib.crc32(str(target).encode())}")

    @property
    def key(self) -> Any:
        """Numba takes two references for the same type if they have the same key."""
        return self.target


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        pointer = manager.lookup(reference.target).get_value_type().as_pointer()
        super().__init__(manager, reference, pointer)


@type_callable(pick)
def _type_pick(_: Any) -> Any:
    def signature(condition: Any, chosen: Any, other: Any) -> Any:
        return chosen(condition, chosen, chosen)

    return signature


@lower_builtin(pick, types.Boolean, types.Any, types.Any)
def _pick(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
    """Emit a selection that is marked as unpredictable, or LLVM would turn it into a branch."""
    choice = builder.select(*arguments)
    choice.set_metadata("unpredictable", builder.module.add_metadata([]))
    return choice


@type_callable(by_reference)
def _type_reference(_: Any) -> Any:
    return lambda arrays: Reference(arrays)


@lower_builtin(by_reference, types.Any)
def _reference(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])


@type_callable(copy_words)
def _type_copy(_: Any) -> Any:
    def signature(target: Any, at: Any, source: Any, start: Any, count: Any) -> Any:
        return types.none(target, types.intp, source, types.intp, types.intp)

    return signature


@lower_builtin(copy_words, Reference, types.intp, Reference, types.intp, types.intp)
def _copy(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    ends = [
        _address(context, builder, types.none(*signature.args[i : i + 2]), arguments[i : i + 2])
        for i in (0, 2)
    ]
    cgutils.raw_memcpy(builder, ends[0], ends[1], arguments[4], 8)
    return context.get_dummy_value()


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        """Give a field of a referenced tuple the type of a reference to that field."""
        return Reference(reference.target[reference.target.fields.index(name)])


@lower_getattr_generic(Reference)
def _field(_: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    return cgutils.gep_inbounds(builder, pointer, 0, reference.target.fields.index(name))


@type_callable(len)
def _type_len(_: Any) -> Any:
    return lambda array: types.intp if isinstance(array, Reference) else None


@type_callable(operator.getitem)
def _type_get(_: Any) -> Any:
    return lambda array, index: array.target.dtype if isinstance(array, Reference) else None


@type_callable(operator.setitem)
def _type_set(_: Any) -> Any:
    return lambda array, index, value: types.none if isinstance(array, Reference) else None


@lower_builtin(len, Reference)
def _len(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return context.make_helper(builder, signature.args[0].target, ref=arguments[0]).nitems


@lower_builtin(operator.getitem, Reference, types.Integer)
def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature, arguments)
    return context.unpack_value(builder, signature.return_type, address)


@lower_builtin(operator.setitem, Reference, types.Integer, types.Any)
def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = signature.args[0].target.dtype
    value = context.cast(builder, arguments[2], signature.args[2], kind)
    context.pack_value(builder, kind, value, _address(context, builder, signature, arguments))
    return context.get_dummy_value()


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the address of an array's item, given a reference to the array and an index."""
    array = context.make_helper(builder, signature.args[0].target, ref=arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, array.nitems)
    return builder.gep(array.data, [index], inbounds=True)
