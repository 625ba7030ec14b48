"""Mel-frequency cepstra, as ETSI ES 201 108 and as HTK compute them."""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from asr.analysis import spectra
from asr.analysis.analyser import Analysis, Cepstral, cosine_basis
from asr.base.options import option
from asr.formats.htk_features import TICKS
from asr.kernels import Array, f32, kernel, lanes, log32
from asr.kernels.lanes import STRIP, load, store
from asr.kernels.vectors import strips, transpose


class Mfcc(Cepstral):
    """Mel-frequency cepstral coefficients."""

    type: str = "mfcc"
    flavour: Literal["etsi", "htk"] = option("etsi", "Whose filters, scaling and floors to use.")
    lifter: int = option(22, "Sine lifter of the `htk` flavour; 0 for none.", ge=0, le=1000)
    power: bool = option(False, "Filter the power spectrum instead of the magnitude.")

    def analyse(self, samples: Array, rate: int, starts: Array, length: int) -> Analysis:
        htk = self.flavour == "htk"
        size = spectra.fft_size(length)
        bank = self.htk_bank(rate, size).weights if htk else _etsi_bank(rate, size, self.channels, *self.band(rate))
        how = spectra.framing(length, self.pre_emphasis, htk, self.power)
        with_c0, with_energy = self.energy in ("c0", "both"), self.energy in ("log", "both")
        return Analysis(*_mfcc(samples, starts, how, bank, self.basis(), htk, with_c0, with_energy))

    def htk_bank(self, rate: int, size: int) -> "Bank":
        return htk_bank(int(TICKS / rate), size, self.channels, self.htk_band(rate))

    def htk_band(self, rate: int) -> tuple[float, float] | None:
        """None is the whole spectrum, which HTK reckons a little differently."""
        return self.band(rate) if self.low_hz or self.high_hz else None

    def basis(self) -> Array:
        """[channel, c1..cn c0]: from log filter outputs to cepstra."""
        if self.flavour == "etsi":
            return cosine_basis(self.cepstra, self.channels)
        return _htk_basis(self.cepstra, self.channels, self.lifter)


@kernel
def _mfcc(
    samples: Array, starts: Array, how: spectra.Framing, bank: Array, basis: Array, is_htk: bool, with_c0: bool,
    with_energy: bool,
) -> tuple[Array, Array]:  # fmt: skip
    """All in one kernel, so that threads do not queue for the interpreter."""
    least = f32(np.exp(spectra.LOG_FLOOR))
    outputs, energy = spectra.filtered_spectra(samples if is_htk else spectra.remove_offset(samples), starts, how, bank)
    kept = basis.shape[1] - 1 + with_c0
    static = np.empty((len(starts), kept + with_energy), np.float32)
    logs, cepstra = strips(len(bank)), strips(kept)
    for first in range(0, len(starts), STRIP):
        for channel in range(len(bank)):
            store(logs, channel, 0, lanes.log(lanes.maximum(load(outputs, channel, first), 1.0 if is_htk else least)))
        for column in range(kept):
            store(cepstra, column, 0, lanes.weighted_rows(basis[:, column], logs, 0))
        transpose(cepstra, static[first:], kept, min(STRIP, len(starts) - first))
    for t in range(len(starts) if with_energy else 0):
        static[t, -1] = log32(max(energy[t], least))
    return static, energy


def _mel(hertz: Array | float) -> Array:
    return 1127 * np.log1p(np.asarray(hertz) / 700)


def _hertz(mel: Array) -> Array:
    return 700 * np.expm1(mel / 1127)


@cache
def _etsi_bank(rate: int, size: int, channels: int, low: float, high: float) -> Array:
    """Triangles between whole bins, whose end weights are not zero."""
    hertz = _hertz(np.linspace(_mel(low), _mel(high), channels + 2))
    edges = np.floor(size * hertz / rate + 0.5)
    left, centre, right = edges[:-2, None], edges[1:-1, None], edges[2:, None]
    bins = np.arange(size // 2 + 1)
    rising, falling = (bins - left + 1) / (centre - left + 1), 1 - (bins - centre) / (right - centre + 1)
    return np.maximum(np.where(bins <= centre, rising, falling), 0).astype(np.float32)


class Bank(NamedTuple):
    weights: Array  # [channel, bin]
    centres: Array  # [channel]; Hz


@cache
def htk_bank(
    period: int,
    size: int,
    channels: int,
    band: tuple[float, float] | None,
    warp: tuple[float, float, float] | None = None,
) -> Bank:
    """Triangles on the mel axis. HTK leaves out the bins nearest to both edges.

    `period` is that of the samples in whole units of 100 ns, so at 44.1 kHz HTK's bins are 0.3% off, and so are ours.
    `warp` is a vocal tract's factor, and the frequencies between which it holds.
    """
    step = TICKS / (period * size)
    low, high = band or (0, step * size / 2)
    edges = _hertz(np.linspace(_mel(low), _mel(high), channels + 2))
    if warp:
        knees = np.array(warp[1:]) * 2 / (1 + 1 / warp[0])
        edges[1:] = _through(edges[1:], np.array([low, *knees, high]), np.array([low, *knees / warp[0], high]))
    bins = np.arange(size // 2 + 1)
    triangles = [np.interp(_mel(bins * step), _mel(edges[c : c + 3]), (0, 1, 0)) for c in range(channels)]
    first, end = (int(hz * period * 1e-7 * size + half) for hz, half in ((low, 1.5), (high, 0.5)))
    used = (bins >= first) & (bins < min(end, size // 2))
    return Bank((np.array(triangles) * used).astype(np.float32), edges[1:-1])


def _through(values: Array, corners: Array, images: Array) -> Array:
    """Three straight lines. The inner corners decide which, even if they lie beyond the outer ones."""
    piece = (values >= corners[1]).astype(int) + (values > corners[2])
    return images[piece] + (values - corners[piece]) * np.diff(images)[piece] / np.diff(corners)[piece]


@cache
def _htk_basis(cepstra: int, channels: int, lifter: int) -> Array:
    return (cosine_basis(cepstra, channels) * np.sqrt(2 / channels) * lifting(cepstra, lifter)).astype(np.float32)


def lifting(cepstra: int, lifter: int) -> Array:
    """The factors on c1..cn c0."""
    order = np.roll(np.arange(cepstra + 1), -1)
    return 1 + lifter / 2 * np.sin(np.pi * order / lifter) if lifter else np.ones(cepstra + 1)
