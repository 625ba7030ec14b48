"""Products that are too small for BLAS and too short for numba's loops, a sum of logs, and a hint to the cache."""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from asr.base.lanes import Code, Variable, operation

STRIP = 32  # frames that are scored side by side
_WIDTH = 8


def _tiles(context: Any) -> tuple[tuple[int, int], ...]:
    """The rows and lanes of sums that fit in the registers, and then smaller tiles for the rows that are left over."""
    features = context.codegen().magic_tuple()[2]
    largest = ((8, STRIP), (4, STRIP)) if "+avx512f" in features else ((6, STRIP // 2), (4, STRIP // 2))
    return (*largest, (2, STRIP), (1, STRIP))


@operation
def weigh_rows(_typing: Any, matrix: Any, terms: Any, rows: Any, out: Any) -> Any:
    """out = matrix[:, :terms] @ rows[:terms] + matrix[:, -1:], for float32 `rows` and `out` that are STRIP wide."""

    def multiply(code: Code, first: Any, height: int, lane: Any) -> None:
        factors, count, inputs, result = code.arguments
        stride = code.shape(factors)[1]
        starts = [code.index(code.index(first, plus=n), stride) for n in range(height)]
        totals = [
            Variable(code.spread_item(factors, code.index(at, plus=code.index(stride, plus=-1)))) for at in starts
        ]
        with code.loop(0, count) as (term, _):
            row = code.load(inputs, code.index(term, STRIP, lane))
            for start, total in zip(starts, totals):
                total.lanes += code.spread_item(factors, code.index(start, plus=term)) * row
        for n, total in enumerate(totals):
            code.store(result, code.index(code.index(first, plus=n), STRIP, lane), total.lanes)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        done = cgutils.intp_t(0)
        for height, width in _tiles(context):
            code = Code(context, builder, signature, values, width)
            count = code.shape(code.arguments[0])[0]
            end = builder.sub(count, builder.urem(builder.sub(count, done), code.index(height)))
            with code.loop(done, end, height) as (first, _), code.loop(0, STRIP, width) as (lane, _):
                multiply(code, first, height, lane)
            done = end

    return types.void(matrix, types.intp, rows, out), generate


@operation
def log_sum_rows(_typing: Any, rows: Any, out: Any) -> Any:
    """out = log(sum(exp(rows))), down one or more float32 rows that are STRIP wide."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = Code(context, builder, signature, values, STRIP)
        logs, result = code.arguments
        peak, total = Variable(code.load(logs, code.index(0))), Variable(code.constant(0))
        with builder.if_then(builder.icmp_signed(">", logs.nitems, code.index(STRIP))):
            with code.loop(STRIP, logs.nitems, STRIP) as (at, _):
                peak.lanes = peak.lanes.maximum(code.load(logs, at))
            with code.loop(0, logs.nitems, STRIP) as (at, _):
                total.lanes += (code.load(logs, at) - peak.lanes).exp()
            peak.lanes += total.lanes.log()
        code.store(result, code.index(0), peak.lanes)

    return types.void(rows, out), generate


@operation
def dot(_typing: Any, one: Any, other: Any) -> Any:
    """Of float32 vectors whose length is a multiple of 8."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = Code(context, builder, signature, values, _WIDTH)
        (a, b), total = code.arguments, Variable(code.constant(0))
        with code.loop(0, a.nitems, _WIDTH) as (at, _):
            total.lanes += code.load(a, at) * code.load(b, at)
        parts = [builder.extract_element(total.lanes.value, ir.IntType(32)(lane)) for lane in range(_WIDTH)]
        return reduce(lambda x, y: builder.fadd(x, y, flags=["fast"]), parts)

    return types.float32(one, other), generate


@operation
def add_scaled(_typing: Any, sums: Any, factor: Any, terms: Any) -> Any:
    """float64 sums += factor * float32 terms, whose length is a multiple of 8."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        code = Code(context, builder, signature, values, _WIDTH)
        (target, scalar, source), wide = code.arguments, ir.VectorType(ir.DoubleType(), _WIDTH)
        with code.loop(0, source.nitems, _WIDTH) as (at, _):
            place = code.pointer(target, at, wide)
            product = builder.fpext((code.spread(scalar) * code.load(source, at)).value, wide)
            builder.store(builder.fadd(builder.load(place, align=8), product), place, align=8)

    return types.void(sums, types.float32, terms), generate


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
