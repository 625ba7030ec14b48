"""Scores from the model's own network.

Its pdfs come in pairs: 2k is the first frame of a phone in some context, and 2k + 1 any later frame of it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from asr.acoustic.tdnn import TdnnForward
from asr.frames.features import Features
from asr.frames.sink import log_posteriors
from asr.frames.thinning import Thinning
from asr.kernels import Array, kernel
from asr.scoring.given import GivenScores, at_each_phase
from asr.scoring.scores import AcousticScorer, Origin, Tuning

_EDGE = 6  # frames by which the first and the last are repeated, since training hardly ever meets an end
_LONGEST_RUN = 16  # frames


@dataclass(frozen=True, eq=False)
class NetworkScorer(AcousticScorer):
    forward: Callable[[Array], Array]
    pdf_count: int
    context: tuple[int, int] | None
    scale: float
    log_priors: Array  # with which its outputs become log posteriors, but for a constant in each frame
    density: int
    tuning: Tuning = field()
    quiet: float  # the level of a pause in its inputs, or infinity if that is not known
    edge_ceiling: float = np.inf  # of the values that are put before the first frame and after the last

    def for_trimmed_speech(self) -> Self:
        """Repeated as padding, the first sound would become another phone."""
        return replace(self, edge_ceiling=self.quiet)

    def log_posteriors(self, scores: Array) -> Array:
        return log_posteriors(scores * np.float32(1 / self.scale) + self.log_priors, 1.0)

    def score(self, features: Features, values: Array, origin: Origin) -> "NetworkScores":
        if not len(values):
            return NetworkScores(np.zeros((0, self.pdf_count), np.float32), self)
        return NetworkScores(at_each_phase(self._outputs, values, self.density), self)

    def incremental(self) -> Callable[[Array], Array] | None:
        if not isinstance(self.forward, TdnnForward) or self.density > 1:
            return None
        go_on, taken, given = self.forward.incremental(), 0, 0

        def scores(values: Array) -> Array:
            nonlocal taken, given
            outputs = go_on(values if taken else np.pad(values, ((_EDGE, 0), (0, 0)), "edge"))
            padding = max(0, _EDGE - given)
            taken, given = taken + len(values), given + len(outputs)
            return outputs[padding:] * np.float32(self.scale)

        return scores

    def _outputs(self, values: Array) -> Array:
        padded = np.pad(values, ((_EDGE, _EDGE), (0, 0)), "edge")
        ceiling = np.maximum(self.edge_ceiling, values.min(axis=0))  # a noise that began at the edge would be a phone
        for edge in (padded[:_EDGE], padded[-_EDGE:]):
            np.minimum(edge, ceiling, out=edge)
        outputs = self.forward(padded)[_EDGE:-_EDGE]
        outputs *= np.float32(self.scale)
        return outputs


@dataclass(frozen=True, eq=False)
class NetworkScores(GivenScores):
    scorer: NetworkScorer

    def usual(self) -> Array:
        return super().usual() - np.float32(self.scorer.tuning.extra_margin)

    def thinned(self, thinning: Thinning, snr: Array) -> tuple[Array, GivenScores]:
        """A run lasts while the posteriors of the phones stay level. A phone may begin only where a run does."""
        beginnings = np.exp(self.scorer.log_posteriors(self.scores)[:, ::2]).sum(axis=1)
        runs = level_runs(beginnings, self.scorer.tuning.thinning * thinning.tolerance, _LONGEST_RUN)
        return runs, GivenScores(_scores_of_runs(self.scores, runs))


@kernel
def level_runs(beginnings: Array, tolerance: float, longest: int) -> Array:
    """The first frame of each run. It ends once the chances that a phone begins in a frame add up to `tolerance`."""
    is_first, length, begun = np.ones(len(beginnings), np.bool_), 0, 0.0
    for t in range(1, len(beginnings)):
        length, begun = length + 1, begun + beginnings[t]
        is_first[t] = length >= longest or begun > tolerance
        if is_first[t]:
            length, begun = 0, 0.0
    return np.flatnonzero(is_first)


@kernel
def _scores_of_runs(scores: Array, runs: Array) -> Array:
    """The mean over each run, in whose later frames every phone is in its later state."""
    means = np.empty((len(runs), scores.shape[1]), np.float32)
    for n, first in enumerate(runs):
        end = runs[n + 1] if n + 1 < len(runs) else len(scores)
        for pdf in range(scores.shape[1]):
            means[n, pdf] = scores[first, pdf]
        for t in range(first + 1, end):
            for pdf in range(scores.shape[1]):
                means[n, pdf] += scores[t, pdf | 1]
        for pdf in range(scores.shape[1]):
            means[n, pdf] /= end - first
    return means
