"""The one rule for rejecting: a phrase is kept if the mean confidence of its words reaches a threshold.

A word's confidence is its probability from the calibration, or else its posterior, times a factor for each *sign* that
the model heeds. A sign is a predictor with a level. Its factor is zero up to that level, and one from a little above.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from asr.confidence.predictors import Predictors
from asr.kernels import Array
from asr.search.mismatch import GRAMMAR_COST, Mismatch
from asr.search.options import Rejection, SearchOptions

NEXT_TO_NONE = 1e-9  # the usual threshold
_ENOUGH_CLARITY = 6.0  # to spare, over all the frames of a phrase
# How far above its level each predictor must be for a factor of one.
_SNR_WIDTH, _POSTERIOR_WIDTH, _LEAD_WIDTH, _CLARITY_WIDTH, _FILLER_WIDTH = 1.0, 0.02, 0.25, 5.0, 10.0

Sign = Callable[[Predictors, slice], float]  # how many widths a phrase lies above the level


class Rule(NamedTuple):
    signs: tuple[Sign, ...]
    threshold: float

    def confidences(self, probabilities: Array, predictors: Predictors, phrase: slice) -> Array:
        return probabilities * math.prod(min(max(sign(predictors, phrase), 0.0), 1.0) for sign in self.signs)

    def keeps(self, confidences: Array) -> bool:
        return bool(np.mean(confidences) >= self.threshold)


def rule_of(
    search: SearchOptions, signs: tuple[Sign, ...] = (), threshold: float | None = None, lead_seconds: float = np.inf
) -> Rule:
    """With the signs of speech that the settings name, and any `signs` and usual `threshold` of a task."""
    if reject := search.reject:
        lead = reject.lead
        signs += (partial(_loud_or_sure, reject) if lead is None else partial(_leading, lead, lead_seconds),)
    # With fewer frames every word is hurried, so haste is no sign of noise.
    if search.leave_out and search.leave_out.clarity is not None:
        signs += (partial(_clear, search.leave_out.clarity, not (search.thinning or search.selector)),)
    usual = threshold or (NEXT_TO_NONE if signs else 0.0)
    return Rule(signs, usual if search.min_confidence is None else search.min_confidence)


def _loud_or_sure(reject: Rejection, predictors: Predictors, phrase: slice) -> float:
    best = max(word.confidence or 0.0 for word in predictors.words[phrase])
    sure = -np.inf if reject.confidence is None else (best - reject.confidence) / _POSTERIOR_WIDTH
    return max(sure, (predictors.loudness(phrase) - reject.snr_db) / _SNR_WIDTH)


def _leading(level: float, seconds: float, predictors: Predictors, phrase: slice) -> float:
    """Unlike the SNR, a lead needs no pause around the speech, and no steady sound takes it away."""
    return (predictors.lead(phrase, seconds) - level) / _LEAD_WIDTH


def _clear(level: float, minds_haste: bool, predictors: Predictors, phrase: slice) -> float:
    return (predictors.clarity(phrase, level, minds_haste) - _ENOUGH_CLARITY) / _CLARITY_WIDTH


def beats_the_filler(mismatch: Mismatch, frame_worth: float, predictors: Predictors, phrase: slice) -> float:
    """The sign that speech is in the grammar, for a model that has no classifier for that."""
    costs = frame_worth * (mismatch.grammar_cost or GRAMMAR_COST), frame_worth * mismatch.frame_cost
    return (mismatch.cost - predictors.filler_gain(phrase, *costs)) / _FILLER_WIDTH
