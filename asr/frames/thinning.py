"""Selection at a free rate: neighbouring frames that bring no news are scored and searched as one.

This is the second of the plans that end Wu et al. (2006). The frames are divided into the runs R that minimise

    sum over R of (tolerance + sum over t in R of |X_t - mean(X in R)|^2)

and a run counts as often as it has frames, as with Wu's C_k.
"""

import numpy as np

from asr.base.options import Options, option
from asr.frames.sink import log_posteriors
from asr.kernels import Array, kernel

# Longer runs in speech swallow short phones, even though a path may skip a state.
_LONGEST_IN_SPEECH, _LONGEST_IN_PAUSE = 2, 8
_PAUSE_DB, _MARGIN = 6.0, 4  # a pause stays under that SNR for so many frames on each side
_OF_POSTERIORS = 0.5  # times the tolerance. Two frames that share no state have a scatter of 1.


class Thinning(Options):
    """Replaces each run of similar frames by its mean, which counts as often as the run has frames."""

    tolerance: float = option(
        0.7, "The scatter within runs, in a state's variances, that one frame less is worth. More is faster.", ge=0
    )

    def runs(self, values: Array, variance: Array, snr: Array) -> Array:
        """The first frame of each run. `variance` [column] is that of a typical Gaussian."""
        scaled = values / np.sqrt(variance * len(variance)).astype(np.float32)
        return cheapest_runs(scaled, self.tolerance, _longest_runs(snr))

    def runs_of_posteriors(self, scores: Array, snr: Array) -> Array:
        """The same from log `scores` [frame, pdf]. Frames are alike if the roots of their posteriors are."""
        roots = np.exp(log_posteriors(scores.copy(), 1.0) / 2)
        return cheapest_runs(roots, _OF_POSTERIORS * self.tolerance, _longest_runs(snr))


def _longest_runs(snr: Array) -> Array:
    near_speech = np.convolve(snr >= _PAUSE_DB, np.ones(2 * _MARGIN + 1))[_MARGIN:-_MARGIN] > 0
    return np.where(near_speech, _LONGEST_IN_SPEECH, _LONGEST_IN_PAUSE)


def run_means(values: Array, firsts: Array) -> Array:
    sizes = np.diff(firsts, append=len(values)).astype(values.dtype)
    return np.add.reduceat(values, firsts) / sizes[:, None]


@kernel
def cheapest_runs(values: Array, price: float, longest: Array) -> Array:
    """The division into runs with the least sum of their scatters plus `price` for each, by dynamic programming.

    A run is no longer than `longest` [frame] allows for any of its frames. Its scatter about its mean is the sum of
    the squared distances between its pairs of frames, over its size.
    """
    frames = len(values)
    cost = np.zeros(frames + 1)  # [n]: of the best division of the first n frames
    last_size = np.ones(frames + 1, np.int64)
    pairs = np.zeros(frames + 2)  # [n]: that sum for the run from frame n to the newest
    for end in range(1, frames + 1):
        newest = values[end - 1]
        allowed = longest[end - 1]
        to_newest = 0.0
        cost[end] = cost[end - 1] + price
        for first in range(end - 2, -1, -1):
            allowed = min(allowed, longest[first])
            if end - first > allowed:
                break
            for column in range(len(newest)):
                to_newest += (newest[column] - values[first, column]) ** 2
            pairs[first] += to_newest
            total = cost[first] + price + pairs[first] / (end - first)
            if total < cost[end]:
                cost[end] = total
                last_size[end] = end - first
    is_first = np.zeros(frames, np.bool_)
    while frames:
        frames -= last_size[frames]
        is_first[frames] = True
    return np.flatnonzero(is_first)
