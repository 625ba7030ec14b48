"""The sink of Wu et al. (2006): the likelihood of a frame under all states together.

    P(X_t) = sum over every Gaussian G of w_G P(X_t | G)                              (Eq. 13)

At a fixed rate it is the same on every path. Paths that visit different frames are comparable only without it.
"""

import numpy as np

from asr.kernels import Array, exp32, f32, inner, kernel, largest


@inner
def log_sum(row: Array, scale: float) -> float:
    """The log of the sum of exp(`scale` x `row`)."""
    peak = largest(row)
    total = f32(0)
    for p in range(len(row)):
        total += exp32(f32(scale) * (row[p] - peak))
    return f32(scale) * peak + np.log(total)


@kernel
def log_posteriors(scores: Array, scale: float) -> Array:
    """In place: float32 log likelihoods [frame, pdf] times `scale`, less the log of each frame's sink."""
    for t in range(len(scores)):
        sink = f32(log_sum(scores[t], scale))
        for p in range(scores.shape[1]):
            scores[t, p] = f32(scale) * scores[t, p] - sink
    return scores
