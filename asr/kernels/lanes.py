"""Lanes: STRIP float32 values that a kernel treats as one number, such as one score for each of 32 frames.

They take + - * / with each other and with plain numbers. LLVM cuts them into whatever registers the processor has, so
the same code serves AVX-512, AVX2 and ARM. `load` and `store` need float32 rows without gaps, and check no bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from asr.kernels import LN2, LOG2E, inner

STRIP = 32

operation: Callable[[Any], Any] = intrinsic  # callers leave out the first argument, which numba supplies
Lanes = Any  # in annotations; such a value exists only within a kernel

_INT = ir.IntType(32)
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), STRIP), ir.VectorType(_INT, STRIP)


class _LanesType(types.Type):
    pass


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_LANES = _LanesType("Lanes")


def broadcast(builder: Any, scalar: Any, width: int) -> Any:
    """For generated code: a vector with `scalar` in every lane."""
    first = builder.insert_element(ir.VectorType(scalar.type, width)(None), scalar, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, width)(None))


def add_lanes(builder: Any, vector: Any) -> Any:
    """For generated code: the sum of a vector's lanes, by halves."""
    while (width := vector.type.count // 2) > 0:
        halves = (ir.VectorType(_INT, width)(list(range(first, first + width))) for first in (0, width))
        vector = builder.fadd(*(builder.shuffle_vector(vector, vector, half) for half in halves))
    return builder.extract_element(vector, _INT(0))


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Plain numbers go into every lane."""
    return [
        value if kind == _LANES else broadcast(builder, context.cast(builder, value, kind, types.float32), STRIP)
        for kind, value in zip(signature.args, values)
    ]


def _define(function: Any, instruction: str) -> None:
    @type_callable(function)
    def _result_type(_context: Any) -> Any:
        return lambda one, other: _LANES if _LANES in (one, other) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_operands(context, builder, signature, values), flags=["fast"])

    for pair in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *pair)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Of the lanes at (array, row, column), which are an operation's first arguments."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    item = cgutils.get_item_pointer(context, builder, signature.args[0], array, values[1:3], wraparound=False)
    return builder.bitcast(item, _FLOATS.as_pointer())


def _is_rows(array: Any) -> bool:
    return bool(array.ndim == 2 and array.layout == "C" and array.dtype == types.float32)


@operation
def load(_typing: Any, array: Any, row: Any, column: Any) -> Any:
    """array[row, column : column + STRIP]"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_LANES(array, types.intp, types.intp), generate) if _is_rows(array) else None


@operation
def store(_typing: Any, array: Any, row: Any, column: Any, lanes: Any) -> Any:
    """array[row, column : column + STRIP] = lanes"""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature, values), align=4)

    return (types.void(array, types.intp, types.intp, _LANES), generate) if _is_rows(array) else None


def _lanewise(make: Callable[..., Any], *kinds: Any) -> Any:
    """An operation whose code is `make(builder, *vectors)`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return make(builder, *_operands(context, builder, signature, values))

    return _LANES(*kinds), generate


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    """One of LLVM's own functions."""
    kind = ir.FunctionType(_FLOATS, [_FLOATS] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{STRIP}f32")
    return builder.call(function, vectors, fastmath=["fast"])


@operation
def spread(_typing: Any, number: Any) -> Any:
    """In every lane."""
    return _lanewise(lambda _, vector: vector, number)


@operation
def maximum(_typing: Any, one: Any, other: Any) -> Any:
    return _lanewise(lambda b, x, y: _call(b, "maxnum", x, y), one, other)


@operation
def minimum(_typing: Any, one: Any, other: Any) -> Any:
    return _lanewise(lambda b, x, y: _call(b, "minnum", x, y), one, other)


@operation
def if_positive(_typing: Any, test: Any, then: Any, otherwise: Any) -> Any:
    return _lanewise(lambda b, x, y, z: b.select(b.fcmp_ordered(">", x, _FLOATS(None)), y, z), test, then, otherwise)


@operation
def sqrt(_typing: Any, lanes: Any) -> Any:
    return _lanewise(lambda b, x: _call(b, "sqrt", x), lanes)


@operation
def total(_typing: Any, lanes: Any) -> Any:
    """The sum of the lanes, as a plain number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return add_lanes(builder, values[0])

    return types.float32(_LANES), generate


@operation
def _nearest_whole(_typing: Any, lanes: Any) -> Any:
    return _lanewise(lambda b, x: _call(b, "nearbyint", x), lanes)


def _with_exponent_plus(builder: Any, vector: Any, power: Any) -> Any:
    """The exponent field must not overflow."""
    step = builder.shl(power, _INTS([23] * STRIP))
    return builder.bitcast(builder.add(builder.bitcast(vector, _INTS), step), _FLOATS)


@operation
def _times_two_to(_typing: Any, lanes: Any, whole: Any) -> Any:
    return _lanewise(lambda b, x, n: _with_exponent_plus(b, x, b.fptosi(n, _INTS)), lanes, whole)


def _exponent(builder: Any, vector: Any) -> Any:
    """The n for which x / 2^n lies between sqrt(1/2), whose bits are 0x3F3504F3, and sqrt(2)."""
    above = builder.sub(builder.bitcast(vector, _INTS), _INTS([0x3F3504F3] * STRIP))
    return builder.ashr(above, _INTS([23] * STRIP))


@operation
def _nearest_power_of_two(_typing: Any, lanes: Any) -> Any:
    return _lanewise(lambda b, x: b.sitofp(_exponent(b, x), _FLOATS), lanes)


@operation
def _over_nearest_power_of_two(_typing: Any, lanes: Any) -> Any:
    return _lanewise(lambda b, x: _with_exponent_plus(b, x, b.neg(_exponent(b, x))), lanes)


@inner
def exp(x: Lanes) -> Lanes:
    """For x <= 0, held at exp(-60). The polynomial is the best of its degree for 2^r: within 3e-6 for |r| <= 1/2."""
    power = maximum(x, -60.0) * LOG2E
    whole = _nearest_whole(power)
    r = power - whole
    return _times_two_to(1.0 + r * (0.69312411 + r * (0.24024104 + r * (0.05590688 + r * 0.0095827))), whole)


@inner
def log(x: Lanes) -> Lanes:
    """For x > 0. Once a power of two is split off, the best polynomial of its degree is within 2e-6 of the rest."""
    r = _over_nearest_power_of_two(x) - 1.0
    tail = -0.25470756 + r * (0.22333611 + r * -0.14333302)
    return _nearest_power_of_two(x) * LN2 + r * (1.00001279 + r * (-0.49985093 + r * (0.33225627 + r * tail)))


@inner
def weighted_rows(weights: Any, rows: Any, column: int) -> Lanes:
    """The sum over n of weights[n] x rows[n, column : column + STRIP]."""
    result = spread(0.0)
    for n in range(len(weights)):
        result += weights[n] * load(rows, n, column)
    return result


@inner
def whole_strips(count: int) -> int:
    """`count`, rounded up to a multiple of STRIP."""
    return -(-count // STRIP) * STRIP
