"""Per-utterance normalisation of the finished features."""

from typing import Literal

import numpy as np

from asr.base.options import Options, option
from asr.kernels import Array, kernel


class Normaliser(Options):
    """Mean and variance normalisation, with optional ARMA smoothing (Chen and Bilmes, 2007)."""

    mean: Literal["none", "cepstra", "static", "all"] = option(
        "static", "Columns whose mean is removed. `cepstra` leaves out the last static column, as HTK's _Z does energy."
    )
    variance: bool = option(False, "Scale every column to unit variance.")
    arma: int = option(0, "Order of the ARMA filter; 0 for none.", ge=0, le=20)

    def apply(self, values: Array, static_columns: int, stride: int) -> Array:
        count = {"none": 0, "cepstra": static_columns - 1, "static": static_columns, "all": None}[self.mean]
        values[:, :count] -= values[:, :count].mean(axis=0)
        if self.variance:
            values /= np.maximum(values.std(axis=0), 1e-3)
        return _arma(values, self.arma, stride) if self.arma else values


@kernel
def _arma(values: Array, order: int, stride: int) -> Array:
    """In place: each frame becomes the mean of `order` outputs before it, itself, and `order` inputs after it."""
    for t in range(order * stride, len(values) - order * stride):
        for lag in range(stride, order * stride + 1, stride):
            for column in range(values.shape[1]):
                values[t, column] += values[t - lag, column] + values[t + lag, column]
        for column in range(values.shape[1]):
            values[t, column] /= 2 * order + 1
    return values
