"""One utterance on its way through the decoding passes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from asr.acoustic.mixtures import Mixtures, restrict, score_frames, score_pairs
from asr.acoustic.statistics import Posteriors
from asr.base.errors import UtteranceError
from asr.base.kernels import Array
from asr.frontend.features import Features
from asr.graph.lexicon import PAUSES
from asr.recogniser.searches import Result, Search
from asr.search.evidence import Evidence
from asr.search.leaving import PAUSE_BONUS, AnySound, haste, stands_out
from asr.search.options import SearchOptions
from asr.search.thinning import run_means

_BLOCK = 256  # frames


class Reload(Protocol):
    def __call__(self, warp: float = ..., *, ignored: tuple[float, ...] = ...) -> tuple[Features, Array]:
        """Features and values at another frame shift, or with a gain that passes over what sounds at some times."""


class Candidate(NamedTuple):
    """One way to explain the utterance. A model with rate-dependent sets has several."""

    search: Search
    mixtures: Mixtures
    pdfs: Array | None = None  # of a transcript: those that are scored, by which the search numbers them


class Survey(NamedTuple):
    """What the states make of the frames before any search."""

    unexplained: Array  # bool [row]: best explained by being left out of a pause
    speech_lead: float  # how much better than pauses, or than that, the states of speech fit the other frames


class Found(NamedTuple):
    result: Result
    candidate: Candidate
    evidence: Evidence
    left_out: Array  # bool [step]
    columns: Array  # [step]: of the evidence

    @property
    def steps(self) -> Array:
        return self.result.path.steps

    @property
    def rows(self) -> Array:
        """The row of the features behind each step."""
        return self.evidence.rows[self.steps["frame"]]

    @property
    def filled(self) -> Array:
        """bool [step]: in the filler, whose column follows those of the pdfs."""
        return self.columns == len(self.candidate.mixtures if self.candidate.pdfs is None else self.candidate.pdfs)

    def posteriors(self, kept: Array | slice = slice(None)) -> Posteriors:
        """Of the `kept` steps, less those that the path left out or gave to the filler."""
        counted = ~(self.left_out | self.filled)[kept]
        frames, pdfs = self.rows[kept][counted].astype(np.int32), self.steps["pdf"][kept][counted]
        return Posteriors(frames, pdfs, np.ones(len(frames), np.float32))

    @property
    def in_words(self) -> Array:
        """bool [step]: not in a pause."""
        return self.result.arcs["word"][self.steps["arc"]] >= len(PAUSES)


@dataclass(frozen=True, eq=False)
class Take:
    features: Features
    values: Array  # what is scored: the features after the model's and the speaker's transforms
    candidates: tuple[Candidate, ...]
    options: SearchOptions
    reload: Reload
    any_sound: AnySound
    open_end: bool = False

    def with_mixtures(self, mixtures: Sequence[Mixtures]) -> "Take":
        """One set of them for each candidate that is kept."""
        return replace(self, candidates=tuple(c._replace(mixtures=own) for c, own in zip(self.candidates, mixtures)))

    @cached_property
    def bridged(self) -> Array:
        return np.zeros(len(self.values), bool) if self.features.bridged is None else self.features.bridged

    def floor(self, mixtures: Mixtures) -> Array | None:
        """[row]: the score at which a path leaves a frame out."""
        return self.options.leave_out.floor(mixtures, self.any_sound, self.values) if self.options.leave_out else None

    def evidence(self, mixtures: Mixtures, pdfs: Array | None = None) -> Evidence:
        """Of all pdfs; or of a transcript's `pdfs`, and then with the filler if there is one."""
        scorer, bonus, mismatch = mixtures.scorer, self.any_sound.bonus, None if pdfs is None else self.options.mismatch
        if pdfs is not None and len(pdfs) < len(mixtures):
            scorer, bonus = restrict(scorer, pdfs)[0], bonus[pdfs]
        options, values, floor, bridged, runs = self.options, self.values, self.floor(mixtures), self.bridged, None
        if options.thinning and len(values):
            runs = options.thinning.runs(values, mixtures.usual_variance, self.features.snr)
            values, bridged = run_means(values, runs), bridged[runs]
            floor = None if floor is None else np.minimum.reduceat(floor, runs)

        def score(rows: slice) -> Array:
            scores = score_frames(scorer, values[rows])
            if floor is not None:
                np.maximum(scores, floor[rows, None] + bonus, out=scores)
            if (made_up := bridged[rows]).any():
                scores[made_up] = scores[made_up].max(axis=1, keepdims=True)  # all states tie
            return mismatch.with_filler(scores) if mismatch else scores

        return Evidence(score, len(bonus), self.features.snr, options.selection, options.weighting, runs)

    def survey(self) -> Survey:
        mixtures, is_pause = self.candidates[0].mixtures, self.any_sound.bonus > 0
        if (floor := self.floor(mixtures)) is None or not len(self.values):
            return Survey(self.bridged, 0.0)
        blocks = map(mixtures.score, np.split(self.values, range(_BLOCK, len(self.values), _BLOCK)))
        best, pause = np.hstack([(s.max(axis=1), s[:, is_pause].max(axis=1, initial=-np.inf)) for s in blocks])
        floor = floor + PAUSE_BONUS
        lead = np.maximum(best - np.maximum(pause, floor), 0)[~self.bridged].sum()
        return Survey(self.bridged | (best < floor), float(lead))

    def _left_out(self, candidate: Candidate, result: Result, evidence: Evidence) -> Array:
        rows, pdfs = evidence.rows[result.path.steps["frame"]], result.path.steps["pdf"].copy()
        if (floor := self.floor(candidate.mixtures)) is None:
            return self.bridged[rows]
        own = score_pairs(candidate.mixtures.scorer, self.values, rows, pdfs)
        return self.bridged[rows] | (own < floor[rows] + self.any_sound.bonus[pdfs])

    def is_clear(self, found: Found) -> bool:
        """Whether the path's words stand out from noise, by `leave_out.clarity`."""
        if not (leave_out := self.options.leave_out) or leave_out.clarity is None:
            return True
        in_words = found.in_words
        hurry = 0.0 if self.options.thinning else haste(found.steps)[in_words].sum()  # thinning hurries every word
        return stands_out(found.evidence.blocks(), found.steps[in_words & ~found.left_out], leave_out.clarity, hurry)

    def search(self, trial: bool = False) -> Found:
        best = None
        for candidate in self.candidates:
            evidence = self.evidence(candidate.mixtures, candidate.pdfs)
            result = candidate.search.run(evidence, self.open_end, trial)
            if result and (best is None or result.path.score > best.result.path.score):
                columns = result.path.steps["pdf"].copy()
                if candidate.pdfs is not None:
                    result.path.steps["pdf"] = candidate.pdfs.take(columns, mode="clip")
                best = Found(result, candidate, evidence, self._left_out(candidate, result, evidence), columns)
                best = best._replace(left_out=best.left_out & ~best.filled)
        if best is None:
            raise UtteranceError(f"no path through the transcript fits {len(self.values)} frames; run `asr check`")
        return best

    def trial(self) -> Found | None:
        """A pass that supervises adaptation; None if there is nothing to learn from."""
        try:
            return self.search(trial=True) if len(self.values) else None
        except UtteranceError:
            return None  # the final pass reports it
