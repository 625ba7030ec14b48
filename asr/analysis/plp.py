"""Perceptual linear prediction (Hermansky, 1990)."""

from functools import cache

import numpy as np

from asr.analysis import spectra
from asr.analysis.analyser import Analysis, Cepstral
from asr.base.options import option
from asr.kernels import Array, kernel


class Plp(Cepstral):
    """Cepstra of an all-pole fit to the loudness in critical bands."""

    type: str = "plp"
    channels: int = option(21, "Critical bands.", ge=3, le=256)
    pre_emphasis: float = option(0.0, "The equal-loudness curve does this work already.", ge=0, le=1)
    order: int = option(12, "Poles of the fit.", ge=1, le=64)

    def analyse(self, samples: Array, rate: int, starts: Array, length: int) -> Analysis:
        bank = _critical_bands(rate, spectra.fft_size(length), self.channels, *self.band(rate))
        how = spectra.framing(length, self.pre_emphasis, alone=False, power=True)
        bands, energy = spectra.filtered_spectra(spectra.remove_offset(samples), starts, how, bank)
        loudness = np.cbrt(bands.T[: len(starts)].astype(np.float64) + 1e-6)
        loudness[:, 0], loudness[:, -1] = loudness[:, 1], loudness[:, -2]  # the outer bands are cut off
        order = min(self.order, self.channels - 1)
        autocorrelation = np.ascontiguousarray(np.fft.irfft(loudness)[:, : order + 1])
        return Analysis(self.columns(all_pole_cepstra(autocorrelation, self.cepstra), energy), energy)


@cache
def _critical_bands(rate: int, size: int, channels: int, low: float, high: float) -> Array:
    """Masking curves [band, bin] equally spaced in Bark, each scaled by the ear's sensitivity at its centre."""
    centres = np.linspace(6 * np.arcsinh(low / 600), 6 * np.arcsinh(high / 600), channels)
    offset = 6 * np.arcsinh(np.fft.rfftfreq(size, 1 / rate) / 600)[:, None] - centres
    curves = 10 ** np.minimum(0, np.minimum(offset + 0.5, -2.5 * (offset - 0.5))) * ((offset > -2.5) & (offset < 1.3))
    omega2 = (2 * np.pi * 600 * np.sinh(centres / 6)) ** 2
    sensitivity = (omega2 + 56.8e6) * omega2**2 / ((omega2 + 6.3e6) ** 2 * (omega2 + 0.38e9))
    return np.ascontiguousarray((curves * sensitivity).T, np.float32)


@kernel
def all_pole_cepstra(autocorrelation: Array, count: int) -> Array:
    """[frame, c1..cn c0] by Levinson-Durbin; c0 is the log of the prediction error."""
    order = autocorrelation.shape[1] - 1
    out = np.empty((len(autocorrelation), count + 1), np.float32)
    predictor, previous = np.zeros(max(order, count) + 1), np.zeros(order + 1)
    for t, r in enumerate(autocorrelation):
        error = r[0]
        for i in range(1, order + 1):
            reflection = r[i]
            for j in range(1, i):
                reflection -= predictor[j] * r[i - j]
                previous[j] = predictor[j]
            predictor[i] = reflection = reflection / error
            for j in range(1, i):
                predictor[j] -= reflection * previous[i - j]
            error *= 1 - reflection * reflection
        for n in range(1, count + 1):
            value = predictor[n]
            for k in range(1, n):
                value += k / n * out[t, k - 1] * predictor[n - k]
            out[t, n - 1] = value
        out[t, count] = np.log(error)
    return out
