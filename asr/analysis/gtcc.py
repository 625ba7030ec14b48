"""Gammatone cepstra in the time domain, with the sub-frame difference of Lee et al. (2014)."""

from functools import cache

import numpy as np

from asr.analysis import spectra
from asr.analysis.analyser import Analysis, Cepstral, cosine_basis
from asr.base.options import option
from asr.kernels import Array, f32, inner, kernel
from asr.kernels.lanes import STRIP, store, weighted_rows, whole_strips

_ORDER = 4


class Gtcc(Cepstral):
    """Cepstra of the energies in a bank of fourth-order gammatone filters."""

    type: str = "gtcc"
    channels: int = option(32, "Filters, equally spaced in ERB rate.", ge=3, le=256)
    intra_frame: bool = option(False, "Append the cepstrum of a frame's second half less that of its first.")
    floor: float | None = option(None, "The least energy of a band, on the 16-bit scale. MFCC has none.", gt=0)

    def analyse(self, samples: Array, rate: int, starts: Array, length: int) -> Analysis:
        samples = spectra.remove_offset(samples)
        filters = gammatone_bank(rate, self.channels, *self.band(rate))
        bands, energy = _band_energies(samples, self.pre_emphasis, filters, starts, _squared_windows(length))
        logs = spectra.floored_log(bands, np.log(self.floor) if self.floor else spectra.LOG_FLOOR)
        whole, first, second = 0.5 * logs @ cosine_basis(self.cepstra, self.channels)
        return Analysis(self.columns(whole, energy), energy, second - first if self.intra_frame else None)  # Eq. 3


def centre_frequencies(channels: int, low: float, high: float) -> Array:
    return np.expm1(np.linspace(np.log1p(0.00437 * low), np.log1p(0.00437 * high), channels + 2)[1:-1]) / 0.00437


@cache
def gammatone_bank(rate: int, channels: int, low: float, high: float) -> Array:
    """[real part of the pole, imaginary part, gain; channel]. Each filter is one complex pole, four times over."""
    centres = centre_frequencies(channels, low, high)
    radius = np.exp(-2 * np.pi * 1.019 * 24.7 * (1 + 0.00437 * centres) / rate)
    pole = radius * np.exp(2j * np.pi * centres / rate)
    return np.array([pole.real, pole.imag, 2 * (1 - radius) ** _ORDER], np.float32)


@cache
def _squared_windows(length: int) -> Array:
    """[whole frame, first half, second half; sample] (Eq. 1)."""
    half, windows = length // 2, np.zeros((3, length), np.float32)
    windows[0] = spectra.hamming(length)
    windows[1, :half] = windows[2, half : 2 * half] = spectra.hamming(half)
    return windows * windows


@inner
def _filter_sample(sample: float, filters: Array, state: Array, squared: Array) -> None:
    """One sample through every channel. Channels lie side by side, so each loop vectorises."""
    real = filters[0]
    imaginary = filters[1]
    gain = filters[2]
    for m in range(len(gain)):
        state[0, 0, m] = gain[m] * sample
    for section in range(_ORDER):
        in_re = state[section, 0]
        in_im = state[section, 1]
        re = state[section + 1, 0]
        im = state[section + 1, 1]
        for m in range(len(gain)):
            re[m], im[m] = (
                real[m] * re[m] - imaginary[m] * im[m] + in_re[m],
                real[m] * im[m] + imaginary[m] * re[m] + in_im[m],
            )
    for m in range(len(gain)):
        squared[m] = state[_ORDER, 0, m] ** 2


@kernel
def _band_energies(
    samples: Array, emphasis: float, filters: Array, starts: Array, windows: Array
) -> tuple[Array, Array]:
    """[window, frame, channel], and each frame's plain energy."""
    length, channels = windows.shape[1], filters.shape[1]
    width = whole_strips(channels)
    bands, energy = np.empty((3, len(starts), width), np.float32), np.zeros(len(starts), np.float32)
    state = np.zeros((_ORDER + 1, 2, channels), np.float32)
    recent = np.zeros((2 * length, width), np.float32)  # a ring, written twice so that a frame is contiguous
    done = 0
    for t, start in enumerate(starts):
        for n in range(done, start + length):
            # The small offset keeps the filters out of denormals in digital silence.
            sample = f32(samples[n] - (emphasis * samples[n - 1] if n else 0) + 1e-6)
            row = n % length
            _filter_sample(sample, filters, state, recent[row])
            for m in range(channels):
                recent[row + length, m] = recent[row, m]
        done = start + length
        for window in range(len(windows)):
            for first in range(0, channels, STRIP):
                store(bands[window], t, first, weighted_rows(windows[window], recent[start % length :], first))
        for sample in samples[start:done]:
            energy[t] += sample * sample
    return bands[:, :, :channels], energy
