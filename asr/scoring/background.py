"""How much better than any sound at all a frame of speech is expected to score."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asr.acoustic.mixtures import Mixtures, SideBySide, in_lanes
from asr.kernels import Array, kernel, lanes
from asr.kernels.lanes import STRIP, load

_SPREAD = 1.5  # times the variance of speech: other sounds range further


@dataclass(frozen=True, eq=False)
class BackgroundModel:
    """One broad Gaussian for any sound, which stands in for a state where a frame is left out."""

    mixtures: Mixtures  # of speech

    @cached_property
    def density(self) -> Mixtures:
        weights, means = self.mixtures.weights, self.mixtures.means
        mean = np.average(means, axis=0, weights=weights)
        variance = np.average(self.mixtures.variances + (means - mean) ** 2, axis=0, weights=weights)
        return Mixtures.single(mean[None], _SPREAD * variance[None])

    def usual_lead(self, mixtures: Mixtures) -> float:
        """What a frame scores under its own Gaussian above `density`: their mean divergence. Noise shrinks it."""
        weights = in_lanes(mixtures.weights[:, None], 0.0)
        return _divergence(weights, mixtures.side_by_side, self.density.means[0], self.density.variances[0])

    def usual_scores(self, mixtures: Mixtures, values: Array) -> Array:
        return self.density.score(values)[:, 0] + np.float32(self.usual_lead(mixtures))


@kernel
def _divergence(weights: Array, gaussians: SideBySide, means: Array, variances: Array) -> float:
    """The weighted mean of each Gaussian's Kullback-Leibler divergence from one other."""
    total = 0.0
    for column in range(len(means)):
        sums = lanes.spread(0.0)
        for first in range(0, weights.shape[1], STRIP):
            ratio = load(gaussians.variances, column, first) * (1 / variances[column])
            distance = load(gaussians.means, column, first) - means[column]
            twice = ratio - lanes.log(ratio) - 1.0 + distance * distance * (1 / variances[column])
            sums += load(weights, 0, first) * twice
        total += lanes.total(sums)
    weight = 0.0
    for first in range(0, weights.shape[1], STRIP):
        weight += lanes.total(load(weights, 0, first))
    return total / weight / 2
