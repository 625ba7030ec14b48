"""Dynamic features: filters along time over the static ones."""

from typing import Annotated

import numpy as np
from pydantic import Field

from asr.base.options import Stage, option
from asr.kernels import Array, brief, part, u64


class Dynamics(Stage):
    """What is appended to the static features."""

    def append(self, static: Array, stride: int) -> Array:
        """Neighbours are `stride` frames apart, so that on a finer grid the filters span the same time."""
        raise NotImplementedError


@brief
def filter_in_time(values: Array, taps: Array, stride: int) -> Array:
    """A centred filter down each column; the first and last frames are repeated outwards.

    With those in place, each tap adds one long vector.
    """
    frames, columns = values.shape
    margin = len(taps) // 2 * stride
    padded = np.empty((frames + 2 * margin) * columns, np.float32)
    for t in range(frames + 2 * margin if frames else 0):
        source, target = values[min(max(t - margin, 0), frames - 1)], padded[t * columns :]
        for column in range(columns):
            target[column] = source[column]
    out = np.zeros(frames * columns, np.float32)
    for n in range(len(taps)):
        lagged = padded[n * stride * columns :]
        for at in range(len(out)):
            out[at] += taps[n] * lagged[at]
    return out.reshape(frames, columns)


class Deltas(Dynamics):
    """Regression coefficients, each order taken over the one before."""

    type: str = "deltas"
    windows: tuple[Annotated[int, Field(ge=1, le=100)], ...] = option(
        (2, 2), "Half-window of each order, in frames.", max_length=4
    )

    def append(self, static: Array, stride: int) -> Array:
        return _with_deltas(static, np.array(self.windows, np.int64), stride)


@brief
def _with_deltas(static: Array, windows: Array, stride: int) -> Array:
    """The static columns and each order after them."""
    frames, columns = static.shape
    out = np.empty((frames, columns * (len(windows) + 1)), np.float32)
    latest = static
    for order in range(len(windows) + 1):
        if order:
            latest = filter_in_time(latest, _regression_taps(windows[order - 1]), stride)
        for t in range(frames):
            for column in range(columns):
                out[t, u64(order * columns + column)] = latest[t, column]
    return out


@part
def _regression_taps(window: int) -> Array:
    """Each lag, over the sum of their squares."""
    taps = np.empty(2 * window + 1, np.float32)
    for n in range(len(taps)):
        taps[n] = 3 * (n - window) / (window * (window + 1) * (2 * window + 1))
    return taps


class TemporalDct(Dynamics):
    """Lee et al. (2014), Eq. 4: the lowest cosine components of each feature's recent course, without the mean."""

    type: str = "temporal-dct"
    components: int = option(3, "Components from the first up.", ge=1, le=16)
    half_window: int = option(4, "Frames on each side of the current one.", ge=1, le=50)

    def append(self, static: Array, stride: int) -> Array:
        size = 2 * self.half_window + 1
        cosines = np.cos(np.pi / size * np.outer(np.arange(1, self.components + 1), np.arange(size) + 0.5))
        return np.concatenate([static, *(filter_in_time(static, c, stride) for c in cosines.astype(np.float32))], 1)
