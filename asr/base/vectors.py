"""Three products that are too small for BLAS, and too short for the loops that numba makes of them.

They are written as LLVM vector code, which compiles for any processor. Arrays must be contiguous.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

STRIP = 32
_WIDTH = 8
_FAST = ["fast"]
_operation: Callable[[Any], Any] = intrinsic  # callers leave out the first argument, which numba supplies


class _Code:
    """The arguments of one call, and vector operations on them."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any, width: int) -> None:
        self.builder, self.width, self.vector = builder, width, ir.VectorType(ir.FloatType(), width)
        self.arguments = [
            context.make_array(kind)(context, builder, value) if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, values)
        ]

    def steps(self, array: Any, step: int) -> Any:
        return cgutils.for_range_slice(self.builder, array.nitems.type(0), array.nitems, array.nitems.type(step))

    def pointer(self, array: Any, at: Any, vector: Any = None) -> Any:
        return self.builder.bitcast(self.builder.gep(array.data, [at]), (vector or self.vector).as_pointer())

    def load(self, array: Any, at: Any, vector: Any = None) -> Any:
        return self.builder.load(self.pointer(array, at, vector), align=4)

    def spread(self, scalar: Any) -> Any:
        first = self.builder.insert_element(self.vector(None), scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), self.width)(None))

    def total(self) -> Any:
        return cgutils.alloca_once_value(self.builder, self.vector(None))

    def add_product(self, total: Any, a: Any, b: Any) -> None:
        builder = self.builder
        builder.store(builder.fadd(builder.load(total), builder.fmul(a, b, flags=_FAST), flags=_FAST), total)


@_operation
def weigh_rows(_typing: Any, weights: Any, rows: Any, out: Any) -> Any:
    """out = weights @ rows, for float32 `rows` [a multiple of 4, STRIP]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = _Code(context, builder, signature, values, STRIP)
        (factors, matrix, result), totals = code.arguments, [code.total() for _ in range(4)]  # four hide the latency
        with code.steps(factors, len(totals)) as (first, _):
            for offset, total in enumerate(totals):
                row = builder.add(first, first.type(offset))
                factor = code.spread(builder.load(builder.gep(factors.data, [row])))
                code.add_product(total, factor, code.load(matrix, builder.mul(row, row.type(STRIP))))
        builder.store(reduce(builder.fadd, map(builder.load, totals)), code.pointer(result, first.type(0)), align=4)

    return types.void(weights, rows, out), generate


@_operation
def dot(_typing: Any, one: Any, other: Any) -> Any:
    """Of float32 vectors whose length is a multiple of 8."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = _Code(context, builder, signature, values, _WIDTH)
        (a, b), total = code.arguments, code.total()
        with code.steps(a, _WIDTH) as (at, _):
            code.add_product(total, code.load(a, at), code.load(b, at))
        lanes = [builder.extract_element(builder.load(total), ir.IntType(32)(lane)) for lane in range(_WIDTH)]
        return reduce(lambda x, y: builder.fadd(x, y, flags=_FAST), lanes)

    return types.float32(one, other), generate


@_operation
def add_scaled(_typing: Any, sums: Any, factor: Any, terms: Any) -> Any:
    """float64 sums += factor * float32 terms, whose length is a multiple of 8."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = _Code(context, builder, signature, values, _WIDTH)
        (target, scalar, source), wide = code.arguments, ir.VectorType(ir.DoubleType(), _WIDTH)
        with code.steps(source, _WIDTH) as (at, _):
            product = builder.fpext(builder.fmul(code.spread(scalar), code.load(source, at)), wide)
            builder.store(builder.fadd(code.load(target, at, wide), product), code.pointer(target, at, wide), align=8)

    return types.void(sums, types.float32, terms), generate
