"""One utterance, ready to be searched. Adaptation makes others of it, with other values or other Gaussians."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.base.errors import UtteranceError
from asr.frames.features import Features
from asr.frames.leaving_out import PAUSE_BONUS, left_out
from asr.frames.selector import Selector, selected_weights
from asr.frames.weighting import checked_weights
from asr.kernels import Array
from asr.scoring.given import GivenScores
from asr.scoring.scores import AcousticScorer, FrameScores, Origin
from asr.search.evidence import Evidence
from asr.search.filler import Filler
from asr.search.options import SearchOptions
from asr.search.result import SearchResult
from asr.search.searches import BestPath, Search, Searcher


class Reload(Protocol):
    def __call__(self, warp: float = ..., *, ignored: tuple[float, ...] = ...) -> tuple[Features, Array]:
        """Features and values at another frame shift, or with a gain that passes over what sounds at some times."""


class Survey(NamedTuple):
    """What the states make of the frames before any search."""

    unexplained: Array  # bool [row]: best explained by being left out of a pause
    speech_lead: float  # how much better than pauses, or than that, the states of speech fit the other frames


@dataclass(eq=False)
class PreparedUtterance:
    origin: Origin
    features: Features
    values: Array  # what Gaussians score: the features after the model's and the speaker's transforms
    searchers: tuple[Searcher, ...]
    options: SearchOptions
    reload: Reload
    is_pause: Array  # bool [pdf]
    open_end: bool = False  # the speech may go on after the last frame
    filler: Filler | None = None  # if the grammar holds `[unk]`
    stride: int = 1  # only every so many frames are scored, and their neighbours take the same scores
    keeps_evidence: bool = False  # from a survey for a search
    speech: Array | None = None  # bool [row]: where the words are, if an earlier search has found that
    notes: dict[Any, Any] = field(default_factory=dict, init=False)  # by stage: what it has worked out for this one
    _scores: dict[AcousticScorer, FrameScores] = field(default_factory=dict, init=False)
    _floors: dict[AcousticScorer, Array] = field(default_factory=dict, init=False)
    _kept: dict[AcousticScorer, Evidence] = field(default_factory=dict, init=False)

    def with_mixtures(self, mixtures: Sequence[Mixtures]) -> "PreparedUtterance":
        """One set of them for each searcher that is kept."""
        return replace(self, searchers=tuple(map(Searcher.with_mixtures, self.searchers, mixtures)))

    def with_searches(self, searches: Sequence[Search]) -> "PreparedUtterance":
        """For another language. It keeps the scorers, and what they have scored."""
        other = replace(self, searchers=tuple(old._replace(search=new) for old, new in zip(self.searchers, searches)))
        other._scores, other._floors = self._scores, self._floors
        return other

    @cached_property
    def bridged(self) -> Array:
        return np.zeros(len(self.values), bool) if self.features.bridged is None else self.features.bridged

    def scores(self, scorer: AcousticScorer) -> FrameScores:
        if scorer not in self._scores:
            self._scores[scorer] = scorer.score(self.features, self.values, self.origin)
        return self._scores[scorer]

    def floor(self, scorer: AcousticScorer) -> Array | None:
        """[row]: the score at which a path leaves a frame out, before the bonus of pauses."""
        margin = self.options.leave_out and self.options.leave_out.margin
        if margin and scorer not in self._floors:
            self._floors[scorer] = self.scores(scorer).usual() - np.float32(margin)
        return self._floors.get(scorer)

    def weights(self, rows: Array) -> Array:
        """The exponent of the frames at these rows."""
        if not (weighting := self.options.weighting) or not len(rows):
            return np.ones(len(rows))
        is_all = len(rows) == len(self.features) and not self.origin.start
        features = self.features if is_all else self.features.at(rows, self.origin.start)
        return checked_weights(weighting, features, self.origin.id)

    def evidence(self, scorer: AcousticScorer, pdfs: Array | None = None) -> Evidence:
        """Of all pdfs; or of a transcript's `pdfs`, and then with the filler if there is one."""
        if pdfs is None and scorer in self._kept:
            return self._kept[scorer]
        options, scores, is_pause = self.options, self.scores(scorer), self.is_pause
        floor, bridged, mismatch = self.floor(scorer), self.features.bridged, None if pdfs is None else options.mismatch
        if options.thinning and len(self.values):
            rows, scores = scores.thinned(options.thinning, self.features.snr)
            weights = self.weights(rows) * np.diff(rows, append=len(self.values))
            bridged = None if bridged is None else bridged[rows]
            floor = None if floor is None else np.minimum.reduceat(floor, rows)
        elif options.selector and len(self.values):
            rows, weights, scores = self._selected(options.selector, scorer)
            floor, bridged = (None if values is None else values[rows] for values in (floor, bridged))
        else:
            rows = np.arange(0, len(self.values), options.selection.stride if options.selection else 1)
            weights = self.weights(rows)
        if pdfs is not None and len(pdfs) < scorer.pdf_count:
            scores, is_pause = scores.only(pdfs), is_pause[pdfs]
        # `score` may not hold on to this utterance, which holds its evidence.
        stride, filler = self.stride, self.filler if pdfs is None else None

        def score(some: slice) -> Array:
            floors, made_up = (None if values is None else values[some] for values in (floor, bridged))
            block = left_out(scores.rows(some, stride), floors, is_pause, made_up)
            return filler.widened(block) if filler else block

        if mismatch and len(rows):
            snr = self.features.snr if options.selection else self.features.snr[rows]
            wide = mismatch.widened(score(slice(0, len(snr))), snr)
            return Evidence(
                lambda some: wide[some].copy() if options.selection else wide[some],
                len(is_pause),
                rows,
                weights,
                options.selection,
            )
        return Evidence(score, len(is_pause), rows, weights, options.selection)

    def _selected(self, selector: Selector, scorer: AcousticScorer) -> tuple[Array, Array, FrameScores]:
        """The rows that are kept, their weights and their scores."""
        everything, scores = np.arange(len(self.values)), self.scores(scorer).rows(slice(None), self.stride)
        logs, start = scorer.log_posteriors(scores), self.origin.start
        features = self.features.at(everything, start) if start else self.features
        rows = np.flatnonzero(weights := selected_weights(selector, logs, features, self.origin.id))
        return rows, (weights * self.weights(everything))[rows], GivenScores(scores.take(rows, axis=0))

    def survey(self) -> Survey:
        scorer, is_pause = self.searchers[0].scorer, self.is_pause
        if not len(self.values) or (floor := self.floor(scorer)) is None:
            return Survey(self.bridged, 0.0)
        options = self.options
        if not options.takes_every_frame or self.filler:
            plain = options.model_copy(update={"selection": None, "selector": None, "thinning": None})
            return replace(self, options=plain, filler=None).survey()
        evidence = self.evidence(scorer)
        if self.keeps_evidence:
            self._kept[scorer] = evidence
        blocks = (block.scores for block in evidence.blocks())
        best, pause = np.hstack([(s.max(axis=1), s[:, is_pause].max(axis=1, initial=-np.inf)) for s in blocks])
        floor = floor + np.float32(PAUSE_BONUS)
        lead = np.maximum(best - np.maximum(pause, floor), 0)[~self.bridged].sum()
        return Survey(self.bridged | (best <= floor), float(lead))

    def _left_out(self, scorer: AcousticScorer, best: BestPath, evidence: Evidence) -> Array:
        rows, pdfs = evidence.rows[best.path.alignment["frame"]], best.path.alignment["pdf"].copy()
        if (floor := self.floor(scorer)) is None:
            return self.bridged[rows]
        least = floor[rows] + np.float32(PAUSE_BONUS) * self.is_pause[pdfs]
        return self.bridged[rows] | (self.scores(scorer).along(rows, pdfs) < least)

    def search(self, first_pass: bool = False) -> SearchResult:
        """With the searcher whose best path is likeliest."""
        result = None
        for searcher in self.searchers:
            evidence = self.evidence(searcher.scorer, searcher.pdfs)
            best = searcher.search.run(evidence, self.open_end, first_pass)
            if best and (result is None or best.path.score > result.best.path.score):
                columns = best.path.alignment["pdf"].copy()
                if searcher.pdfs is not None:
                    best.path.alignment["pdf"] = searcher.pdfs.take(columns, mode="clip")
                elif self.filler:
                    best.path.alignment["pdf"] = np.minimum(columns, searcher.scorer.pdf_count - 1)
                result = SearchResult(
                    best, searcher, evidence, self._left_out(searcher.scorer, best, evidence), columns
                )
                result = result._replace(left_out=result.left_out & ~result.filled)
        if result is None:
            raise UtteranceError(f"no path through the transcript fits {len(self.values)} frames; run `asr check`")
        return result

    def first_pass(self) -> SearchResult | None:
        """A search that only supervises adaptation; None if there is nothing to learn from."""
        try:
            return self.search(first_pass=True) if len(self.values) else None
        except UtteranceError:
            return None  # the final pass reports it
