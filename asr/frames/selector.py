"""Choosing frames by their scores, before the search. Unlike Wu's selection, it chooses the same ones for every path.

score of a path = sum over the frames t with w_t > 0 of w_t b_j(X_t)
"""

import math

import numpy as np

from asr.base.errors import AsrError
from asr.base.options import Stage, option
from asr.frames.features import Features
from asr.kernels import Array, brief


class Selector(Stage):
    """A weight for each frame, from how well each state fits it. A frame whose weight is 0 is not searched."""

    def select(self, scores: Array, features: Features) -> Array:
        """From log posteriors [frame, state], and the frames' `values`, `times` and `snr`."""
        raise NotImplementedError

    @property
    def depth(self) -> float:
        """If not 0, the search of a large vocabulary follows only the states within so many nats of a frame's best."""
        return 0.0


def selected_weights(selector: Selector, log_posteriors: Array, features: Features, utterance: str) -> Array:
    weights = np.array(selector.select(log_posteriors, features), float)
    if weights.shape != (len(features),) or not (np.isfinite(weights) & (weights >= 0)).all():
        fault = f"shape {weights.shape}" if weights.shape != (len(features),) else "NaN, infinity or a negative number"
        cure = f"give a weight of 0 or more for each of its {len(features)} frames"
        raise AsrError(f"the selector '{selector.type}' gave {fault} for '{utterance}'; {cure}")
    return weights


class Runs(Selector):
    """A run of frames that are all sure of the same state, such as a CTC model's blank, is searched once."""

    type: str = "runs"
    posterior: float = option(0.99, "That a state must have for a frame to be sure of it.", ge=0.5, le=1)
    likely: float = option(0.01, "Of a frame's best posterior: what a state needs to be followed.", ge=0, lt=1)

    def select(self, scores: Array, features: Features) -> Array:
        return _openings_of_runs(scores, math.log(self.posterior))

    @property
    def depth(self) -> float:
        return -math.log(self.likely or 1.0)


@brief
def _openings_of_runs(scores: Array, least: float) -> Array:
    weights, sure = np.empty(len(scores)), -1
    for t in range(len(scores)):
        best = int(np.argmax(scores[t]))
        before, sure = sure, best if scores[t, best] >= least else -1
        weights[t] = sure < 0 or sure != before
    return weights


class Evenly(Selector):
    """An even share of the frames, whatever they hold: the control that shows what is due to a selector's choice."""

    type: str = "evenly"
    share: float = option(0.5, "Of the frames, that are kept.", gt=0, le=1)

    def select(self, scores: Array, features: Features) -> Array:
        return np.diff(np.ceil(np.arange(len(scores) + 1) * self.share))
