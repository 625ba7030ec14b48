"""Mel-frequency cepstra, as ETSI ES 201 108 and as HTK compute them."""

from functools import cache
from typing import Literal

import numpy as np

from asr.base.kernels import Array, f32, kernel, log32
from asr.base.options import option
from asr.frontend import spectra
from asr.frontend.analyser import Analysis, Cepstral, cosine_basis


class Mfcc(Cepstral):
    """Mel-frequency cepstral coefficients."""

    type: str = "mfcc"
    flavour: Literal["etsi", "htk"] = option("etsi", "Whose filters, scaling and floors to use.")
    lifter: int = option(22, "Sine lifter of the `htk` flavour; 0 for none.", ge=0)
    power: bool = option(False, "Filter the power spectrum instead of the magnitude.")

    def analyse(self, samples: Array, rate: int, starts: Array, length: int) -> Analysis:
        htk = self.flavour == "htk"
        bank = (_htk_bank if htk else _etsi_bank)(rate, spectra.fft_size(length), self.channels, *self.band(rate))
        settings = spectra.transform(length), self.pre_emphasis, htk, self.power, bank
        with_c0, with_energy = self.energy in ("c0", "both"), self.energy in ("log", "both")
        return Analysis(*_mfcc(samples, starts, *settings, self.basis(), with_c0, with_energy))

    def basis(self) -> Array:
        """[channel, c1..cn c0]: from log filter outputs to cepstra."""
        if self.flavour == "etsi":
            return cosine_basis(self.cepstra, self.channels)
        return _htk_basis(self.cepstra, self.channels, self.lifter)


@kernel
def _mfcc(
    samples: Array, starts: Array, dft: spectra.Transform, emphasis: float, htk: bool, power: bool, bank: Array,
    basis: Array, with_c0: bool, with_energy: bool,
) -> tuple[Array, Array]:  # fmt: skip
    """All in one kernel, so that threads do not queue for the interpreter."""
    level = samples if htk else spectra.remove_offset(samples)
    filtered, energy = spectra.filtered_spectra(level, starts, dft, emphasis, htk, power, bank)
    flat, least = filtered.ravel(), f32(np.exp(spectra.LOG_FLOOR))
    for n in range(len(flat)):
        flat[n] = log32(max(flat[n], f32(1) if htk else least))
    cepstra, kept = filtered @ basis, basis.shape[1] - 1 + with_c0
    static = np.empty((len(starts), kept + with_energy), np.float32)
    for t in range(len(starts)):
        static[t, -1] = log32(max(energy[t], least))
        for column in range(kept):
            static[t, column] = cepstra[t, column]
    return static, energy


def _mel(hertz: Array | float) -> Array:
    return 1127 * np.log1p(np.asarray(hertz) / 700)


@cache
def _etsi_bank(rate: int, size: int, channels: int, low: float, high: float) -> Array:
    """Triangles between whole bins, whose end weights are not zero."""
    hertz = 700 * np.expm1(np.linspace(_mel(low), _mel(high), channels + 2) / 1127)
    edges = np.floor(size * hertz / rate + 0.5)
    left, centre, right = edges[:-2], edges[1:-1], edges[2:]
    bins = np.arange(size // 2 + 1)[:, None]
    rising, falling = (bins - left + 1) / (centre - left + 1), 1 - (bins - centre) / (right - centre + 1)
    return np.maximum(np.where(bins <= centre, rising, falling), 0).astype(np.float32)


@cache
def _htk_bank(rate: int, size: int, channels: int, low: float, high: float) -> Array:
    """Triangles on the mel axis. HTK leaves out the bins nearest to both edges."""
    edges = np.linspace(_mel(low), _mel(high), channels + 2)
    bins = np.arange(size // 2 + 1)[:, None]
    triangles = np.maximum(1 - np.abs(_mel(bins * rate / size) - edges[1:-1]) / (edges[1] - edges[0]), 0)
    used = (bins >= int(low * size / rate + 1.5)) & (bins < int(high * size / rate + 0.5))
    return (triangles * used).astype(np.float32)


@cache
def _htk_basis(cepstra: int, channels: int, lifter: int) -> Array:
    order = np.roll(np.arange(cepstra + 1), -1)
    lift = 1 + lifter / 2 * np.sin(np.pi * order / lifter) if lifter else 1
    return (cosine_basis(cepstra, channels) * np.sqrt(2 / channels) * lift).astype(np.float32)
