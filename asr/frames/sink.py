"""The sink of Wu et al. (2006): the likelihood of a frame under all states together.

    P(X_t) = sum over every Gaussian G of w_G P(X_t | G)                              (Eq. 13)

At a fixed rate it is the same on every path. Paths that visit different frames are comparable only without it.
"""

import numpy as np

from asr.kernels import Array, exp32, f32, inner, kernel, largest


@inner
def _log_sum(row: Array) -> float:
    """The log of the sum of the exponentials."""
    peak = largest(row)
    total = f32(0)
    for p in range(len(row)):
        total += exp32(row[p] - peak)
    return peak + np.log(total)


@kernel
def subtract_sink(scores: Array) -> Array:
    """In place."""
    for t in range(len(scores)):
        sink = f32(_log_sum(scores[t]))
        for p in range(scores.shape[1]):
            scores[t, p] -= sink
    return scores
