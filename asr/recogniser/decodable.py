"""One utterance, ready to be searched. Adaptation makes others of it, with other values or other Gaussians."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.acoustic.scoring import Scorer, restrict, score_frames, score_pairs
from asr.base.errors import UtteranceError
from asr.base.kernels import Array
from asr.frontend.features import Features
from asr.recogniser.found import Found, Searcher
from asr.recogniser.searches import SearchResult
from asr.search.evidence import Evidence
from asr.search.leaving import PAUSE_BONUS, AnySound, haste, stands_out
from asr.search.options import SearchOptions
from asr.search.thinning import run_means


class Reload(Protocol):
    def __call__(self, warp: float = ..., *, ignored: tuple[float, ...] = ...) -> tuple[Features, Array]:
        """Features and values at another frame shift, or with a gain that passes over what sounds at some times."""


class Survey(NamedTuple):
    """What the states make of the frames before any search."""

    unexplained: Array  # bool [row]: best explained by being left out of a pause
    speech_lead: float  # how much better than pauses, or than that, the states of speech fit the other frames


@dataclass(eq=False)
class Decodable:
    features: Features
    values: Array  # what is scored: the features after the model's and the speaker's transforms
    searchers: tuple[Searcher, ...]
    options: SearchOptions
    reload: Reload
    any_sound: AnySound
    open_end: bool = False
    stride: int = 1  # only every so many frames are scored, and their neighbours take the same scores
    keeps_evidence: bool = False  # from a survey for a search
    notes: dict[Any, Any] = field(default_factory=dict, init=False)  # by stage: what it has worked out for this one
    _kept: dict[Mixtures, Evidence] = field(default_factory=dict, init=False)
    _floors: dict[Mixtures, Array | None] = field(default_factory=dict, init=False)

    def with_mixtures(self, mixtures: Sequence[Mixtures]) -> "Decodable":
        """One set of them for each searcher that is kept."""
        return replace(self, searchers=tuple(s._replace(mixtures=own) for s, own in zip(self.searchers, mixtures)))

    @cached_property
    def bridged(self) -> Array:
        return np.zeros(len(self.values), bool) if self.features.bridged is None else self.features.bridged

    def floor(self, mixtures: Mixtures) -> Array | None:
        """[row]: the score at which a path leaves a frame out."""
        if (leave_out := self.options.leave_out) and mixtures not in self._floors:
            self._floors[mixtures] = leave_out.floor(mixtures, self.any_sound, self.values)
        return self._floors.get(mixtures)

    def evidence(self, mixtures: Mixtures, pdfs: Array | None = None) -> Evidence:
        """Of all pdfs; or of a transcript's `pdfs`, and then with the filler if there is one."""
        if pdfs is None and mixtures in self._kept:
            return self._kept[mixtures]
        scorer, bonus, mismatch = mixtures.scorer, self.any_sound.bonus, None if pdfs is None else self.options.mismatch
        if pdfs is not None and len(pdfs) < len(mixtures):
            scorer, bonus = restrict(scorer, pdfs), bonus[pdfs]
        options, values, floor, bridged, runs = self.options, self.values, self.floor(mixtures), self.bridged, None
        if options.thinning and len(values):
            runs = options.thinning.runs(values, mixtures.usual_variance, self.features.snr)
            values, bridged = run_means(values, runs), bridged[runs]
            floor = None if floor is None else np.minimum.reduceat(floor, runs)

        stride, has_bridges = self.stride, self.features.bridged is not None

        def score(rows: slice) -> Array:
            scores = _score_sparsely(scorer, values[rows], stride)
            if floor is not None:
                np.maximum(scores, floor[rows, None] + bonus, out=scores)
            if has_bridges and (made_up := bridged[rows]).any():
                scores[made_up] = scores[made_up].max(axis=1, keepdims=True)  # all states tie
            return mismatch.with_filler(scores) if mismatch else scores

        return Evidence(score, len(bonus), self.features.snr, options.selection, options.weighting, runs)

    def survey(self) -> Survey:
        mixtures, is_pause = self.searchers[0].mixtures, self.any_sound.bonus > 0
        if (floor := self.floor(mixtures)) is None or not len(self.values):
            return Survey(self.bridged, 0.0)
        options = self.options
        if options.selection or options.thinning:
            return replace(self, options=options.model_copy(update={"selection": None, "thinning": None})).survey()
        evidence = self.evidence(mixtures)
        if self.keeps_evidence:
            self._kept[mixtures] = evidence
        blocks = (block.scores for block in evidence.blocks())
        best, pause = np.hstack([(s.max(axis=1), s[:, is_pause].max(axis=1, initial=-np.inf)) for s in blocks])
        floor = floor + np.float32(PAUSE_BONUS)
        lead = np.maximum(best - np.maximum(pause, floor), 0)[~self.bridged].sum()
        return Survey(self.bridged | (best <= floor), float(lead))

    def _left_out(self, searcher: Searcher, result: SearchResult, evidence: Evidence) -> Array:
        rows, pdfs = evidence.rows[result.path.visits["frame"]], result.path.visits["pdf"].copy()
        if (floor := self.floor(searcher.mixtures)) is None:
            return self.bridged[rows]
        own = score_pairs(searcher.mixtures.scorer, self.values, rows, pdfs)
        return self.bridged[rows] | (own < floor[rows] + self.any_sound.bonus[pdfs])

    def is_clear(self, found: Found) -> bool:
        """Whether the path's words stand out from noise, by `leave_out.clarity`."""
        if not (leave_out := self.options.leave_out) or leave_out.clarity is None:
            return True
        in_words = found.in_words
        hurry = 0.0 if self.options.thinning else haste(found.visits)[in_words].sum()  # thinning hurries every word
        return stands_out(found.evidence.blocks(), found.visits[in_words & ~found.left_out], leave_out.clarity, hurry)

    def search(self, trial: bool = False) -> Found:
        best = None
        for searcher in self.searchers:
            evidence = self.evidence(searcher.mixtures, searcher.pdfs)
            result = searcher.search.run(evidence, self.open_end, trial)
            if result and (best is None or result.path.score > best.result.path.score):
                columns = result.path.visits["pdf"].copy()
                if searcher.pdfs is not None:
                    result.path.visits["pdf"] = searcher.pdfs.take(columns, mode="clip")
                best = Found(result, searcher, evidence, self._left_out(searcher, result, evidence), columns)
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


def _score_sparsely(scorer: Scorer, values: Array, stride: int) -> Array:
    if stride == 1:
        return score_frames(scorer, values)
    middles = np.arange((stride - 1) // 2, len(values) + (stride - 1) // 2, stride)
    return score_frames(scorer, values.take(middles, axis=0, mode="clip")).repeat(stride, axis=0)[: len(values)]
