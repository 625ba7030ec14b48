"""The passes over an utterance: take its features, adapt, search, and read off the result."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from asr.acoustic.space import FrameSum
from asr.base.errors import UtteranceError
from asr.base.kernels import Array
from asr.corpus.audio import Audio
from asr.corpus.utterance import Utterance
from asr.formats.marks import Mark
from asr.frontend.features import Features
from asr.frontend.pipeline import Screen
from asr.graph.lexicon import PAUSES
from asr.graph.sentences import Rules
from asr.recogniser.acoustics import Projected
from asr.recogniser.compiled import Compiled
from asr.recogniser.decodable import Decodable
from asr.recogniser.found import Found, Searcher
from asr.recogniser.hypothesis import Hypothesis, read_marks, stretches, word_confidence
from asr.recogniser.joining import search_all
from asr.recogniser.model import Model
from asr.recogniser.narrowband import Narrowband, hears_as_narrow
from asr.recogniser.screening import with_fair_gain
from asr.recogniser.script import Script
from asr.recogniser.searches import GraphSearch, LatticeSearch
from asr.recogniser.segments import classify_segments
from asr.recogniser.voice import Voice
from asr.search.lattice import Lattice
from asr.search.leaving import AnySound

Load = Callable[[Audio, float, int, Screen], Features]  # audio, warp, density
_MANY_PDFS, _RIVAL_STEP = 1000, 16  # of so many, a transcript scores only its own and a sample of the rest


class Passes:
    """With `forced`, each utterance is aligned to its transcript. With `lattices`, each result keeps its lattice.

    `compiled` is that of another decoder whose model differs only in its settings or its Gaussians.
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
        self._mixtures = [hmms.mixtures for hmms in model.rival_sets() or (model.hmms,)]
        self._screen = Screen(model.search.leave_out.bridge if model.search.leave_out else None)
        self._free = tuple(map(Searcher, searches, self._mixtures))

    @cached_property
    def narrow(self) -> "Passes":
        """Those for narrowband audio, which are these unless the model has Gaussians for it."""
        if not (narrowband := self.model.recall(Narrowband)):
            return self
        return Passes(narrowband.within(self.model), self.forced, self.confidences, self.lattices, self.compiled)

    def suited_to(self, audio: Audio) -> "Passes":
        return self.narrow if hears_as_narrow(self.model, audio) else self

    def prepare(
        self, utterance: Utterance, load: Load, searchers: tuple[Searcher, ...] = (), open_end: bool = False
    ) -> Decodable:
        """`searchers` are by default the model's language, or the utterance's whole transcript."""
        reload = partial(self._features, load, utterance.audio)
        features, values = reload()
        if not searchers:
            searchers = self._whole_transcript(utterance, len(values)) if self.forced else self._free
        return Decodable(features, values, searchers, self.model.search, reload, self._any_sound, open_end)

    def excerpt(self, script: Script, first: int, end: int) -> tuple[Searcher, ...]:
        """For aligning those items of a script."""
        options, count = self.model.search, len(self.model.hmms.mixtures)
        graph, excerpt = script.graph(self.model, first, end)
        pdfs = np.union1d(np.arange(0, count, self._rival_step), graph.pdfs[graph.pdfs < count])
        graph = graph._replace(pdfs=pdfs.searchsorted(graph.pdfs).astype(graph.pdfs.dtype))
        searches = (replace(GraphSearch.of(graph, hmms, options, forced=True), excerpt=excerpt) for hmms in self._sets)
        return tuple(Searcher(search, mixtures, pdfs) for search, mixtures in zip(searches, self._mixtures))

    @property
    def _rival_step(self) -> int:
        """A transcript is heard against every so many pdfs. Selection needs them all for its sink."""
        return _RIVAL_STEP if len(self.model.hmms.mixtures) > _MANY_PDFS and not self.model.search.selection else 1

    def after(self, words: Sequence[str]) -> tuple[Searcher, ...]:
        """The model's language, for speech that follows these words. A grammar starts afresh."""
        if isinstance(self.model.sentences, Rules):
            return self._free
        before = self.compiled.history(words) if words else None
        searches = (replace(search, before=before) for search in self._token_searches)
        return tuple(map(Searcher, searches, self._mixtures))

    @cached_property
    def _token_searches(self) -> list[LatticeSearch]:
        searches = self.compiled.searches(self.model.search, lattices=True)
        return [search for search in searches if isinstance(search, LatticeSearch)]

    def decode(self, utterances: Sequence[Utterance], decodables: list[Decodable]) -> list[Hypothesis]:
        """Adapt, search and finish. A fault goes into its result's `error`."""
        results = []
        for utterance, (decodable, found) in zip(utterances, search_all(self.adapt(decodables))):
            try:
                results.append(self.finish(utterance, decodable, found))
            except UtteranceError as error:
                results.append(Hypothesis(utterance.id, error=f"{utterance.where or utterance.audio.path}: {error}"))
        return results

    def adapt(self, group: list[Decodable], voice: Voice | None = None) -> Iterable[Decodable]:
        """`voice` is what a stream's earlier utterances have taught."""
        if not group:
            return group
        model, look = self.model, partial(self.model.adaptation.survey, model=self.model)
        voice, mean = voice or Voice(model), None
        if model.adaptation.speaker_mean:
            counted = [model.adaptation.in_mean(decodable.features) for decodable in group]
            mean = _mean_of(group, counted, voice)
            if model.search.leave_out:
                surveys = (look(self._centred(decodable, mean)) for decodable in group)
                counted = [own & ~survey.unexplained for own, survey in zip(counted, surveys)]
                mean = _mean_of(group, counted, voice) if any(own.any() for own in counted) else mean
            group = [self._centred(decodable, mean) for decodable in group]
        if model.search.leave_out and model.frontend.options.condition:
            group = [with_fair_gain(decodable, look) for decodable in group]
        return model.adaptation.adapt(group, model, voice.earlier(mean))

    def finish(self, utterance: Utterance, decodable: Decodable, found: Found | None = None) -> Hypothesis:
        """`found` is its last search, if that has been made."""
        model, features = self.model, decodable.features
        if model.search.segments and not self.forced:
            return classify_segments(model, utterance, decodable)
        found = found or decodable.search()
        (path, arcs, lattice, excerpt), evidence = found.result, found.evidence
        times, weights = features.times.take(evidence.rows), evidence.weights
        if len(path.visits) < len(times):
            times, weights = times[path.visits["frame"]], weights[path.visits["frame"]]
        labels = excerpt.labels if excerpt else model.lexicon.words
        by_frames = self.confidences and (self.forced or self.compiled.graph is not None)
        confidence = self._confidence(found) if by_frames else None
        words, numbers, units = read_marks(path.visits, times, features, arcs, labels, model.hmms.units, confidence)
        if lattice and self.confidences and not by_frames:
            words = _with_posteriors(words, lattice)
        if lattice:
            starts = features.times[found.evidence.rows]
            lattice = replace(lattice, times=np.append(starts, starts.max(initial=0) + features.shift)[lattice.times])
        if words and not self.forced and not self._hears_speech(decodable, found, words):
            words, units = (), tuple(unit for unit in units if unit.label in PAUSES)
            lattice = lattice and lattice.wordless()
        words = model.printed(words) if model.symbols and not self.forced else words
        measures = times, weights, features.duration, features.bits
        left_out, lattice = stretches(found.left_out, times, features), lattice if self.lattices else None
        result = Hypothesis(utterance.id, words, units, path.score, *measures, left_out=left_out, _lattice=lattice)
        return replace(result, _places=tuple(excerpt.places[numbers].tolist())) if excerpt else result

    def _confidence(self, found: Found) -> Callable[[int, int], float]:
        """A transcript's other pdfs are no rivals, or a word would be less sure in a longer text."""
        scores = found.evidence.scores()
        is_rival = np.ones(scores.shape[1], np.float32)
        if (pdfs := found.searcher.pdfs) is not None:
            is_rival[: len(pdfs)] = pdfs % self._rival_step == 0
        return partial(word_confidence, scores, is_rival, found.visits, found.columns)

    def _hears_speech(self, decodable: Decodable, found: Found, words: Sequence[Mark]) -> bool:
        reject, mismatch, features = self.model.search.reject, self.model.search.mismatch, decodable.features
        if (
            mismatch
            and isinstance(self.model.sentences, Rules)
            and mismatch.beats(found.evidence.blocks(), found.visits, found.in_words)
        ):
            return False
        return (not reject or reject.hears_speech(words, features.times, features.snr)) and decodable.is_clear(found)

    def _whole_transcript(self, utterance: Utterance, frames: int) -> tuple[Searcher, ...]:
        script = Script.of(utterance, self.model)
        if (count := len(script.spoken())) > frames:
            raise UtteranceError(f"{utterance.where}: {count} words cannot fit {frames} frames; check the transcript")
        return self.excerpt(script, 0, len(script.items))

    def _features(
        self, load: Load, audio: Audio, warp: float = 1.0, *, ignored: tuple[float, ...] = ()
    ) -> tuple[Features, Array]:
        screen = self._screen._replace(ignored=ignored) if ignored else self._screen
        features = load(audio, warp, self.model.search.density, screen)
        if features.values.shape[1] != self._columns:
            given = f"{audio.path}: has {features.values.shape[1]} columns"
            raise UtteranceError(f"{given}, but the model takes {self._columns}; make the features with its front end")
        return features, self.model.values_of(features.values)

    @cached_property
    def _columns(self) -> int:
        return self.model.frontend.columns() if self.model.recall(Projected) else self.model.hmms.mixtures.columns

    def _centred(self, decodable: Decodable, mean: Array | None) -> Decodable:
        def centre(features: Features) -> tuple[Features, Array]:
            return features, self.model.values_of(features.values, mean)

        def reload(warp: float = 1.0, **screen: tuple[float, ...]) -> tuple[Features, Array]:
            return centre(decodable.reload(warp, **screen)[0])

        return replace(decodable, values=centre(decodable.features)[1], reload=reload)


def _mean_of(group: Sequence[Decodable], counted: Sequence[Array], voice: Voice) -> Array | None:
    sums = (FrameSum.of(decodable.features.values[own]) for decodable, own in zip(group, counted))
    return voice.mean_with(sum(sums, FrameSum()))


def _with_posteriors(words: tuple[Mark, ...], lattice: Lattice) -> tuple[Mark, ...]:
    """`words` are those of the lattice's best path."""
    best = lattice.best_path()
    confidences = lattice.confidences(best[lattice.edges["word"][best] >= len(PAUSES)])
    return tuple(word._replace(confidence=confidence) for word, confidence in zip(words, confidences))
