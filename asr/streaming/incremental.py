"""The token search, run on live audio as it comes, for models whose every frame depends only on its neighbours."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from asr.acoustic.components import Projected
from asr.acoustic.space import FrameSum
from asr.analysis.htk import Hcopy
from asr.analysis.spectra import to_samples
from asr.audio.recording import Audio
from asr.corpus.utterance import Utterance
from asr.decoding.chunks import ChunkedDecoder
from asr.decoding.pipeline import Chunk, Pipeline
from asr.formats.marks import Mark
from asr.frames.selection import EVERY_FRAME
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES
from asr.model.acoustic import AcousticModel
from asr.search.evidence import Block
from asr.search.searches import LatticeSearch
from asr.search.token_search import TokenSearch

_FOR_A_MEAN = 0.8  # seconds, before an unknown voice is searched


def can_be_incremental(pipeline: Pipeline) -> bool:
    model = pipeline.acoustic
    frontend, search, adaptation = model.frontend.options, model.search, model.adaptation
    need_the_whole = (
        frontend.needs_audio, frontend.normalise, isinstance(frontend.analyser, Hcopy), adaptation.rate,
        adaptation.noise, adaptation.compensation, model.rival_sets(), search.weighting,
        search.leave_out, not search.takes_every_frame, pipeline.task.is_sparse,
    )  # fmt: skip
    is_local = model.scorers[0].context is not None and _reach_of_values(model) is not None
    return is_local and not any(need_the_whole)


def _reach_of_values(model: AcousticModel) -> int | None:
    """The frames on either side of one that the scorer's input depends on, if that is known."""
    dynamics, projection = model.frontend.options.dynamics, model.get(Projected)
    reach: int | None = projection.reach if projection else 0
    static = replace(model.frontend, options=model.frontend.options.model_copy(update={"dynamics": None})).columns()
    if dynamics is not None and not (projection and projection.columns <= static):
        window = sum(getattr(dynamics, "windows", ())) or getattr(dynamics, "half_window", None)
        reach = window and window + reach
    return reach


class IncrementalDecoder:
    """Decodes one utterance as it grows. `cut` gives the stream's audio between two times."""

    def __init__(self, decoder: ChunkedDecoder, cut: Callable[[float, float], Audio]) -> None:
        self._pipeline, self._state, self._cut, self._start = decoder.pipeline, decoder.state, cut, decoder.start
        self._task, self._model = decoder.pipeline.task, decoder.pipeline.acoustic
        self._searchers, scorer = self._task.searchers_after(decoder.recent), self._model.scorers[0]
        reach, (before, after) = _reach_of_values(self._model) or 0, scorer.context or (0, 0)
        self._lag = reach + after  # frames that wait for their neighbours
        self._score_next = scorer.incremental()
        # The frames around the new ones that have to be made again.
        self._before, self._after = (reach, reach) if self._score_next else (reach + before, self._lag)
        options = self._model.frontend.options
        self._shift = to_samples(options.shift_ms, options.sample_rate) / options.sample_rate
        self._taken = FrameSum()
        self._pause_start: int | None = None
        self._frames, self._waiting = 0, list[Array]()  # that have been scored; and the scores that no search has seen
        self._follows_path = self._task.has_history  # a grammar's path also pauses in speech that it does not hold

    @cached_property
    def search(self) -> TokenSearch:
        """Under a grammar, it is made only if partial results are asked for."""
        search = (self._searchers if self._follows_path else self._task.token_searchers)[0].search
        assert isinstance(search, LatticeSearch)
        return TokenSearch(search.space, search.pruning, EVERY_FRAME, search.before)

    @property
    def is_final(self) -> bool:
        """Whether it scores as the last pass would, so that this can go on from it."""
        return self._state.is_settled or not self._model.adaptation.by_speaker

    @property
    def pause_seconds(self) -> float:
        """The length of the current pause, counting the frames that still wait for their right context."""
        frames = 0 if self._pause_start is None else self._frames + self._lag - self._pause_start
        return frames * self._shift

    def advance(self, now: float) -> None:
        if now - self._start < (self._shift * 2 * self._lag + 0.1 if self.is_final else _FOR_A_MEAN):
            return
        done = round(self._taken.frames)
        first = max(0, done - self._before - 1)  # one more, for the edge of a resampled stretch
        since = self._start + first * self._shift
        piece = Utterance("", self._cut(since, now))
        prepared = self._pipeline.prepare(Chunk(piece, None, True, self._searchers, since, is_begun=True))
        new = slice(done - first, max(0, len(prepared.values) - self._after))
        if not len(features := prepared.features.values[new]):
            return
        self._taken += FrameSum.of(features)
        adapted = self._state.without_search(prepared, self._taken)
        if self._score_next:
            scores = self._score_next(adapted.values[new])
        else:
            scores = adapted.scores(adapted.searchers[0].scorer).rows(new)
        if not len(scores):
            return
        self._waiting.append(prepared.filler.widened(scores) if prepared.filler else scores)
        first, self._frames = self._frames, self._frames + len(scores)
        if self._follows_path:
            self._search_waiting()
            start = self.search.pause_start()
        else:
            spoken = np.flatnonzero(self._model.filler.is_speech(scores))
            start = first + int(spoken[-1]) + 1 if len(spoken) else first
            self._pause_start = None if len(spoken) else self._pause_start
            start = start if start < self._frames else None
        self._pause_start = start if start is None or self._pause_start is None else min(start, self._pause_start)

    def _search_waiting(self) -> None:
        if self._waiting:
            scores, self._waiting = np.concatenate(self._waiting), []
            self.search.feed(Block(self.search.frames, scores, np.ones(len(scores))))

    def words(self) -> tuple[Mark, ...]:
        """The best so far, on the stream's clock."""
        self._search_waiting()
        if not self.search.frames:
            return ()
        lattice, labels = self.search.lattice(open_end=True), self._task.model.lexicon.words
        lag = (self._model.frontend.options.frame_ms / 1000 - self._shift) / 2
        times, best = self._start + lag + lattice.times * self._shift, lattice.edges[lattice.best_path()].tolist()
        marks = (Mark(labels[w], float(times[a]), float(times[b])) for a, b, w, *_ in best if w >= len(PAUSES))
        return self._task.model.printed(marks)
