"""The base class of everything in a model."""

from collections.abc import Generator
from functools import cache
from typing import Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, ValidationError

from consim.errors import InputError, suggestion


class Part(BaseModel):
    """An immutable piece of a model, whose faults are reported as `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    #: Further keys that a scenario may have here. `load` replaces them by what the file holds.
    file_keys: ClassVar[tuple[str, ...]] = ()

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise _translated(error, type(self)) from None
        self._check()

    def _check(self) -> None:
        """Raise `InputError` if fields that are valid alone do not fit together."""

    @classmethod
    @cache
    def keys_marked(cls, *marks: object) -> tuple[str, ...]:
        """Return the keys whose fields have any of these marks from `marks.py`."""
        fields = cls.model_fields.items()
        return tuple(key for key, field in fields if any(m in field.metadata for m in marks))

    def replace(self, **changes: Any) -> Self:
        """Return a validated copy with some fields changed.

        Parameters
        ----------
        **changes
            New values, under the names that the constructor takes.

        Examples
        --------
        >>> import consim
        >>> consim.Crew(size=2, discipline="lifo").replace(size=3)
        Crew(size=3, discipline='lifo')
        """
        given = {key: value for key, value in self if key in self.model_fields_set}
        return type(self)(**(given | changes))

    def patched(self, **changes: Any) -> Self:
        """Return a copy like `replace`, but unchecked, for changes that are known to be valid."""
        patched = self.model_copy(update=changes)
        patched.__pydantic_private__ = self.__pydantic_private__ and dict.fromkeys(
            self.__pydantic_private__
        )
        return patched

    def __copy__(self) -> Self:
        """Leave out the cached properties, since a copy is made to be changed."""
        copy = super().__copy__()
        object.__setattr__(copy, "__dict__", dict(self))
        return copy

    def __iter__(self) -> Generator[tuple[str, Any], None, None]:
        """Yield the fields alone, without the cached properties."""
        yield from ((key, getattr(self, key)) for key in type(self).model_fields)

    def __eq__(self, other: object) -> bool:
        """Compare the fields alone, whatever is cached and wherever the part was read from."""
        return type(other) is type(self) and list(self) == list(other)

    def __repr_args__(self) -> list[tuple[str, Any]]:
        return [(key, value) for key, value in self if key in self.model_fields_set]


_EXPECTED = {
    "string_type": "must be text in quotes.",
    "bool_type": "must be true or false, without quotes.",
    "dict_type": "must be a table of keys and values.",
    "model_type": "must be a table of keys and values.",
    "callable_type": "must be a Python function. Give it as Model(processes=...).",
    "tuple_type": "must be a list, in square brackets.",
}


def _translated(error: ValidationError, part: type[Part]) -> InputError:
    # A misspelt key also shows up as a missing one, and the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    kind, place, value = fault["type"], fault["loc"], fault["input"]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        if cause.place or cause.value is not None:
            return cause.under(*place)
        return cause.at(place, value)
    if kind == "extra_forbidden":
        if place[-1] in part.file_keys:
            problem = f"is for a file, which consim.load reads if {part.file_keys[0]} names one."
            remedy = "Do that, or remove this key."
            return InputError(f"{problem} {remedy}", place, value, code="unknown-key")
        remedy = suggestion(str(place[-1]), [*part.model_fields, *part.file_keys])
        return InputError(f"unknown key. {remedy}", place, value, code="unknown-key")
    if kind == "missing":
        return InputError("this key is missing. Add it.", place, code="missing-key")
    return InputError(_EXPECTED.get(kind, f"{fault['msg']}."), place, value)
