"""A choice between two numbers that costs no branch."""

from typing import Any

from numba.extending import intrinsic


@intrinsic
def pick(_: Any, condition: Any, chosen: Any, other: Any) -> Any:
    """`chosen if condition else other`, for a condition that is as good as random.

    A branch would be mispredicted half the time, and LLVM makes one unless it is told so.
    """

    def select(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        choice = builder.select(*arguments)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return chosen(condition, chosen, chosen), select
