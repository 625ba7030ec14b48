"""How kernels are compiled, and the elementary functions that let their loops vectorise."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from asr.kernels.compiling import cached_on_disk, for_kernels_only

Array = np.ndarray[Any, Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

NEVER = -1e30  # the log of zero: fastmath and infinities do not mix
POSSIBLE = -1e29  # scores above this belong to a real path
NO_INDEX = np.uint32(0xFFFFFFFF)
ONE = np.uint64(1)  # indices stay unsigned only if all their terms are


def kernel(function: _Function) -> _Function:
    """Compile on first use, keep the machine code on disk, and release the GIL."""
    return cached_on_disk(function, releases_gil=True)


def brief(function: _Function) -> _Function:
    """A kernel that is over in microseconds. It keeps the GIL, since getting that back would take longer."""
    return cached_on_disk(function, releases_gil=False)


def part(function: _Function) -> _Function:
    """Called only by kernels, and compiled with them."""
    return for_kernels_only(function, inlined=False)


def inner(function: _Function) -> _Function:
    """A part of a hot loop: inlined, and free of reference counting, so it may not allocate."""
    return for_kernels_only(function, inlined=True)


f32: Callable[[Any], Any] = np.float32
i64: Callable[[Any], Any] = np.int64
u64: Callable[[Any], Any] = np.uint64  # an unsigned index spares numba its test for a negative one
LN2, LOG2E = math.log(2), 1 / math.log(2)


@inner
def largest(values: Array) -> Any:
    """Of float32 values. numba's own `max` looks for NaN, and is slow to run and to compile."""
    peak = f32(NEVER)
    for n in range(len(values)):
        peak = max(peak, values[n])
    return peak


@inner
def _exp_near_zero(r: Any) -> Any:
    """Taylor series; relative error under 3e-6 for |r| <= ln(2) / 2."""
    return f32(1) + r * (f32(1) + r * (f32(1 / 2) + r * (f32(1 / 6) + r * (f32(1 / 24) + r * f32(1 / 120)))))


@inner
def exp32(x: Any) -> Any:
    """exp(x) in float32 for x <= 0, held at exp(-80). numba does not vectorise np.exp."""
    x = max(x, f32(-80))
    power = np.floor(x * f32(LOG2E) + f32(0.5))
    return _exp_near_zero(x - power * f32(LN2)) * np.int32((np.int32(power) + 127) << 23).view(np.float32)


@inner
def exp64(x: Any) -> Any:
    """exp(x) with float64's range and float32's precision, for float32 x <= 0, held at exp(-700)."""
    x = min(max(x, f32(-700)), f32(0))
    power = np.floor(x * f32(LOG2E) + f32(0.5))
    return _exp_near_zero(x - power * f32(LN2)) * np.int64((np.int64(np.int32(power)) + 1023) << 52).view(np.float64)


@inner
def _twice_atanh(z: Any) -> Any:
    """log((1 + z) / (1 - z)); the error is under 2e-6 for |z| <= 0.27."""
    return z * (f32(2) + z * z * (f32(2 / 3) + z * z * (f32(2 / 5) + z * z * f32(2 / 7))))


@inner
def log32(x: Any) -> Any:
    """log(x) in float32 for x > 0: split off the power of two, then the series of 2 atanh."""
    bits = f32(x).view(np.int32)
    power = np.int32(np.int32(bits - 0x3F3504F3) >> 23)  # leaves a mantissa in [1/sqrt(2), sqrt(2))
    mantissa = np.int32(bits - (power << 23)).view(np.float32)
    z = (mantissa - f32(1)) / (mantissa + f32(1))
    return f32(power) * f32(LN2) + _twice_atanh(z)
