"""Windowed frames at given positions, and their spectra."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from asr.base.kernels import Array, f32, inner, kernel

_BLOCK = 64  # frames at a time
LOG_FLOOR = -50.0  # ES 201 108 floors every logarithm here


def to_samples(milliseconds: float, rate: int) -> int:
    return max(1, round(milliseconds * rate / 1000))


def fft_size(length: int) -> int:
    return 1 << (length - 1).bit_length()


@cache
def hamming(length: int) -> Array:
    return np.hamming(length).astype(np.float32)


def floored_log(values: Array, floor: float = LOG_FLOOR) -> Array:
    return np.log(np.maximum(values, values.dtype.type(np.exp(floor))))


@kernel
def remove_offset(samples: Array) -> Array:
    """y(n) = x(n) - x(n-1) + 0.999 y(n-1)."""
    out = np.empty_like(samples)
    last_in, last_out = 0.0, 0.0
    for n in range(len(samples)):
        last_out = 0.999 * last_out + (samples[n] - last_in + 1e-18)  # keeps digital silence clear of denormals
        last_in = float(samples[n])
        out[n] = last_out
    return out


class Transform(NamedTuple):
    """A Hamming-windowed DFT as two matrices [half a frame, bin].

    About its centre, a frame's even part gives the real and its odd part the imaginary spectrum. At these sizes the
    two products cost less than an FFT, and they run inside a kernel.
    """

    cosines: Array
    sines: Array
    length: int
    bins: int  # the matrices have more columns, to fill a vector register


@cache
def transform(length: int) -> Transform:
    size, half = fft_size(length), (length + 1) // 2
    angles = 2 * np.pi / size * np.outer(np.arange(half) - (length - 1) / 2, np.arange(-(-(size // 2 + 1) // 16) * 16))
    window = np.hamming(length)[:half, None].copy()
    window[length // 2 :] /= 2  # the middle sample of an odd length is paired with itself
    cosines, sines = ((window * wave(angles)).astype(np.float32) for wave in (np.cos, np.sin))
    return Transform(cosines, sines, length, size // 2 + 1)


@inner
def _fold(frame: Array, before: Any, emphasis: Any, emphasised: Array, even: Array, odd: Array) -> Any:
    """Pre-emphasise a frame and split it; returns its energy before that."""
    emphasised[0], energy = frame[0] - emphasis * before, frame[0] * frame[0]
    current, rest = frame[1:], emphasised[1:]
    for n in range(len(current)):
        rest[n] = current[n] - emphasis * frame[n]
        energy += current[n] * current[n]
    for n in range(len(even)):
        mirrored = emphasised[np.uint64(len(frame) - 1 - n)]
        even[n], odd[n] = emphasised[n] + mirrored, emphasised[n] - mirrored
    return energy


@kernel
def filtered_spectra(
    samples: Array, starts: Array, dft: Transform, emphasis: float, alone: bool, power: bool, bank: Array
) -> tuple[Array, Array]:
    """Magnitude or `power` spectra times `bank` [bin, filter], and each frame's energy before pre-emphasis.

    With `alone`, pre-emphasis does not look outside the frame, as in HTK.
    """
    half, columns = dft.cosines.shape
    out, energy = np.empty((len(starts), bank.shape[1]), np.float32), np.empty(len(starts), np.float32)
    parts, spectra = np.empty((2, _BLOCK, half), np.float32), np.empty((2, _BLOCK, columns), np.float32)
    emphasised, modulus = np.empty(dft.length, np.float32), np.empty((_BLOCK, dft.bins), np.float32)
    for first in range(0, len(starts), _BLOCK):
        count = min(_BLOCK, len(starts) - first)
        for t in range(count):
            start = starts[first + t]
            before = samples[start] if alone else samples[start - 1] if start else f32(0)
            frame = samples[start : start + dft.length]
            energy[first + t] = _fold(frame, before, f32(emphasis), emphasised, parts[0, t], parts[1, t])
        np.dot(parts[0, :count], dft.cosines, spectra[0, :count])
        np.dot(parts[1, :count], dft.sines, spectra[1, :count])
        for t in range(count):
            for k in range(dft.bins):
                squared = spectra[0, t, k] ** 2 + spectra[1, t, k] ** 2
                modulus[t, k] = squared if power else np.sqrt(squared)
        np.dot(modulus[:count], bank, out[first : first + count])
    return out, energy


@kernel
def energy_track(samples: Array, length: int, step: int) -> Array:
    """The summed squares of every frame on a grid of `step` samples, in linear time."""
    total = np.empty(len(samples) + 1)
    total[0] = running = 0.0
    for n in range(len(samples)):
        running += np.float64(samples[n]) ** 2
        total[n + 1] = running
    energy = np.empty(max(0, (len(samples) - length) // step + 1), np.float32)
    for t in range(len(energy)):
        energy[t] = total[t * step + length] - total[t * step]
    return energy
