"""The passes over an utterance: take its features, adapt, search, and read off the result."""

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
from asr.graph.sentences import Rules
from asr.recogniser.acoustics import Projected
from asr.recogniser.compiled import Compiled
from asr.recogniser.hypothesis import Hypothesis, read_marks, stretches
from asr.recogniser.model import Model
from asr.recogniser.narrowband import Narrowband, is_narrow
from asr.recogniser.screening import with_fair_gain
from asr.recogniser.script import Script
from asr.recogniser.searches import GraphSearch, LatticeSearch
from asr.recogniser.segments import classify_segments
from asr.recogniser.take import Candidate, Found, Take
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
        self._free = tuple(map(Candidate, searches, self._mixtures))

    @cached_property
    def narrow(self) -> "Passes":
        """Those for narrowband audio, which are these unless the model has Gaussians for it."""
        if not (narrowband := self.model.recall(Narrowband)):
            return self
        return Passes(narrowband.within(self.model), self.forced, self.confidences, self.lattices, self.compiled)

    def suited_to(self, audio: Audio) -> "Passes":
        return self.narrow if self.model.recall(Narrowband) and is_narrow(audio) else self

    def take(
        self, utterance: Utterance, load: Load, candidates: tuple[Candidate, ...] = (), open_end: bool = False
    ) -> Take:
        """`candidates` are by default the model's language, or the utterance's whole transcript."""
        reload = partial(self._features, load, utterance.audio)
        features, values = reload()
        if not candidates:
            candidates = self._whole_transcript(utterance, len(values)) if self.forced else self._free
        return Take(features, values, candidates, self.model.search, reload, self._any_sound, open_end)

    def excerpt(self, script: Script, first: int, end: int) -> tuple[Candidate, ...]:
        """For aligning those items of a script."""
        options, count = self.model.search, len(self.model.hmms.mixtures)
        graph, excerpt = script.graph(self.model, first, end)
        pdfs = np.arange(count)
        if count > _MANY_PDFS and not options.selection:  # whose sink is a sum over all
            pdfs = np.union1d(pdfs[::_RIVAL_STEP], graph.pdfs[graph.pdfs < count])
        graph = graph._replace(pdfs=pdfs.searchsorted(graph.pdfs).astype(graph.pdfs.dtype))
        searches = (replace(GraphSearch.of(graph, hmms, options, forced=True), excerpt=excerpt) for hmms in self._sets)
        return tuple(Candidate(search, mixtures, pdfs) for search, mixtures in zip(searches, self._mixtures))

    def after(self, words: Sequence[str]) -> tuple[Candidate, ...]:
        """The model's language, for speech that follows these words. A grammar starts afresh."""
        if isinstance(self.model.sentences, Rules):
            return self._free
        before = self.compiled.history(words) if words else None
        searches = (replace(search, before=before) for search in self._token_searches)
        return tuple(map(Candidate, searches, self._mixtures))

    @cached_property
    def _token_searches(self) -> list[LatticeSearch]:
        searches = self.compiled.searches(self.model.search, lattices=True)
        return [search for search in searches if isinstance(search, LatticeSearch)]

    def adapt(self, takes: list[Take], voice: Voice | None = None) -> list[Take]:
        """`voice` is what a stream's earlier utterances have taught."""
        if not takes:
            return takes
        model, look = self.model, partial(self.model.adaptation.survey, model=self.model)
        voice, mean = voice or Voice(model), None
        if model.adaptation.speaker_mean:
            counted = [model.adaptation.in_mean(take.features) for take in takes]
            mean = _mean_of(takes, counted, voice)
            if model.search.leave_out:
                counted = [own & ~look(self._centred(take, mean)).unexplained for take, own in zip(takes, counted)]
                mean = _mean_of(takes, counted, voice) if any(own.any() for own in counted) else mean
            takes = [self._centred(take, mean) for take in takes]
        if model.search.leave_out and model.frontend.options.condition:
            takes = [with_fair_gain(take, look) for take in takes]
        return model.adaptation.adapt(takes, model, voice.earlier(mean))

    def finish(self, utterance: Utterance, take: Take, found: Found | None = None) -> Hypothesis:
        """`found` is the take's last search, if that has been made."""
        model, features = self.model, take.features
        if model.search.segments and not self.forced:
            return classify_segments(model, utterance, take)
        found = found or take.search()
        times, weights = features.times[found.rows], found.evidence.weights[found.steps["frame"]]
        (path, arcs, lattice, excerpt), by_frames = found.result, self.forced or self.compiled.graph is not None
        scores = found.evidence.scores() if self.confidences and by_frames else None
        steps, labels = path.steps.copy(), excerpt.labels if excerpt else model.lexicon.words
        steps["pdf"] = found.columns
        words, numbers, units = read_marks(steps, times, features, arcs, labels, model.hmms.units, scores)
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
        result = Hypothesis(utterance.id, words, units, path.score, *measures, left_out=left_out, _lattice=lattice)
        return replace(result, _places=tuple(excerpt.places[numbers].tolist())) if excerpt else result

    def _hears_speech(self, take: Take, found: Found, words: Sequence[Mark]) -> bool:
        reject, mismatch, features = self.model.search.reject, self.model.search.mismatch, take.features
        is_grammar = isinstance(self.model.sentences, Rules)
        if is_grammar and mismatch and mismatch.beats(found.evidence.blocks(), found.steps, found.in_words):
            return False
        return (not reject or reject.hears_speech(words, features.times, features.snr)) and take.is_clear(found)

    def _whole_transcript(self, utterance: Utterance, frames: int) -> tuple[Candidate, ...]:
        script = Script.of(utterance, self.model)
        if (count := len(script.spoken())) > frames:
            raise UtteranceError(f"{utterance.where}: {count} words cannot fit {frames} frames; check the transcript")
        return self.excerpt(script, 0, len(script.items))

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


def _mean_of(takes: Sequence[Take], counted: Sequence[Array], voice: Voice) -> Array:
    return voice.mean_with(np.concatenate([take.features.values[own] for take, own in zip(takes, counted)]))


def _with_posteriors(words: tuple[Mark, ...], lattice: Lattice) -> tuple[Mark, ...]:
    """`words` are those of the lattice's best path."""
    best = lattice.best_path()
    confidences = lattice.confidences(best[lattice.edges["word"][best] >= len(PAUSES)])
    return tuple(word._replace(confidence=confidence) for word, confidence in zip(words, confidences))
