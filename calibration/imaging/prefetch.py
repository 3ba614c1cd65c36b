"""Asking the processor early for the pixels around a bead.

A frame is new to the cache, and each row of each bead is a wait of its own. Asked for a few beads
ahead, the rows arrive together.
"""

from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from ...drivers.interfaces import Pixels

# How many beads ahead to ask.
AHEAD = 3
_CACHE_LINE = 64


def _prefetch_code(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word, pointer = ir.IntType(32), cgutils.voidptr_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind)
        # For reading, into every level of the cache, and of data.
        builder.call(function, [builder.inttoptr(arguments[0], pointer), word(0), word(3), word(1)])
        return context.get_dummy_value()

    return types.void(types.int64), generate


_prefetch: Any = intrinsic(_prefetch_code)


@njit(error_model="numpy")
def prefetch_square(picture: Pixels, x: float, y: float, reach: float) -> None:
    """Only a hint: it changes no result."""
    height, width = picture.shape
    if not (0 <= x < width and 0 <= y < height):
        return
    left = max(0, int(x - reach)) * picture.itemsize
    right = min(width - 1, int(x + reach) + 1) * picture.itemsize
    for row in range(max(0, int(y - reach)), min(height, int(y + reach) + 2)):
        start = types.int64(picture.ctypes.data) + row * picture.strides[0]
        for offset in range(left, right, _CACHE_LINE):
            _prefetch(start + offset)
        _prefetch(start + right)
