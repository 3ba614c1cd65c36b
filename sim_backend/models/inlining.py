"""Numba's options for a loop that is made of small functions and allocates nothing."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit
from numba.cpython.unsafe import numbers

# Nothing in the loop allocates, so numba's counting of references to the arrays is turned off: it
# would cost more than the work of an event.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}
# These are called only from compiled code. Wrappers for Python would take most of the compiling.
_INLINED: dict[str, Any] = OPTIONS | {
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_Function = TypeVar("_Function", bound=Callable[..., Any])

leading_zeros: Any = numbers.leading_zeros
trailing_zeros: Any = numbers.trailing_zeros


def inlined(function: _Function) -> _Function:
    return cast(_Function, njit(**_INLINED)(function))


def inlined_exactly(function: _Function) -> _Function:
    """With no fused multiply-add, so that it rounds as NumPy does."""
    options: dict[str, Any] = _INLINED | {"fastmath": False}
    return cast(_Function, njit(**options)(function))
