"""Recognition and forced alignment of a group of utterances."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from asr.base.errors import UtteranceError
from asr.base.kernels import Array
from asr.corpus.audio import Audio
from asr.corpus.utterance import Utterance
from asr.formats.marks import Mark
from asr.frontend.features import Features
from asr.frontend.pipeline import Screen
from asr.graph.lexicon import PAUSES
from asr.recogniser.acoustics import Projected
from asr.recogniser.adaptation import speaker_mean
from asr.recogniser.compiled import Compiled
from asr.recogniser.hypothesis import Hypothesis, read_marks, stretches
from asr.recogniser.model import Model
from asr.recogniser.screening import with_fair_gain
from asr.recogniser.searches import GraphSearch
from asr.recogniser.segments import classify_segments
from asr.recogniser.take import Candidate, Found, Take
from asr.recogniser.windows import in_windows
from asr.search.lattice import Lattice
from asr.search.leaving import AnySound

Load = Callable[[Audio, float, int, Screen], Features]  # audio, warp, density


class Decoder:
    """With `forced`, each utterance is aligned to its transcript. With `lattices`, each result keeps its lattice.

    `compiled` is that of another decoder whose model differs only in its settings.
    """

    def __init__(
        self,
        model: Model,
        forced: bool = False,
        confidences: bool = False,
        lattices: bool = False,
        compiled: Compiled | None = None,
    ) -> None:
        self.model, self.forced, self.lattices = model, forced, lattices
        self.confidences = confidences or (model.search.reject is not None and not forced)
        self.compiled = compiled or Compiled(model)
        searches = [] if forced else self.compiled.searches(model.search, lattices)
        self._sets, self._any_sound = self.compiled.sets_for(model.search), AnySound.of(model.hmms)
        self._free = tuple(Candidate(search, hmms.mixtures) for search, hmms in zip(searches, self._sets))

    def recognise(self, utterances: Sequence[Utterance], load: Load | None = None) -> list[Hypothesis]:
        """One result for each utterance; a fault goes into its `error`. They share any speaker adaptation."""
        model, results, whole = self.model, {}, {}
        load = load or model.frontend.load
        for number, utterance in enumerate(utterances):
            try:
                duration = model.frontend.duration(utterance.audio)
                if duration > model.search.window_seconds and not model.search.segments:
                    results[number] = in_windows(self._window, model, self.forced, utterance, duration)
                else:
                    whole[number] = self.take(utterance, load)
            except UtteranceError as error:
                results[number] = Hypothesis(utterance.id, error=str(error))
        for number, take in zip(whole, self.adapt(list(whole.values()))):
            try:
                results[number] = self.finish(utterances[number], take)
            except UtteranceError as error:
                where = utterances[number].where or utterances[number].audio.path
                results[number] = Hypothesis(utterances[number].id, error=f"{where}: {error}")
        return [results[number] for number in range(len(utterances))]

    def take(self, utterance: Utterance, load: Load, open_end: bool = False) -> Take:
        reload = partial(self._features, load, utterance.audio)
        features, values = reload()
        candidates = self._transcript(utterance, None if open_end else len(values)) if self.forced else self._free
        return Take(features, values, candidates, self.model.search, reload, self._any_sound, open_end)

    def adapt(self, takes: list[Take]) -> list[Take]:
        if not takes:
            return takes
        model, look = self.model, partial(self.model.adaptation.survey, model=self.model)
        if model.adaptation.speaker_mean:
            mean = speaker_mean([take.features.values for take in takes])
            if model.search.leave_out:
                kept = [take.features.values[~look(self._centred(take, mean)).unexplained] for take in takes]
                mean = speaker_mean(kept) if any(map(len, kept)) else mean
            takes = [self._centred(take, mean) for take in takes]
        if model.search.leave_out and model.frontend.options.condition:
            takes = [with_fair_gain(take, look) for take in takes]
        return model.adaptation.adapt(takes, model)

    def finish(self, utterance: Utterance, take: Take) -> Hypothesis:
        model, features = self.model, take.features
        if model.search.segments and not self.forced:
            return classify_segments(model, utterance, take)
        found = take.search()
        times, weights = features.times[found.rows], found.evidence.weights[found.steps["frame"]]
        (path, arcs, lattice), by_frames = found.result, self.forced or self.compiled.graph is not None
        scores = found.evidence.scores() if self.confidences and by_frames else None
        words, units = read_marks(path.steps, times, features, arcs, model.lexicon.words, model.hmms.units, scores)
        if lattice and self.confidences and not by_frames:
            words = _with_posteriors(words, lattice)
        if lattice:
            starts = features.times[found.evidence.rows]
            lattice = replace(lattice, times=np.append(starts, starts.max(initial=0) + features.shift)[lattice.times])
        if words and not self.forced and not self._hears_speech(take, found, words):
            words, units = (), tuple(unit for unit in units if unit.label in PAUSES)
            lattice = lattice and lattice.wordless()
        words = model.printed(words) if model.symbols and not self.forced else words
        measures = times, weights, features.duration, features.bits
        left_out, lattice = stretches(found.left_out, times, features), lattice if self.lattices else None
        return Hypothesis(utterance.id, words, units, path.score, *measures, left_out=left_out, _lattice=lattice)

    def _hears_speech(self, take: Take, found: Found, words: Sequence[Mark]) -> bool:
        reject, features = self.model.search.reject, take.features
        return (not reject or reject.hears_speech(words, features.times, features.snr)) and take.is_clear(found)

    def _window(self, piece: Utterance, last: bool) -> Hypothesis:
        take = self.take(piece, self.model.frontend.load, open_end=not (last and self.forced))
        return self.finish(piece, self.adapt([take])[0]) if len(take.values) or last else Hypothesis(piece.id)

    def _transcript(self, utterance: Utterance, frames: int | None) -> tuple[Candidate, ...]:
        """`frames` must hold all of it."""
        if utterance.words is None:
            raise UtteranceError(f"{utterance.where}: '{utterance.id}' has no transcript to align; add one")
        if frames is not None and (count := sum(word not in PAUSES for word in utterance.words)) > frames:
            raise UtteranceError(f"{utterance.where}: {count} words cannot fit {frames} frames; check the transcript")
        try:
            graph = self.model.transcript_graph(utterance.words)
        except UtteranceError as error:
            raise UtteranceError(f"{utterance.where}: {error}") from None
        search = partial(GraphSearch.of, graph, options=self.model.search, forced=True)
        return tuple(Candidate(search(hmms), hmms.mixtures) for hmms in self._sets)

    def _features(
        self, load: Load, audio: Audio, warp: float = 1.0, *, ignored: tuple[float, ...] = ()
    ) -> tuple[Features, Array]:
        search = self.model.search
        features = load(
            audio, warp, search.density, Screen(search.leave_out.bridge if search.leave_out else None, ignored)
        )
        if features.values.shape[1] != self._columns:
            given = f"{audio.path}: has {features.values.shape[1]} columns"
            raise UtteranceError(f"{given}, but the model takes {self._columns}; make the features with its front end")
        return features, self.model.project(features.values, self.model.search.density)

    @cached_property
    def _columns(self) -> int:
        return self.model.frontend.columns() if self.model.recall(Projected) else self.model.hmms.mixtures.columns

    def _centred(self, take: Take, mean: Array) -> Take:
        def centre(features: Features) -> tuple[Features, Array]:
            return features, self.model.project(features.values - mean, self.model.search.density)

        def reload(warp: float = 1.0, **screen: tuple[float, ...]) -> tuple[Features, Array]:
            return centre(take.reload(warp, **screen)[0])

        return replace(take, values=centre(take.features)[1], reload=reload)


def _with_posteriors(words: tuple[Mark, ...], lattice: Lattice) -> tuple[Mark, ...]:
    """`words` are those of the lattice's best path."""
    best = lattice.best_path()
    confidences = lattice.confidences(best[lattice.edges["word"][best] >= len(PAUSES)])
    return tuple(word._replace(confidence=confidence) for word, confidence in zip(words, confidences))
