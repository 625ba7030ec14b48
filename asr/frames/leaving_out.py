"""Leaving out contaminated frames: those that a path's state explains far worse than it would explain speech."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures, SideBySide, in_lanes
from asr.base.options import Options, option
from asr.frames.bridging import Bridging
from asr.kernels import Array, exp32, f32, kernel, lanes, largest
from asr.kernels.lanes import STRIP, load
from asr.lexicon.lexicon import PAUSES
from asr.search.evidence import Block

_SPREAD = 1.5  # times the variance of speech: other sounds range further
PAUSE_BONUS = 8.0  # on the floor of pauses. Without it a word, whose states fit some of any sound, would take a bark.
_SHARPNESS = 0.35  # on log likelihoods, since frames are far from independent
_HURRIED, _SKIPPED = 1.0, 6.0  # in clarity: the cost of a state that gets one frame, and of one that gets none
_ENOUGH = 6.0  # clarity to spare, over all the frames of an utterance's words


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


def pause_bonus(hmms: HmmSet) -> Array:
    """float32 [pdf]: what is added to the score at which a frame is left out."""
    bonus = np.zeros(hmms.pdf_count, np.float32)
    bonus[hmms.pdfs_of(PAUSES)] = PAUSE_BONUS
    return bonus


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


def stands_out(blocks: Iterable[Block], alignment: Array, level: float, hurry: float) -> bool:
    """Whether the `alignment` of a path's words is clearer than `level`, with enough to spare after `hurry`."""
    spare = -hurry
    for first, scores, _ in blocks:
        own = slice(*alignment["frame"].searchsorted((first, first + len(scores))))
        spare += (clarities(scores, alignment["frame"][own] - first, alignment["pdf"][own].copy()) - level).sum()
    return bool(spare >= _ENOUGH)


def haste(alignment: Array) -> Array:
    """[entry]: what hurrying costs. A word that is forced on noise lingers in a few states, and races past the rest."""
    moved = np.diff(alignment["state"], prepend=0)
    arrives = (alignment["entered"] != 0) | (moved != 0)
    leaves = np.append(arrives[1:], True)
    return _HURRIED * (arrives & leaves) + _SKIPPED * np.maximum(moved - 1, 0) * (alignment["entered"] == 0)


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
