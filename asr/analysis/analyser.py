"""Analysers turn frames at any positions into static features."""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from pydantic import model_validator

from asr.analysis.spectra import floored_log
from asr.base.options import Stage, option, refuse
from asr.kernels import Array


class Analysis(NamedTuple):
    static: Array  # float32 [frame, column]
    energy: Array  # [frame]; summed squares of the samples, from which the SNR is taken
    appended: Array | None = None  # columns that get no dynamics


class Analyser(Stage):
    """What is measured in each frame."""

    def analyse(self, samples: Array, rate: int, starts: Array, length: int) -> Analysis:
        """The frames of `length` samples that begin at `starts`, which ascend."""
        raise NotImplementedError


class Cepstral(Analyser):
    """Columns are c1..cn, then c0, then log energy: the order of both HTK and ES 201 108."""

    cepstra: int = option(12, "Cepstral coefficients, not counting c0.", ge=1, le=64)
    channels: int = option(23, "Filters in the bank.", ge=3, le=256)
    energy: Literal["log", "c0", "both", "none"] = option("log", "What follows the cepstra: log energy, c0 or both.")
    pre_emphasis: float = option(0.97, "Coefficient of the first-difference filter.", ge=0, le=1)
    low_hz: float = option(64.0, "Lower edge of the bank.", ge=0)
    high_hz: float | None = option(None, "Upper edge of the bank. By default, half the sample rate.", gt=0)

    @model_validator(mode="after")
    def _consistent(self) -> "Cepstral":
        if self.cepstra >= self.channels:
            raise refuse("cepstra", f"{self.cepstra} cepstra need more than {self.channels} channels")
        if self.high_hz is not None and self.high_hz <= self.low_hz:
            raise refuse("high_hz", "must lie above low_hz")
        return self

    def band(self, rate: int) -> tuple[float, float]:
        return self.low_hz, min(self.high_hz or rate, rate / 2)

    def columns(self, cepstra: Array, energy: Array) -> Array:
        """The chosen columns of `cepstra` [frame, c1..cn c0]."""
        kept = cepstra if self.energy in ("c0", "both") else cepstra[:, :-1]
        return np.column_stack([kept, floored_log(energy)]) if self.energy in ("log", "both") else kept


@cache
def cosine_basis(cepstra: int, channels: int) -> Array:
    """The unscaled DCT [channel, c1..cn c0]."""
    order = np.roll(np.arange(cepstra + 1), -1)
    return np.cos(np.pi * np.outer(np.arange(channels) + 0.5, order) / channels).astype(np.float32)
