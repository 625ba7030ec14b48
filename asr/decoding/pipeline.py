"""The passes over some utterances: take their features, adapt, search, and read off the results."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import takewhile
from typing import NamedTuple, Self

import numpy as np

from asr.acoustic.components import Projected
from asr.adaptation.options import AdaptationOptions
from asr.adaptation.state import AdaptationState, UtteranceStatistics
from asr.adaptation.usual_mean import QUIET, UsualMean
from asr.audio.recording import Audio
from asr.base.errors import UtteranceError, log
from asr.confidence.calibrated import Confidence
from asr.corpus.utterance import Utterance
from asr.decoding.accepting import Rejector
from asr.decoding.feature_cache import FeatureCache
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.joining import search_joined
from asr.decoding.reading import between_pauses, read_result, stretches
from asr.decoding.segments import classify_segments
from asr.frames.features import Features
from asr.frames.leaving_out import BackgroundModel, pause_bonus
from asr.frontend.pipeline import OutlierHandling
from asr.grammar.sentences import Grammar
from asr.kernels import Array
from asr.language.ngram import ROOT
from asr.lexicon.any_speech import ANY_SPEECH
from asr.model.calibration import Calibration
from asr.model.model import Model
from asr.model.narrowband import Narrowband, hears_as_narrow
from asr.model.network import Network, as_recognised, frame_worth
from asr.runtime.workers import in_parallel
from asr.scoring.gaussians import GaussianScorer
from asr.scoring.given import StageScorer
from asr.scoring.scores import AcousticScorer, Origin
from asr.search.decoding_graph import Compiled
from asr.search.filler import Filler
from asr.search.mismatch import Mismatch
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult
from asr.search.searches import Searcher

_QUIET_SHARE, _NEVER_QUIET_DB = 0.25, 6.0  # of the highest SNR. Less is a pause, even if it holds distant talk.


class Chunk(NamedTuple):
    """What is searched in one go: an utterance, a window of a long one, or a stretch of live audio."""

    utterance: Utterance
    span: tuple[float, float] | None = None  # the seconds of a window
    open_end: bool = False  # the speech may go on after it
    searchers: tuple[Searcher, ...] = ()  # by default, the model's language or the utterance's transcript
    live_since: float | None = None  # the second of the stream at which live audio begins
    cuts: int = 2  # how often it may yet be cut at its pauses, if a grammar rejects it

    @property
    def is_whole(self) -> bool:
        return self.span is None and self.live_since is None


class Decoded(NamedTuple):
    result: Hypothesis  # on the chunk's own clock
    statistics: UtteranceStatistics | None = None
    is_new_speaker: bool = False
    unheard: tuple[tuple[float, float], ...] = ()  # if a grammar has rejected it: the stretches between its pauses


class Passes:
    """With `lattices`, each result keeps its lattice.

    `compiled` is that of another decoder whose model differs only in its settings or its Gaussians.
    """

    def __init__(
        self, model: Model, confidences: bool = False, lattices: bool = False, compiled: Compiled | None = None
    ) -> None:
        model = as_recognised(model)
        self.model = model = _without_gaussians(model) if model.search.scorer else model
        self.confidences, self.lattices = confidences, lattices
        self.compiled = compiled if compiled and compiled.sets[0].tying is model.hmms.tying else Compiled(model)
        self._pause_bonus = pause_bonus(model.hmms)
        self._outliers = OutlierHandling(model.search.leave_out.bridge if model.search.leave_out else None)
        self.scorers = _scorers(model)  # one for each HMM set

    @cached_property
    def narrow(self) -> Self:
        """Those for narrowband audio, which are these unless the model has Gaussians for it."""
        if not (narrowband := self.model.get(Narrowband)):
            return self
        return type(self)(narrowband.within(self.model), self.confidences, self.lattices, self.compiled)

    def suited_to(self, audio: Audio) -> Self:
        return self.narrow if hears_as_narrow(self.model, audio) else self

    def new_speaker(self) -> AdaptationState:
        return AdaptationState(self.model, self.model.adaptation)

    def decode(self, chunks: Sequence[Chunk], state: AdaptationState, cache: FeatureCache) -> list[Decoded]:
        """Of one speaker, if the model adapts to speakers. A fault goes into its result's `error`."""
        attempts = in_parallel(partial(self._try_preparing, cache), chunks)
        ready = {n: attempt for n, attempt in enumerate(attempts) if isinstance(attempt, PreparedUtterance)}
        done = self._search(chunks, ready, state)
        # Each window may hold another speaker. Files are all of one, so those of another session adapt together.
        changed = sorted(n for n, own in done.items() if own.is_new_speaker)
        for group in [changed] if changed and chunks[0].is_whole else [[n] for n in changed]:
            fresh = {n: replace(ready[n], searchers=tuple(s.afresh() for s in ready[n].searchers)) for n in group}
            again = self._search(chunks, fresh, state.forgotten())
            done |= {n: own._replace(is_new_speaker=True) for n, own in again.items()}
        return [attempt if isinstance(attempt, Decoded) else done[n] for n, attempt in enumerate(attempts)]

    def _search(
        self, chunks: Sequence[Chunk], ready: dict[int, PreparedUtterance], state: AdaptationState
    ) -> dict[int, Decoded]:
        """`ready` are some of the chunks, by their numbers."""
        if state.is_settled or self.compiled.graph is None:  # the longest go first, so that threads end together
            ready = dict(sorted(ready.items(), key=lambda item: -len(item[1].values)))

        def finish(item: tuple[int, tuple[PreparedUtterance, SearchResult | None]]) -> Decoded:
            number, (adapted, result) = item
            try:
                return self._finish(chunks[number], adapted, result, state)
            except UtteranceError as error:
                utterance = chunks[number].utterance
                return Decoded(Hypothesis(utterance.id, error=f"{utterance.where or utterance.audio.path}: {error}"))

        return dict(zip(ready, in_parallel(finish, zip(ready, search_joined(state.adapt(list(ready.values())))))))

    def prepare(self, chunk: Chunk, cache: FeatureCache | None = None) -> PreparedUtterance:
        utterance, cache = chunk.utterance, cache or FeatureCache()
        if chunk.live_since is None:
            times = partial(cache.frame_times, self.model.frontend, utterance.audio)
            origin = Origin(utterance.id, chunk.span[0] if chunk.span else 0.0, times)
        else:
            origin = Origin(utterance.id, chunk.live_since)
        reload = partial(self._features, cache, utterance.audio.cut(*chunk.span) if chunk.span else utterance.audio)
        features, values = reload()
        searchers = chunk.searchers or self._searchers_for(utterance, len(values))
        open_end = chunk.open_end and not self.model.spots_keywords  # half a keyword is none
        settings = self.model.search, reload, self._pause_bonus, open_end
        filler = self.filler if self._is_open_to_any_speech else None
        return PreparedUtterance(origin, features, values, searchers, *settings, filler)

    @cached_property
    def filler(self) -> Filler:
        cost = (self.model.search.mismatch or Mismatch()).frame_cost * frame_worth(self.model)
        return Filler(cost, np.flatnonzero(self._pause_bonus))

    @cached_property
    def rejector(self) -> Rejector:
        return Rejector(self.model, self.compiled, self.filler, Confidence(self.model, self.compiled))

    @property
    def _is_open_to_any_speech(self) -> bool:
        return self.model.knows(ANY_SPEECH) and self.compiled.holds_any_speech

    @cached_property
    def searchers(self) -> tuple[Searcher, ...]:
        """Of the model's language."""
        return tuple(map(Searcher, self.compiled.searches(self.model.search, self.lattices), self.scorers))

    @cached_property
    def token_searchers(self) -> tuple[Searcher, ...]:
        """Live audio needs the token search even for a small n-gram model, to carry its history on."""
        return tuple(map(Searcher, self.compiled.searches(self.model.search, lattices=True), self.scorers))

    @cached_property
    def within_sentence(self) -> tuple[Searcher, ...]:
        """For speech that may go on from words that are not known. A small vocabulary starts afresh."""
        if self.compiled.graph is not None:
            return self.searchers
        return tuple(searcher.after(ROOT) for searcher in self.searchers)

    def _searchers_for(self, utterance: Utterance, frames: int) -> tuple[Searcher, ...]:
        return self.searchers

    def _try_preparing(self, cache: FeatureCache, chunk: Chunk) -> PreparedUtterance | Decoded:
        try:
            prepared = self.prepare(chunk, cache)
        except UtteranceError as error:
            return Decoded(Hypothesis(chunk.utterance.id, error=str(error)))
        if chunk.open_end and not len(prepared.values):
            return Decoded(Hypothesis(chunk.utterance.id, duration=prepared.features.duration))
        return prepared

    def _finish(
        self, chunk: Chunk, adapted: PreparedUtterance, result: SearchResult | None, state: AdaptationState
    ) -> Decoded:
        """`result` is the final search, if that has been made. A chunk that the state does not suit gets no words."""
        if self._classifies_segments:
            return Decoded(classify_segments(self.model, chunk.utterance, adapted))
        result = result or adapted.search()
        if state.is_settled and not state.suits(adapted, result):
            return Decoded(Hypothesis(chunk.utterance.id), is_new_speaker=True)
        if not (hypothesis := self._read(adapted, result)).words:
            return Decoded(hypothesis, unheard=self._speech(adapted, result) if hypothesis.rejected else ())
        if self.model.spots_keywords:  # whose speakers come and go, and say too few of them to adapt to
            return Decoded(hypothesis)
        return Decoded(hypothesis, state.statistics(adapted, result, chunk.is_whole))

    def _speech(self, adapted: PreparedUtterance, result: SearchResult) -> tuple[tuple[float, float], ...]:
        if not isinstance(self.model.sentences, Grammar) or not self.model.search.mismatch:
            return ()
        features, evidence = adapted.features, result.evidence
        snr = features.snr[evidence.rows]
        is_speech = self.filler.is_speech(evidence.scores()) & (snr >= min(_QUIET_SHARE * snr.max(), _NEVER_QUIET_DB))
        return between_pauses(stretches(is_speech, features.times[evidence.rows], features))

    @property
    def _classifies_segments(self) -> bool:
        return self.model.search.segments is not None

    def _read(self, adapted: PreparedUtterance, result: SearchResult) -> Hypothesis:
        model, is_small = self.model, self.compiled.graph is not None
        wanted = self.confidences or model.search.reject is not None or model.search.min_confidence is not None
        by_frames = wanted and is_small and self.rejector.needs_frame_confidences
        hypothesis = read_result(model, adapted, result, by_frames, wanted and not is_small)
        hypothesis = self.rejector.applied(hypothesis, adapted, result)
        if model.symbols or (hypothesis._lattice and not self.lattices):
            lattice = hypothesis._lattice if self.lattices else None
            return replace(hypothesis, words=model.printed(hypothesis.words), _lattice=lattice)
        return hypothesis

    def _features(
        self, cache: FeatureCache, audio: Audio, warp: float = 1.0, *, ignored: tuple[float, ...] = ()
    ) -> tuple[Features, Array]:
        outliers = self._outliers._replace(ignored=ignored) if ignored else self._outliers
        features = cache.load(self.model.frontend, audio, warp, self.model.density, outliers)
        if features.values.shape[1] != self._columns:
            given = f"{audio.path}: has {features.values.shape[1]} columns"
            raise UtteranceError(f"{given}, but the model takes {self._columns}; make the features with its front end")
        if compensation := self.model.adaptation.compensation:
            features = compensation.apply(features, self.model)
        return features, self.model.values_of(features.values)

    @cached_property
    def _columns(self) -> int:
        model = self.model
        return model.frontend.columns() if model.get(Projected) or model.get(Network) else model.hmms.mixtures.columns


def with_statistics(state: AdaptationState, chunks: Sequence[Decoded], fades: bool) -> AdaptationState:
    """The state after these chunks. It starts again if they end with a new speaker."""
    spoken = [chunk for chunk in chunks if chunk.statistics]
    if latest := list(takewhile(lambda chunk: chunk.is_new_speaker, reversed(spoken))):
        return state.forgotten().updated((chunk.statistics for chunk in latest), fades)
    return state.updated((chunk.statistics for chunk in spoken if not chunk.is_new_speaker), fades)


def _scorers(model: Model) -> list[AcousticScorer]:
    sets, background = model.rival_sets() or (model.hmms,), BackgroundModel(model.hmms.mixtures)
    if network := model.get(Network):
        # A command is often trimmed to its first sound. Repeated as padding, that would become another phone.
        hears_commands = isinstance(model.sentences, Grammar) and not model.spots_keywords and model.get(UsualMean)
        return [replace(network.scorer(model.density), edge_ceiling=QUIET if hears_commands else np.inf)]
    if stage := model.search.scorer:
        return [StageScorer.of(stage, model.hmms.pdf_count, model.density)] * len(sets)
    return [GaussianScorer(hmms.mixtures, background) for hmms in sets]


def _without_gaussians(model: Model) -> Model:
    """Less the methods that adapt them, or whose settings suit only their scores."""
    rate, leave_out = AdaptationOptions(rate=model.adaptation.rate), model.search.leave_out
    unused = {"adaptation": model.adaptation != rate, "leave_out.clarity": leave_out and leave_out.clarity is not None}
    if names := [name for name, is_unused in unused.items() if is_unused]:
        log.info("the scores are not the Gaussians', so the model's %s cannot be used", " and ".join(names))
    search = model.search.model_copy(update={"leave_out": leave_out and leave_out.model_copy(update={"clarity": None})})
    components = {name: own for name, own in model.components.items() if not isinstance(own, Narrowband | Calibration)}
    return replace(model, adaptation=rate, search=search, components=components)
