"""The token search, run on live audio as it comes, for models whose every frame depends only on its neighbours."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from asr.acoustic.space import FrameSum
from asr.corpus.audio import Audio
from asr.formats.marks import Mark
from asr.frontend.htk import Hcopy
from asr.frontend.spectra import to_samples
from asr.graph.lexicon import PAUSES
from asr.graph.sentences import Ngrams
from asr.recogniser.acoustics import Projected
from asr.recogniser.follower import Follower
from asr.recogniser.model import Model
from asr.recogniser.searches import LatticeSearch
from asr.search.evidence import Block
from asr.search.selection import EVERY_FRAME
from asr.search.token_search import TokenSearch

_FOR_A_MEAN = 0.8  # seconds, before an unknown voice is searched


def can_preview(model: Model) -> bool:
    frontend, search, adaptation = model.frontend.options, model.search, model.adaptation
    need_the_whole = (
        frontend.needs_audio, frontend.normalise, isinstance(frontend.analyser, Hcopy), adaptation.rate,
        adaptation.noise, model.rival_sets(), search.weighting, search.selection, search.leave_out, search.thinning,
    )  # fmt: skip
    return isinstance(model.sentences, Ngrams) and not any(need_the_whole) and _reach(model) is not None


def _reach(model: Model) -> int | None:
    """The frames on each side that a frame's values depend on, if that is known."""
    dynamics, projection = model.frontend.options.dynamics, model.recall(Projected)
    spliced = projection.reach if projection else 0
    static = replace(model.frontend, options=model.frontend.options.model_copy(update={"dynamics": None})).columns()
    if dynamics is None or (projection and projection.columns <= static):
        return spliced
    own = sum(getattr(dynamics, "windows", ())) or getattr(dynamics, "half_window", None)
    return own and own + spliced


class Preview:
    """Of one utterance. `cut` gives the stream's audio between two times."""

    def __init__(self, follower: Follower, cut: Callable[[float, float], Audio]) -> None:
        model, (searcher,) = follower.passes.model, follower.passes.after(follower.recent)
        search = searcher.search
        assert isinstance(search, LatticeSearch)
        self.search = TokenSearch(search.space, search.pruning, EVERY_FRAME, search.before)
        self._model, self._voice, self._cut, self._start = model, follower.voice, cut, follower.start
        options, self._reach = model.frontend.options, _reach(model) or 0
        self._shift = to_samples(options.shift_ms, options.sample_rate) / options.sample_rate
        self._transform = self._voice.transform if self._voice.is_settled else None
        self._mixtures = model.adaptation.first_mixtures(model) if self._transform is None else model.hmms.mixtures
        self._searched = FrameSum()
        self._pause_start: int | None = None

    @property
    def is_final(self) -> bool:
        """Whether it hears as the last pass would, so that this can go on from it."""
        return self._voice.is_settled or not self._model.adaptation.by_speaker

    @property
    def pause_seconds(self) -> float:
        """For which the best path has been in a pause, counting the frames that wait for their neighbours."""
        frames = 0 if self._pause_start is None else self.search.frames + self._reach - self._pause_start
        return frames * self._shift

    def advance(self, now: float) -> None:
        done, model = self.search.frames, self._model
        first = max(0, done - self._reach - 1)  # one more, for the edge of a resampled stretch
        if now - self._start < (self._shift * 2 * self._reach + 0.1 if self.is_final else _FOR_A_MEAN):
            return
        features = model.frontend.load(self._cut(self._start + first * self._shift, now)).values
        new = slice(done - first, len(features) - self._reach)
        if not len(features[new]):
            return
        self._searched += FrameSum.of(features[new])
        values = model.values_of(features, self._voice.mean_with(self._searched), self._transform)[new]
        self.search.feed(Block(done, self._mixtures.score(values), np.ones(len(values))))
        start = self.search.pause_start()
        self._pause_start = start if start is None or self._pause_start is None else min(start, self._pause_start)

    def words(self) -> tuple[Mark, ...]:
        """The best so far, on the stream's clock."""
        if not self.search.frames:
            return ()
        lattice, labels = self.search.lattice(open_end=True), self._model.lexicon.words
        times, best = self._start + lattice.times * self._shift, lattice.edges[lattice.best_path()].tolist()
        marks = (Mark(labels[w], float(times[a]), float(times[b])) for a, b, w, *_ in best if w >= len(PAUSES))
        return self._model.printed(marks)
