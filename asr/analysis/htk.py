"""The stages of an imported HTK model, for all that HCopy can do beyond plain MFCCs and deltas."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, model_validator

from asr.analysis import spectra
from asr.analysis.analyser import Analysis
from asr.analysis.dynamics import Deltas, filter_in_time
from asr.analysis.mfcc import Bank, Mfcc, htk_bank, lifting
from asr.analysis.plp import all_pole_cepstra
from asr.base.errors import AsrError
from asr.base.options import option, refuse
from asr.formats.htk_features import TICKS
from asr.kernels import Array

_Hertz = Annotated[float, Field(gt=0)]


class Hcopy(Mfcc):
    """HCopy's analysis, as `asr import` sets it up. A frame's length and shift are rounded down to samples."""

    type: str = "hcopy"
    flavour: Literal["htk"] = option("htk", "Always HTK's.")
    base: Literal["MFCC", "PLP", "FBANK", "MELSPEC"] = option("MFCC", "The base of TARGETKIND.")
    own_rate: bool = option(False, "Analyse each recording at its own sample rate, as without SOURCERATE.")
    period: float | None = option(None, "SOURCERATE, in units of 100 ns. By default, the sample rate's.", ge=1, le=1e5)
    hamming: bool = option(True, "USEHAMMING.")
    zero_mean: bool = option(False, "ZMEANSOURCE: remove each frame's mean.")
    double_fft: bool = option(False, "DOUBLEFFT.")
    warp: tuple[_Hertz, _Hertz, _Hertz] | None = option(None, "WARPFREQ, WARPLCUTOFF and WARPUCUTOFF.")
    order: int = option(12, "LPCORDER, for PLP.", ge=2, le=256)
    compression: float = option(0.33, "COMPRESSFACT, for PLP.", gt=0, lt=1)
    scale: float = option(1.0, "CEPSCALE.", gt=0, le=1e6)
    c0_scale: float = option(1.0, "A further factor on c0, as under V1COMPAT.", gt=0, le=1e6)
    raw_energy: bool = option(True, "RAWENERGY: measure it before pre-emphasis and the window.")
    energy_scale: float | None = option(None, "ESCALE, if ENORMALISE is on.", gt=0, le=1e6)
    silence_floor: float = option(50.0, "SILFLOOR: dB below the peak, if the energy is normalised.", ge=0)

    @model_validator(mode="after")
    def _consistent(self) -> "Hcopy":
        most = {"MFCC": self.channels, "PLP": min(self.order, self.channels + 1)}.get(self.base, 64)
        if self.cepstra > most or (self.base == "PLP" and self.order > self.channels + 1):
            raise refuse("cepstra", "there are too many for the channels, or for the order of PLP")
        if self.high_hz is not None and self.high_hz <= self.low_hz:
            raise refuse("high_hz", "must lie above low_hz")
        if self.warp and not (0.5 <= self.warp[0] <= 2 and self.warp[1] < self.warp[2]):
            raise refuse("warp", "give a factor from 0.5 to 2, then a lower and a higher frequency")
        if self.base in ("FBANK", "MELSPEC") and self.energy in ("c0", "both"):
            raise refuse("energy", f"{self.base} has no c0")
        return self

    def whole_samples(self, milliseconds: float, rate: int) -> int:
        return max(1, int(round(milliseconds * TICKS / 1000, 4) / (self.period or TICKS / rate)))

    def htk_bank(self, rate: int, size: int) -> Bank:
        return htk_bank(int(self.period or TICKS / rate), size, self.channels, self.htk_band(rate), self.warp)

    def basis(self) -> Array:
        if self.base != "MFCC":
            raise AsrError(f"adaptation.noise works on MFCCs, but this model has {self.base}; leave it out")
        return super().basis() * self._scales()

    def analyse(self, samples: Array, rate: int, starts: Array, length: int) -> Analysis:
        if self.base == "MFCC" and self.hamming and self.raw_energy and not (self.zero_mean or self.double_fft):
            return super().analyse(samples, rate, starts, length)
        frames = samples[starts[:, None] + np.arange(length)]
        frames -= frames.mean(axis=1, keepdims=True) * self.zero_mean
        shaped = frames - np.float32(self.pre_emphasis) * np.column_stack([frames[:, 0], frames[:, :-1]])
        shaped *= spectra.hamming(length) if self.hamming else 1
        energy = np.square(frames if self.raw_energy else shaped).sum(axis=1)
        size = spectra.fft_size(length) << self.double_fft
        bank = self.htk_bank(rate, size)
        static = self._from_filters(np.abs(np.fft.rfft(shaped, size)) ** (1 + self.power) @ bank.weights.T, bank)
        return Analysis(self.columns(static.astype(np.float32), energy), energy)

    def _from_filters(self, filtered: Array, bank: Bank) -> Array:
        """[frame, c1..cn c0]. Filter outputs get a column in place of c0 too, which is then dropped."""
        floored = np.maximum(filtered, 1)
        if self.base == "MFCC":
            return np.log(floored) @ self.basis()
        if self.base != "PLP":
            return np.pad(np.log(floored) if self.base == "FBANK" else filtered, ((0, 0), (0, 1)))
        squares = bank.centres**2
        sensitivity = (squares / (squares + 1.6e5)) ** 2 * (squares + 1.44e6) / (squares + 9.61e6)
        loudness = np.pad((floored * sensitivity) ** self.compression, ((0, 0), (1, 1)), mode="edge")
        autocorrelation = np.ascontiguousarray(np.fft.irfft(loudness)[:, : self.order + 1])
        return all_pole_cepstra(autocorrelation, self.cepstra) * lifting(self.cepstra, self.lifter) * self._scales()

    def _scales(self) -> Array:
        return np.float32(self.scale) * np.array([*[1] * self.cepstra, self.c0_scale], np.float32)

    def normalise_energy(self, static: Array) -> None:
        """In place, over a whole utterance."""
        if self.energy_scale is not None and self.energy in ("log", "both"):
            below = np.minimum(static[:, -1].max() - static[:, -1], self.silence_floor * np.log(10) / 10)
            static[:, -1] = 1 - self.energy_scale * below


class HtkDeltas(Deltas):
    """Deltas with HTK's variations."""

    type: str = "htk-deltas"
    simple: bool = option(False, "SIMPLEDIFFS: use only the two ends of the window.")
    first_differences: bool = option(False, "V1COMPAT: take them where the window passes an end of the utterance.")
    absolute_energy: bool = option(True, "False is the qualifier _N: the last static column is left out.")

    def append(self, static: Array, stride: int) -> Array:
        orders = [static]
        for window in self.windows:
            lags = np.arange(-window, window + 1, dtype=np.float32)
            taps = np.sign(lags) * (np.abs(lags) == window) / (2 * window) if self.simple else lags / (lags @ lags)
            orders.append(filter_in_time(orders[-1], taps.astype(np.float32), stride))
            reach = window * stride
            if self.first_differences and len(static) > 2 * reach:
                differences = orders[-2][stride:] - orders[-2][:-stride]
                orders[-1][:reach], orders[-1][-reach:] = differences[:reach], differences[-reach:]
        return np.hstack([static if self.absolute_energy else static[:, :-1], *orders[1:]])
