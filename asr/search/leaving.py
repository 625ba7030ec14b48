"""Leaving out contaminated frames: those that a path's state explains far worse than it would explain speech."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures, SideBySide, in_lanes
from asr.base import lanes
from asr.base.kernels import Array, exp32, f32, kernel, largest
from asr.base.lanes import STRIP, load
from asr.base.options import Options, option
from asr.frontend.bridging import Bridging
from asr.graph.lexicon import PAUSES
from asr.search.evidence import Block

_SPREAD = 1.5  # times the variance of speech: other sounds range further
PAUSE_BONUS = 8.0  # on the floor of pauses. Without it a word, whose states fit some of any sound, would take a bark.
_SHARPNESS = 0.35  # on log likelihoods, since frames are far from independent
_HURRIED, _SKIPPED = 1.0, 6.0  # in clarity: the cost of a state that gets one frame, and of one that gets none
_ENOUGH = 6.0  # clarity to spare, over all the frames of an utterance's words


class AnySound(NamedTuple):
    """What stands in for a state where a frame is left out."""

    density: Mixtures  # one broad Gaussian
    bonus: Array  # float32 [pdf]

    @classmethod
    def of(cls, hmms: HmmSet) -> "AnySound":
        mixtures, bonus = hmms.mixtures, np.zeros(len(hmms.mixtures), np.float32)
        mean = np.average(mixtures.means, axis=0, weights=mixtures.weights)
        variance = np.average(mixtures.variances + (mixtures.means - mean) ** 2, axis=0, weights=mixtures.weights)
        bonus[hmms.pdfs_of(PAUSES)] = PAUSE_BONUS
        return cls(Mixtures.single(mean[None], _SPREAD * variance[None]), bonus)

    def usual_lead(self, mixtures: Mixtures) -> float:
        """What a frame scores under its own Gaussian above `density`: their mean divergence. Noise shrinks it."""
        weights = in_lanes(mixtures.weights[:, None], 0.0)
        return _divergence(weights, mixtures.side_by_side, self.density.means[0], self.density.variances[0])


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


class LeaveOut(Options):
    """Lets a path pass over frames that its states cannot explain. It knows no disturbance in advance."""

    margin: float | None = option(
        32.0, "Any state may pass a frame at this much less than its usual lead over a broad density.", gt=0
    )
    bridge: Bridging | None = option({"cost": 40}, "Clicks and dropouts, found before the dynamic features are made.")
    clarity: float | None = option(None, "Words whose frames are less clear than this are taken for noise.", ge=0)

    def floor(self, mixtures: Mixtures, any_sound: AnySound, values: Array) -> Array | None:
        """[frame]: the score below which no pdf of `mixtures` falls, before its bonus."""
        if self.margin is None:
            return None
        return any_sound.density.score(values)[:, 0] + np.float32(any_sound.usual_lead(mixtures) - self.margin)


def stands_out(blocks: Iterable[Block], visits: Array, level: float, hurry: float) -> bool:
    """Whether the `visits` of a path's words are clearer than `level`, with enough to spare after `hurry`."""
    spare = -hurry
    for first, scores, _ in blocks:
        own = slice(*visits["frame"].searchsorted((first, first + len(scores))))
        spare += (clarities(scores, visits["frame"][own] - first, visits["pdf"][own].copy()) - level).sum()
    return bool(spare >= _ENOUGH)


def haste(visits: Array) -> Array:
    """[visit]: what hurrying costs. A word that is forced on noise lingers in a few states, and races past the rest."""
    moved = np.diff(visits["state"], prepend=0)
    arrives = (visits["entered"] != 0) | (moved != 0)
    leaves = np.append(arrives[1:], True)
    return _HURRIED * (arrives & leaves) + _SKIPPED * np.maximum(moved - 1, 0) * (visits["entered"] == 0)


@kernel
def clarities(scores: Array, frames: Array, pdfs: Array) -> Array:
    """For each frame, the log of how many times likelier its pdf is than the mean pdf, with flattened likelihoods.

    This is Wu's sink. Where noise hides the speech, or there is none, all pdfs fit alike and it is near zero.
    """
    found = np.empty(len(frames))
    for n in range(len(frames)):
        row, total = scores[frames[n]], f32(0)
        peak = largest(row)
        for p in range(len(row)):
            total += exp32(f32(_SHARPNESS) * (row[p] - peak))
        found[n] = _SHARPNESS * (row[pdfs[n]] - peak) - np.log(total / len(row))
    return found
