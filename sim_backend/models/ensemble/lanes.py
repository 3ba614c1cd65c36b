"""A numba type for `LANES` single-precision numbers that are computed together.

Numba vectorises only loops that run along arrays. A graph's step reads each node's neighbours, so
we name the vectors ourselves. LLVM splits them to suit a processor whose own are narrower.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_WORD = ir.IntType(32)
# Numba supplies the first argument of an intrinsic, which its type stubs do not know.
_intrinsic: Callable[[Any], Any] = intrinsic


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments as vectors. A plain number fills every lane."""
    found = []
    for kind, value in zip(signature.args, arguments, strict=True):
        if kind != _lanes:
            number = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_VECTOR(None), number, _WORD(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(_WORD, LANES)(None))
        found.append(value)
    return found


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    start = builder.gep(data, [builder.mul(index, index.type(LANES))])
    return builder.bitcast(start, _VECTOR.as_pointer())


@_intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """`array[row]`, of a contiguous float32 array with `LANES` columns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row(context, builder, signature, arguments), align=4, typ=_VECTOR)

    return _lanes(array, row), generate


@_intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=4)

    return types.void(array, row, value), generate


@_intrinsic
def if_below(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then if a < b else otherwise`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right, *choices = _vectors(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered("<", left, right), *choices)

    return _lanes(a, b, then, otherwise), generate


@_intrinsic
def lanes_below(typing: Any, a: Any, b: Any) -> Any:
    """An integer with a bit set for each lane in which a < b."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        below = builder.fcmp_ordered("<", *_vectors(context, builder, signature, arguments))
        return builder.zext(builder.bitcast(below, ir.IntType(LANES)), ir.IntType(64))

    return types.int64(a, b), generate


def _define(operation: Any, instruction: str) -> None:
    @_intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pair = _vectors(context, builder, signature, arguments)
            return getattr(builder, instruction)(*pair, flags=["contract"])

        return _lanes(a, b), generate

    def choose(a, b):  # type: ignore[no-untyped-def]
        # Numba requires these two signatures to be equal, annotations included.
        return (lambda a, b: apply(a, b)) if _lanes in (a, b) else None

    overload(operation, inline="always")(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
