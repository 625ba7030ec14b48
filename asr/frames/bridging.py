"""Clicks and dropouts last a few frames, but dynamic features smear them over a dozen. So they are bridged first."""

import numpy as np

from asr.base.options import Options, option
from asr.kernels import Array, kernel

_ENERGY_WEIGHT = 1.5  # on the last column, against a cepstrum


class Bridging(Options):
    """Draws a straight line past static features that leap away and come back faster than the utterance's speech."""

    cost: float = option(40.0, "The roughness that a bridge must remove, in usual squared steps.", gt=0)
    frame_cost: float = option(8.0, "And so much more for each frame under it.", ge=0)
    longest: int = option(12, "The most frames under one bridge.", ge=1, le=100)

    def find(self, static: Array, stride: int) -> Array:
        """Which frames to bridge. Of a finer grid, only every `stride`-th is looked at."""
        coarse = static[::stride]
        steps = np.abs(np.diff(coarse, axis=0))
        steps = steps[steps.any(axis=1)]  # digital silence does not move
        if not len(steps):
            return np.zeros(len(static), bool)
        usual = 1.48 * np.median(steps, axis=0) + 1e-6  # a deviation that the leaps themselves do not raise
        usual[-1] /= _ENERGY_WEIGHT
        scaled = (coarse / (usual * np.sqrt(len(usual)))).astype(np.float32)
        return smoothest_skips(scaled, self.cost, self.frame_cost, self.longest).repeat(stride)[: len(static)]


def bridge(static: Array, skipped: Array) -> None:
    """In place."""
    inside, outside = np.flatnonzero(skipped), np.flatnonzero(~skipped)
    for column in static.T if len(inside) else ():
        column[inside] = np.interp(inside, outside, column[outside])


@kernel
def smoothest_skips(values: Array, cost: float, frame_cost: float, longest: int) -> Array:
    """The frames to skip so that the bridged course's squared steps, plus the costs of its bridges, are least.

    A line over n steps has the squared distance between its ends, over n. The first and last frames are kept.
    """
    least = np.zeros(len(values))  # [frame]: of the best course that ends by keeping it
    before = np.full(len(values), -1)
    for t in range(1, len(values)):
        for steps in range(1, min(longest + 1, t) + 1):
            distance = 0.0
            for column in range(values.shape[1]):
                distance += (values[t, column] - values[t - steps, column]) ** 2
            total = least[t - steps] + distance / steps + (cost + (steps - 1) * frame_cost if steps > 1 else 0.0)
            if steps == 1 or total < least[t]:
                least[t] = total
                before[t] = t - steps
    skipped, t = np.ones(len(values), np.bool_), len(values) - 1
    while t >= 0:
        skipped[t] = False
        t = before[t]
    return skipped
