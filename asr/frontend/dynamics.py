"""Dynamic features: filters along time over the static ones."""

from typing import Annotated

import numpy as np
from pydantic import Field

from asr.base.kernels import Array, kernel
from asr.base.options import Stage, option


class Dynamics(Stage):
    """What is appended to the static features."""

    def append(self, static: Array, stride: int) -> Array:
        """Neighbours are `stride` frames apart, so that on a finer grid the filters span the same time."""
        raise NotImplementedError


@kernel
def filter_in_time(values: Array, taps: Array, stride: int) -> Array:
    """A centred filter down each column; the first and last frames are repeated outwards."""
    out = np.zeros(values.shape, np.float32)
    frames, columns = values.shape
    flat, flat_out = values.ravel(), out.ravel()
    for n, tap in enumerate(taps):
        lag = (n - len(taps) // 2) * stride
        first, last = min(max(0, -lag), frames), max(min(frames, frames - lag), 0)
        if first < last:  # the inside as one long vector
            source, target = flat[(first + lag) * columns :], flat_out[first * columns : last * columns]
            for i in range(len(target)):
                target[i] += tap * source[i]
        for column in range(columns):
            for t in range(first):
                out[t, column] += tap * values[0, column]
            for t in range(max(first, last), frames):
                out[t, column] += tap * values[frames - 1, column]
    return out


class Deltas(Dynamics):
    """Regression coefficients, each order taken over the one before."""

    type: str = "deltas"
    windows: tuple[Annotated[int, Field(ge=1, le=100)], ...] = option(
        (2, 2), "Half-window of each order, in frames.", max_length=4
    )

    def append(self, static: Array, stride: int) -> Array:
        return _with_deltas(static, np.array(self.windows, np.int64), stride)


@kernel
def _with_deltas(static: Array, windows: Array, stride: int) -> Array:
    frames, columns = static.shape
    out, current = np.empty((frames, columns * (len(windows) + 1)), np.float32), static
    for order in range(len(windows) + 1):
        if order:
            lags = np.arange(-windows[order - 1], windows[order - 1] + 1).astype(np.float32)
            current = filter_in_time(current, lags / (lags * lags).sum(), stride)
        for t in range(frames):
            for column in range(columns):
                out[t, np.uint64(order * columns + column)] = current[t, column]
    return out


class TemporalDct(Dynamics):
    """Lee et al. (2014), Eq. 4: the lowest cosine components of each feature's recent course, without the mean."""

    type: str = "temporal-dct"
    components: int = option(3, "Components from the first up.", ge=1, le=16)
    half_window: int = option(4, "Frames on each side of the current one.", ge=1, le=50)

    def append(self, static: Array, stride: int) -> Array:
        size = 2 * self.half_window + 1
        cosines = np.cos(np.pi / size * np.outer(np.arange(1, self.components + 1), np.arange(size) + 0.5))
        return np.concatenate([static, *(filter_in_time(static, c, stride) for c in cosines.astype(np.float32))], 1)
