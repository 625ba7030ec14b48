"""The few loops whose machine code is laid out by hand: small products, a transposition, and a hint to the cache.

Arrays are contiguous, and float32 unless a docstring says otherwise. Nothing here checks bounds.
"""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from asr.kernels import Array, inner, part
from asr.kernels.lanes import STRIP, add_lanes, broadcast, load, operation, store

_NARROW = 8  # lanes, for vectors that are as long as one frame's terms
LINE = 16  # float32 values in a cache line
# The rows and lanes of sums that fit in the registers, and then smaller tiles for the rows that are left over. The
# portable ones suit the 16 registers of AVX2 and the 32 short ones of ARM.
AVX512_TILES = (8, STRIP), (4, STRIP), (2, STRIP), (1, STRIP)
PORTABLE_TILES = (6, STRIP // 2), (4, STRIP // 2), (2, STRIP), (1, STRIP)
_FAST = ["fast"]
_INT = ir.IntType(32)


class _Code:
    """Writes the LLVM code of one call, on vectors of one width."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any, width: int) -> None:
        self.builder, self.width = builder, width
        self.vector = ir.VectorType(ir.FloatType(), width)
        self.arguments = [
            context.make_array(kind)(context, builder, value) if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, values)
        ]

    def loop(self, first: Any, end: Any, step: int = 1) -> Any:
        """A context whose value is the index, and the number of turns so far."""
        return cgutils.for_range_slice(self.builder, self.index(first), self.index(end), self.index(step))

    def index(self, value: Any, times: Any = 1, plus: Any = 0) -> Any:
        """value x times + plus, where each may be a Python integer."""
        value, times, plus = (cgutils.intp_t(n) if isinstance(n, int) else n for n in (value, times, plus))
        return self.builder.add(self.builder.mul(value, times), plus)

    def shape(self, array: Any) -> Any:
        return cgutils.unpack_tuple(self.builder, array.shape)

    def pointer(self, array: Any, at: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(array.data, [at]), self.vector.as_pointer())

    def load(self, array: Any, at: Any) -> Any:
        return self.builder.load(self.pointer(array, at), align=4)

    def store(self, array: Any, at: Any, vector: Any) -> None:
        self.builder.store(vector, self.pointer(array, at), align=4)

    def spread_item(self, array: Any, at: Any) -> Any:
        return broadcast(self.builder, self.builder.load(self.builder.gep(array.data, [at])), self.width)

    def running_sum(self, first: Any) -> Any:
        """A variable, which LLVM keeps in registers."""
        return cgutils.alloca_once_value(self.builder, first)

    def add_product(self, running_sum: Any, one: Any, other: Any) -> None:
        product = self.builder.fmul(one, other, flags=_FAST)
        self.builder.store(self.builder.fadd(self.builder.load(running_sum), product, flags=_FAST), running_sum)


def _tiles(context: Any) -> tuple[tuple[int, int], ...]:
    return AVX512_TILES if "+avx512f" in context.codegen().magic_tuple()[2] else PORTABLE_TILES


@operation
def weigh_rows(_typing: Any, matrix: Any, rows: Any, lanes: Any, out: Any) -> Any:
    """out = matrix[:, : len(rows)] @ rows + matrix[:, -1:], in at least the first so many of their STRIP `lanes`.

    The number of `rows` is even. A tile of `out` stays in registers through all of them, so each load feeds several
    products.
    """

    def multiply(code: _Code, first: Any, height: int, lane: Any) -> None:
        factors, inputs, _, result = code.arguments
        stride = code.shape(factors)[1]
        numbers = [code.index(first, plus=n) for n in range(height)]
        last_column = code.index(stride, plus=-1)
        sums = [code.running_sum(code.spread_item(factors, code.index(n, stride, last_column))) for n in numbers]
        # One row alone would wait for each sum in turn, so it keeps a second sum for the odd terms.
        chains = [sums] if height > 1 else [sums, [code.running_sum(code.vector(None))]]
        with code.loop(0, code.shape(inputs)[0], len(chains)) as (first_term, _):
            for later, chain in enumerate(chains):
                term = code.index(first_term, plus=later)
                row = code.load(inputs, code.index(term, STRIP, lane))
                for n, running_sum in zip(numbers, chain):
                    code.add_product(running_sum, code.spread_item(factors, code.index(n, stride, term)), row)
        for n, *parts in zip(numbers, *chains):
            code.store(result, code.index(n, STRIP, lane), reduce(code.builder.fadd, map(code.builder.load, parts)))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        done = cgutils.intp_t(0)
        for height, width in _tiles(context):
            code = _Code(context, builder, signature, values, width)
            count = code.shape(code.arguments[0])[0]
            end = builder.sub(count, builder.urem(builder.sub(count, done), code.index(height)))
            with code.loop(done, end, height) as (first, _), code.loop(0, code.arguments[2], width) as (lane, _):
                multiply(code, first, height, lane)
            done = end

    return types.void(matrix, rows, types.intp, out), generate


# Three rounds of shuffles transpose 8 x 8. Each pairs the rows that lie so far apart, and makes two new ones of them.
_SHUFFLES = (
    (2, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
    (1, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
    (4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)),
)


@operation
def _transpose_square(_typing: Any, source: Any, target: Any, row: Any, column: Any) -> Any:
    """The 8 x 8 values from source[row, column] go to target[column, row]."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = _Code(context, builder, signature, values, _NARROW)
        given, result, top, left = code.arguments
        source_step, target_step = code.shape(given)[1], code.shape(result)[1]
        source_corner, target_corner = code.index(top, source_step, left), code.index(left, target_step, top)
        rows = [code.load(given, code.index(n, source_step, source_corner)) for n in range(8)]
        for apart, *choices in _SHUFFLES:
            masks = [ir.VectorType(_INT, _NARROW)(list(choice)) for choice in choices]
            for n in (n for n in range(8) if not n & apart):
                rows[n], rows[n + apart] = [builder.shuffle_vector(rows[n], rows[n + apart], mask) for mask in masks]
        for n, vector in enumerate(rows):
            code.store(result, code.index(n, target_step, target_corner), vector)

    return types.void(source, target, types.intp, types.intp), generate


@part
def transpose(source: Array, target: Array, rows: int, columns: int) -> None:
    """target[:columns, :rows] = source[:rows, :columns].T. The last square each way overlaps the one before."""
    if min(rows, columns) < 8:
        for row in range(rows):
            for column in range(columns):
                target[column, row] = source[row, column]
        return
    for row in range(0, rows, 8):
        for column in range(0, columns, 8):
            _transpose_square(source, target, min(row, rows - 8), min(column, columns - 8))


@part
def strips(rows: int) -> Array:
    """Scratch space [row, lane] of zeros, which starts on a cache line."""
    space = np.zeros(rows * STRIP + LINE, np.float32)
    first = -(np.int64(space.ctypes.data) // 4) % LINE
    return space[first : first + rows * STRIP].reshape(rows, STRIP)


@operation
def dot(_typing: Any, one: Any, other: Any) -> Any:
    """Of vectors whose length is a multiple of 8."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = _Code(context, builder, signature, values, _NARROW)
        first, second = code.arguments
        running_sum = code.running_sum(code.vector(None))
        with code.loop(0, first.nitems, _NARROW) as (at, _):
            code.add_product(running_sum, code.load(first, at), code.load(second, at))
        return add_lanes(builder, builder.load(running_sum))

    return types.float32(one, other), generate


@inner
def copy_row(source: Array, row: int, target: Array, to: int) -> None:
    """target[to] = source[row], by strips, of which the last overlaps the one before."""
    columns = source.shape[1]
    if columns < STRIP:
        for column in range(columns):
            target[to, column] = source[row, column]
        return
    for column in range(0, columns, STRIP):
        at = min(column, columns - STRIP)
        store(target, to, at, load(source, row, at))


@operation
def prefetch(_typing: Any, array: Any, index: Any) -> Any:
    """Start bringing array[index] into the cache. The index need not be valid."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, values[0]).data
        at = context.cast(builder, values[1], signature.args[1], types.intp)
        address, word = builder.bitcast(builder.gep(data, [at]), cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, word(0), word(3), word(1)])  # for reading, into every level, as data

    return types.void(array, index), generate
