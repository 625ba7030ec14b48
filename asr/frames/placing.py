"""Placers say at which samples frames begin."""

import numpy as np

from asr.analysis.spectra import to_samples
from asr.base.options import Stage, option
from asr.kernels import Array


class Placer(Stage):
    """Which frames exist."""

    shift_ms: float = option(10.0, "Step of the grid that frames lie on.", ge=0.1, le=1000)

    def place(self, samples: Array, rate: int, length: int) -> Array:
        """Ascending first samples of frames of `length` samples. There is room for at least one."""
        raise NotImplementedError

    def grid(self, samples: Array, rate: int, length: int) -> Array:
        return np.arange(0, len(samples) - length + 1, to_samples(self.shift_ms, rate))


class Fixed(Placer):
    """A frame at every step."""

    type: str = "fixed"

    def place(self, samples: Array, rate: int, length: int) -> Array:
        return self.grid(samples, rate, length)


def restep(starts: Array, step: float) -> Array:
    """Positions every `step` frames of `starts`: a speaking-rate warp, or 1/K for candidates to select from."""
    if step == 1 or len(starts) < 2:
        return starts
    indices = np.arange(int((len(starts) - 1) / step + 1e-9) + 1) * step
    return np.rint(np.interp(indices, np.arange(len(starts)), starts)).astype(np.int64)
