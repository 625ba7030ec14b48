"""The M step, and the splitting of Gaussians."""

from dataclasses import replace

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.acoustic.statistics import Moments
from asr.base import limits
from asr.base.errors import AsrError
from asr.kernels import Array

_LEAST_WEIGHT = 1e-5
_SPLIT_DISTANCE = 0.2  # standard deviations


def maximise(old: Mixtures, seen: Moments, floor: Array, min_frames: float) -> Mixtures:
    """A Gaussian with fewer than `min_frames` keeps its mean and variance, and a pdf with fewer its weights."""
    means, variances = seen.gaussians()
    fed, totals = (seen.counts >= min_frames)[:, None], old.per_pdf(seen.counts)[old.owners]
    weights = np.where(totals >= min_frames, seen.counts / np.maximum(totals, min_frames), old.weights)
    weights = np.maximum(weights, _LEAST_WEIGHT)
    return replace(
        old,
        weights=weights / old.per_pdf(weights)[old.owners],
        means=np.where(fed, means, old.means),
        variances=np.where(fed, np.maximum(variances, floor), old.variances),
    )


def split(old: Mixtures, sizes: Array) -> Mixtures:
    """Grow each pdf to `sizes[pdf]` Gaussians. As in HTK, the one to split has the most weight less its splits."""
    sizes = np.maximum(sizes, np.diff(old.offsets))
    if sizes.sum() > limits.GAUSSIANS:
        raise AsrError(f"the schedule asks for more than the limit of {limits.GAUSSIANS:,} Gaussians; ask for fewer")
    offsets = np.append(0, np.cumsum(sizes))
    weights, splits = np.zeros(offsets[-1]), np.zeros(offsets[-1])
    means, variances = np.zeros((2, offsets[-1], old.columns))
    kept = offsets[old.owners] + np.arange(len(old.weights)) - old.offsets[old.owners]
    weights[kept], means[kept], variances[kept] = old.weights, old.means, old.variances
    for first, have, last in zip(offsets, np.diff(old.offsets), offsets[1:]):
        for new in range(first + have, last):
            parent = first + int(np.argmax(weights[first:new] - splits[first:new]))
            step = _SPLIT_DISTANCE * np.sqrt(variances[parent])
            weights[[parent, new]], splits[[parent, new]] = weights[parent] / 2, splits[parent] + 1
            means[[parent, new]], variances[new] = (means[parent] + step, means[parent] - step), variances[parent]
    return Mixtures(weights, means, variances, offsets)
