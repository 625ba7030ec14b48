"""A few lines of arithmetic on LLVM vectors, for loops that numba's own vectoriser makes too slow.

LLVM cuts a vector into whatever registers the processor has, so the code compiles anywhere. Arrays must be contiguous.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

operation: Callable[[Any], Any] = intrinsic  # callers leave out the first argument, which numba supplies

_FAST = ["fast"]
_INT = ir.IntType(32)


class Code:
    """The arguments of one call, and float32 vectors of one width."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any, width: int) -> None:
        self.builder, self.width, self.vector = builder, width, ir.VectorType(ir.FloatType(), width)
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

    def pointer(self, array: Any, at: Any, vector: Any = None) -> Any:
        return self.builder.bitcast(self.builder.gep(array.data, [at]), (vector or self.vector).as_pointer())

    def load(self, array: Any, at: Any) -> "Lanes":
        return Lanes(self, self.builder.load(self.pointer(array, at), align=4))

    def store(self, array: Any, at: Any, lanes: "Lanes") -> None:
        self.builder.store(lanes.value, self.pointer(array, at), align=4)

    def spread(self, scalar: Any) -> "Lanes":
        """In every lane."""
        first = self.builder.insert_element(self.vector(None), scalar, _INT(0))
        return Lanes(self, self.builder.shuffle_vector(first, first, ir.VectorType(_INT, self.width)(None)))

    def spread_item(self, array: Any, at: Any) -> "Lanes":
        return self.spread(self.builder.load(self.builder.gep(array.data, [at])))

    def constant(self, value: float) -> "Lanes":
        return Lanes(self, self.vector([value] * self.width))


class Variable:
    """Lanes that a loop changes. LLVM keeps them in registers."""

    def __init__(self, first: "Lanes") -> None:
        self._code, self._slot = first.code, cgutils.alloca_once(first.code.builder, first.value.type)
        self.lanes = first

    @property
    def lanes(self) -> "Lanes":
        return Lanes(self._code, self._code.builder.load(self._slot))

    @lanes.setter
    def lanes(self, lanes: "Lanes") -> None:
        self._code.builder.store(lanes.value, self._slot)


class Lanes:
    """A vector. Using an operator on it emits the instruction."""

    def __init__(self, code: Code, value: Any) -> None:
        self.code, self.value = code, value

    def _with(self, instruction: str, other: "Lanes | float") -> "Lanes":
        operand = other if isinstance(other, Lanes) else self.code.constant(other)
        return Lanes(self.code, getattr(self.code.builder, instruction)(self.value, operand.value, flags=_FAST))

    def __add__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fadd", other)

    def __sub__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fsub", other)

    def __mul__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fmul", other)

    def __truediv__(self, other: "Lanes | float") -> "Lanes":
        return self._with("fdiv", other)

    def maximum(self, other: "Lanes") -> "Lanes":
        larger = self.code.builder.fcmp_ordered(">", self.value, other.value, flags=_FAST)
        return Lanes(self.code, self.code.builder.select(larger, self.value, other.value))

    def polynomial(self, *coefficients: float) -> "Lanes":
        """The highest power's coefficient comes first."""
        total = self.code.constant(coefficients[0])
        for coefficient in coefficients[1:]:
            total = total * self + coefficient
        return total

    def exp(self) -> "Lanes":
        """For x <= 0, held at exp(-60), with a relative error under 4e-6. 2^n is added to the exponent field."""
        builder, integers = self.code.builder, ir.VectorType(_INT, self.code.width)
        power = self.maximum(self.code.constant(-60)) * 1.4426950408889634
        whole = builder.fptosi((power - 0.5).value, integers)
        rest = power - Lanes(self.code, builder.sitofp(whole, self.code.vector))
        near_one = rest.polynomial(0.0013333558, 0.0096181291, 0.0555041087, 0.2402265070, 0.6931471806, 1.0)
        bits = builder.add(builder.bitcast(near_one.value, integers), builder.shl(whole, self._integers(23)))
        return Lanes(self.code, builder.bitcast(bits, self.code.vector))

    def log(self) -> "Lanes":
        """For x > 0: split off a power of two that leaves [1/sqrt(2), sqrt(2)), then the series of 2 atanh."""
        builder = self.code.builder
        bits = builder.bitcast(self.value, ir.VectorType(_INT, self.code.width))
        whole = builder.ashr(builder.sub(bits, self._integers(0x3F3504F3)), self._integers(23))
        rest = Lanes(
            self.code, builder.bitcast(builder.sub(bits, builder.shl(whole, self._integers(23))), self.code.vector)
        )
        z = (rest - 1) / (rest + 1)
        power = Lanes(self.code, builder.sitofp(whole, self.code.vector))
        return power * 0.6931471805599453 + z * (z * z).polynomial(2 / 7, 2 / 5, 2 / 3, 2.0)

    def _integers(self, value: int) -> Any:
        return ir.VectorType(_INT, self.code.width)([value] * self.code.width)
