"""Windowed frames at given positions, and their spectra."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from asr.analysis.fourier import Fourier, fourier, power_spectra
from asr.kernels import Array, f32, inner, kernel, lanes
from asr.kernels.lanes import STRIP, load, store
from asr.kernels.vectors import strips, transpose

LOG_FLOOR = -50.0  # ES 201 108 floors every logarithm here


def to_samples(milliseconds: float, rate: int) -> int:
    return max(1, round(milliseconds * rate / 1000))


def fft_size(length: int) -> int:
    return max(2, 1 << (length - 1).bit_length())


@cache
def hamming(length: int) -> Array:
    return np.hamming(length).astype(np.float32)


def floored_log(values: Array, floor: float = LOG_FLOOR) -> Array:
    return np.log(np.maximum(values, values.dtype.type(np.exp(floor))))


@kernel
def remove_offset(samples: Array) -> Array:
    """y(n) = x(n) - x(n-1) + 0.999 y(n-1)."""
    out = np.empty_like(samples)
    last_in = last_out = 0.0
    for n in range(len(samples)):
        last_out = 0.999 * last_out + (samples[n] - last_in + 1e-18)  # keeps digital silence clear of denormals
        last_in = float(samples[n])
        out[n] = last_out
    return out


class Framing(NamedTuple):
    """From a frame's samples to its spectrum."""

    window: Array
    fourier: Fourier
    emphasis: float
    alone: bool  # pre-emphasis does not look outside the frame, as in HTK
    power: bool  # the spectrum is of power, and not of magnitude


@cache
def framing(length: int, emphasis: float, alone: bool, power: bool) -> Framing:
    return Framing(hamming(length), fourier(fft_size(length)), float(emphasis), alone, power)


@inner
def _window_frame(samples: Array, start: int, how: Framing, out: Array) -> Any:
    """Pre-emphasise a frame and window it. Returns its energy before that."""
    frame, emphasis = samples[start : start + len(how.window)], f32(how.emphasis)
    before = frame[0] if how.alone else samples[start - 1] if start else f32(0)
    out[0] = (frame[0] - emphasis * before) * how.window[0]
    energy = frame[0] * frame[0]
    later = frame[1:]
    window = how.window[1:]
    rest = out[1:]
    for n in range(len(later)):
        rest[n] = (later[n] - emphasis * frame[n]) * window[n]
        energy += later[n] * later[n]
    return energy


@inner
def _find_bands(bank: Array, bands: Array) -> None:
    """Of each filter, the first bin that it weighs and the one after its last."""
    for number in range(len(bank)):
        first, end = 0, bank.shape[1]
        while first < end and not bank[number, first]:
            first += 1
        while first < end and not bank[number, end - 1]:
            end -= 1
        bands[number, 0] = first
        bands[number, 1] = end


@kernel
def filtered_spectra(samples: Array, starts: Array, how: Framing, bank: Array) -> tuple[Array, Array]:
    """The outputs [filter, frame] of `bank` [filter, bin], and each frame's energy before pre-emphasis.

    Frames go through a strip at a time, each in a lane. The outputs are filled up to whole strips with finite values.
    """
    length, size = len(how.window), 2 * len(how.fourier.order)
    outputs = np.empty((len(bank), lanes.whole_strips(len(starts))), np.float32)
    energy = np.empty(len(starts), np.float32)
    frames = np.zeros((STRIP, size), np.float32)  # the zeros after `length` stay
    waves, spectra = strips(size), strips(bank.shape[1])
    bands = np.empty((len(bank), 2), np.int64)
    _find_bands(bank, bands)
    for first in range(0, len(starts), STRIP):
        for lane in range(min(STRIP, len(starts) - first)):
            energy[first + lane] = _window_frame(samples, starts[first + lane], how, frames[lane, :length])
        transpose(frames, waves, STRIP, size)
        power_spectra(how.fourier, waves, spectra)
        for k in range(0 if how.power else len(spectra)):
            store(spectra, k, 0, lanes.sqrt(load(spectra, k, 0)))
        for number in range(len(bank)):
            low, high = bands[number, 0], bands[number, 1]
            store(outputs, number, first, lanes.weighted_rows(bank[number, low:high], spectra[low:high], 0))
    return outputs, energy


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
