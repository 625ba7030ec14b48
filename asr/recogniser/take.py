"""One utterance on its way through the decoding passes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.acoustic.statistics import Posteriors
from asr.base.errors import UtteranceError
from asr.base.kernels import Array
from asr.frontend.features import Features
from asr.search.options import SearchOptions
from asr.search.trellis import Trellis
from asr.search.viterbi import EVERY_FRAME, STEP, Path, best_path


class Candidate(NamedTuple):
    """One way to explain the utterance. A model with rate-dependent sets has several."""

    trellis: Trellis
    mixtures: Mixtures


class Found(NamedTuple):
    path: Path
    candidate: Candidate
    scores: Array  # as searched
    frames: Array  # the row of the features behind each step
    weights: Array  # of each step

    def posteriors(self, kept: Array | slice = slice(None)) -> Posteriors:
        frames, pdfs = self.frames[kept].astype(np.int32), self.path.steps["pdf"][kept].copy()
        return Posteriors(frames, pdfs, np.ones(len(frames), np.float32))

    def arcs(self) -> Array:
        """The graph's arc behind each step."""
        return self.candidate.trellis.arcs[self.path.steps["arc"]]


@dataclass(frozen=True, eq=False)
class Take:
    features: Features
    values: Array  # what is scored: the features after the model's and the speaker's transforms
    candidates: tuple[Candidate, ...]
    options: SearchOptions
    rewarp: Callable[[float], tuple[Features, Array]]  # features and values at another frame shift
    forced: bool = False  # the graph is a transcript
    open_end: bool = False

    def search(self) -> Found:
        found = [result for candidate in self.candidates if (result := self._search(candidate))]
        if not found:
            raise UtteranceError(f"no path through the transcript fits {len(self.values)} frames; run `asr check`")
        return max(found, key=lambda result: result.path.score)

    def evidence(self, mixtures: Mixtures) -> tuple[Array, Array, Array]:
        """The scores to search, the row of the features behind each, and its weight."""
        scores, selection, weighting = mixtures.score(self.values), self.options.selection, self.options.weighting
        scores, rows = selection.prepare(scores) if selection else (scores, np.arange(len(scores)))
        return scores, rows, weighting.weights(self.features.snr[rows]) if weighting else np.ones(len(rows))

    def _search(self, candidate: Candidate) -> Found | None:
        options = self.options
        scores, rows, weights = self.evidence(candidate.mixtures)
        settings = (weights, options.selection.jumps() if options.selection else EVERY_FRAME, options.beam)
        path = best_path(candidate.trellis, scores, *settings, options.max_active, self.open_end)
        if path is None and not self.forced:  # too short for any sentence: take the best beginning of one
            path = best_path(candidate.trellis, scores, *settings, options.max_active, True) or Path(
                0, np.zeros(0, STEP)
            )
        if path is None:
            return None
        visited = path.steps["frame"]
        return Found(path, candidate, scores, rows[visited], weights[visited])

    def trial(self) -> Found | None:
        """A pass that supervises adaptation; None if there is nothing to learn from."""
        try:
            return self.search() if len(self.values) else None
        except UtteranceError:
            return None  # the final pass reports it
