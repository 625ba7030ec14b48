"""One utterance on its way through the decoding passes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.acoustic.statistics import Posteriors
from asr.base.errors import UtteranceError
from asr.base.kernels import Array
from asr.frontend.features import Features
from asr.recogniser.searches import Result, Search
from asr.search.evidence import Evidence
from asr.search.options import SearchOptions


class Candidate(NamedTuple):
    """One way to explain the utterance. A model with rate-dependent sets has several."""

    search: Search
    mixtures: Mixtures


class Found(NamedTuple):
    result: Result
    candidate: Candidate
    evidence: Evidence

    @property
    def steps(self) -> Array:
        return self.result.path.steps

    @property
    def rows(self) -> Array:
        """The row of the features behind each step."""
        return self.evidence.rows[self.steps["frame"]]

    def posteriors(self, kept: Array | slice = slice(None)) -> Posteriors:
        frames, pdfs = self.rows[kept].astype(np.int32), self.steps["pdf"][kept].copy()
        return Posteriors(frames, pdfs, np.ones(len(frames), np.float32))

    def arcs(self) -> Array:
        """The graph's arc behind each step."""
        return self.result.arcs[self.steps["arc"]]


@dataclass(frozen=True, eq=False)
class Take:
    features: Features
    values: Array  # what is scored: the features after the model's and the speaker's transforms
    candidates: tuple[Candidate, ...]
    options: SearchOptions
    rewarp: Callable[[float], tuple[Features, Array]]  # features and values at another frame shift
    open_end: bool = False

    def with_mixtures(self, mixtures: Sequence[Mixtures]) -> "Take":
        """One set of them for each candidate that is kept."""
        return replace(self, candidates=tuple(c._replace(mixtures=own) for c, own in zip(self.candidates, mixtures)))

    def evidence(self, mixtures: Mixtures) -> Evidence:
        def score(rows: slice) -> Array:
            return mixtures.score(self.values[rows])

        return Evidence(score, len(mixtures), self.features.snr, self.options.selection, self.options.weighting)

    def search(self, trial: bool = False) -> Found:
        best = None
        for candidate in self.candidates:
            evidence = self.evidence(candidate.mixtures)
            result = candidate.search.run(evidence, self.open_end, trial)
            if result and (best is None or result.path.score > best.result.path.score):
                best = Found(result, candidate, evidence)
        if best is None:
            raise UtteranceError(f"no path through the transcript fits {len(self.values)} frames; run `asr check`")
        return best

    def trial(self) -> Found | None:
        """A pass that supervises adaptation; None if there is nothing to learn from."""
        try:
            return self.search(trial=True) if len(self.values) else None
        except UtteranceError:
            return None  # the final pass reports it
