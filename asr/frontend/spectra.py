"""Windowed frames at given positions, and their spectra."""

from functools import cache

import numpy as np

from asr.base.kernels import Array, f32, inner, kernel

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


@inner
def _window_frame(frame: Array, before: float, emphasis: float, window: Array, out: Array) -> float:
    out[0] = (frame[0] - emphasis * before) * window[0]
    current, previous, tail, rest = frame[1:], frame[:-1], window[1:], out[1:]
    energy = frame[0] * frame[0]
    for n in range(len(current)):
        rest[n] = (current[n] - emphasis * previous[n]) * tail[n]
        energy += current[n] * current[n]
    return energy


@kernel
def _window_frames(samples: Array, starts: Array, window: Array, emphasis: float, alone: bool, out: Array) -> Array:
    energy = np.empty(len(starts), np.float32)
    for t, start in enumerate(starts):
        before = samples[start] if alone else samples[start - 1] if start else f32(0)
        energy[t] = _window_frame(samples[start : start + len(window)], before, f32(emphasis), window, out[t])
    return energy


def magnitudes(samples: Array, starts: Array, length: int, emphasis: float, alone: bool) -> tuple[Array, Array]:
    """|FFT| [frame, bin] after pre-emphasis and a Hamming window, and each frame's energy before either.

    With `alone`, pre-emphasis does not look outside the frame, as in HTK.
    """
    from scipy.fft import rfft

    frames = np.zeros((len(starts), fft_size(length)), np.float32)
    energy = _window_frames(samples, starts, hamming(length), emphasis, alone, frames)
    return _modulus(rfft(frames).view(np.float32)), energy


@kernel
def _modulus(pairs: Array) -> Array:
    """np.abs guards against overflow, at several times the cost."""
    flat = pairs.reshape(-1, 2)
    parts = flat.ravel()
    out = np.empty(len(flat), np.float32)
    for i in range(len(out)):
        out[i] = np.sqrt(parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1])
    return out.reshape(pairs.shape[0], pairs.shape[1] // 2)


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
