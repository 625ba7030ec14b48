"""The one way from audio to accepted words, for every acoustic model and every task."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import takewhile
from typing import NamedTuple, Self

from asr.adaptation.state import AdaptationState
from asr.audio.recording import Audio
from asr.base.errors import UtteranceError
from asr.corpus.utterance import Utterance
from asr.decoding.feature_cache import FeatureCache
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.joining import search_joined
from asr.decoding.task import Decoded, Task
from asr.frames.features import Features
from asr.frontend.pipeline import OutlierHandling
from asr.kernels import Array
from asr.model.acoustic import AcousticModel
from asr.model.narrowband import is_narrow
from asr.runtime.workers import in_parallel
from asr.scoring.scores import Origin
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult
from asr.search.searches import Searcher


class Chunk(NamedTuple):
    """What is searched in one go: an utterance, a window of a long one, or a stretch of live audio."""

    utterance: Utterance
    span: tuple[float, float] | None = None  # the seconds of a window
    open_end: bool = False  # the speech may go on after it
    searchers: tuple[Searcher, ...] = ()  # by default, the task's
    live_since: float | None = None  # the second of the stream at which live audio begins
    cuts: int = 2  # how often it may yet be cut at its pauses, if a grammar rejects it
    is_begun: bool = False  # its frames are being taken as they come, so none may be trimmed off

    @property
    def is_whole(self) -> bool:
        return self.span is None and self.live_since is None


class Attempt(NamedTuple):
    """The chunks of one call of `decode`. Those that have no fault are `prepared`, and both go by their numbers."""

    pipeline: "Pipeline"
    chunks: Sequence[Chunk]
    prepared: dict[int, PreparedUtterance]
    state: AdaptationState
    cache: FeatureCache


Fallback = Callable[[Attempt, dict[int, Decoded]], dict[int, Decoded]]  # gives only the results that it has bettered


@dataclass(frozen=True, eq=False)
class Pipeline:
    task: Task
    fallbacks: tuple[Fallback, ...] = ()

    @property
    def acoustic(self) -> AcousticModel:
        return self.task.acoustic

    def decode(self, chunks: Sequence[Chunk], state: AdaptationState, cache: FeatureCache) -> list[Decoded]:
        """Of one speaker, if the model adapts to speakers. A fault goes into its result's `error`."""
        tried = dict(enumerate(in_parallel(partial(self._try_preparing, cache), chunks)))
        prepared = {number: each for number, each in tried.items() if isinstance(each, PreparedUtterance)}
        prepared = dict(sorted(prepared.items(), key=lambda item: -len(item[1].values)))  # so threads end together
        decoded = self.hear(chunks, prepared, state)
        for fallback in self.fallbacks:
            decoded |= fallback(Attempt(self, chunks, prepared, state, cache), decoded)
        return [each if isinstance(each, Decoded) else decoded[number] for number, each in tried.items()]

    def hear(
        self, chunks: Sequence[Chunk], prepared: dict[int, PreparedUtterance], state: AdaptationState
    ) -> dict[int, Decoded]:
        """From features to accepted words."""

        def to_words(chunk: Chunk, adapted: PreparedUtterance, result: SearchResult | None) -> Decoded:
            result = result or adapted.search()  # score, weigh and select the frames, and search them
            if not state.suits(adapted, result):
                return Decoded(Hypothesis(chunk.utterance.id), is_new_speaker=True)
            heard = self.task.read(adapted, result)
            decoded = self.task.accept(heard, adapted, result)
            if not decoded.result.words or self.task.is_sparse:
                return decoded
            return decoded._replace(statistics=state.statistics(adapted, result, chunk.is_whole))

        adapted = state.adapt(list(prepared.values()))
        searched = zip((chunks[number] for number in prepared), search_joined(adapted))
        return dict(zip(prepared, in_parallel(partial(reporting_faults, to_words), searched)))

    def prepare(self, chunk: Chunk, cache: FeatureCache | None = None) -> PreparedUtterance:
        """From audio to features."""
        utterance, cache, acoustic = chunk.utterance, cache or FeatureCache(), self.acoustic
        if chunk.live_since is None:
            times = partial(cache.frame_times, acoustic.frontend, utterance.audio)
            origin = Origin(utterance.id, chunk.span[0] if chunk.span else 0.0, times)
        else:
            origin = Origin(utterance.id, chunk.live_since)
        opened = cache.opened.get(utterance.audio)
        audio = acoustic.scorers[0].input_of(utterance, opened.duration if opened else None)
        audio = audio.cut(*chunk.span) if chunk.span else audio
        reload = partial(self._features, cache, audio, self.trims_silence and not chunk.is_begun)
        features, values = reload()
        searchers = chunk.searchers or self.task.searchers_for(utterance, len(values))
        open_end = chunk.open_end and not self.task.is_sparse  # half a keyword is none
        return PreparedUtterance(
            origin, features, values, searchers, acoustic.search, reload, acoustic.is_pause, open_end, self.task.filler
        )

    @property
    def trims_silence(self) -> bool:
        """Stored scores are those of every frame."""
        return self.task.trims_silence and not (self.acoustic.expects_silence or self.acoustic.scorers[0].stored_in)

    @cached_property
    def narrow(self) -> Self:
        """The one for narrowband audio, which is this unless the model has Gaussians for it."""
        narrowband = self.acoustic.narrowband
        return replace(self, task=replace(self.task, acoustic=narrowband)) if narrowband else self

    def suited_to(self, audio: Audio) -> Self:
        return self.narrow if self.acoustic.narrowband and is_narrow(audio) else self

    def _try_preparing(self, cache: FeatureCache, chunk: Chunk) -> PreparedUtterance | Decoded:
        try:
            prepared = self.prepare(chunk, cache)
        except UtteranceError as error:
            return Decoded(Hypothesis(chunk.utterance.id, error=str(error)))
        if chunk.open_end and not len(prepared.values):
            return Decoded(Hypothesis(chunk.utterance.id, duration=prepared.features.duration))
        return prepared

    def _features(
        self, cache: FeatureCache, audio: Audio, trims: bool, warp: float = 1.0, *, ignored: tuple[float, ...] = ()
    ) -> tuple[Features, Array]:
        acoustic, leave_out = self.acoustic, self.acoustic.search.leave_out
        outliers = OutlierHandling(leave_out.bridge if leave_out else None, ignored)
        features = cache.load(acoustic.frontend, audio, trims, warp, acoustic.density, outliers)
        features = acoustic.scorers[0].checked(features, audio)
        if (columns := features.values.shape[1]) != acoustic.columns:
            sizes = f"has {columns} columns, but the model takes {acoustic.columns}"
            raise UtteranceError(f"{audio.path}: {sizes}; make the features with its front end")
        if compensation := acoustic.adaptation.compensation:
            features = compensation.apply(features, acoustic)
        return features, acoustic.values_of(features.values)


def reporting_faults(to_words: Callable[..., Decoded], item: tuple[Chunk, tuple[object, ...]]) -> Decoded:
    chunk, arguments = item
    try:
        return to_words(chunk, *arguments)
    except UtteranceError as error:
        utterance = chunk.utterance
        return Decoded(Hypothesis(utterance.id, error=f"{utterance.where or utterance.audio.path}: {error}"))


def with_statistics(state: AdaptationState, chunks: Sequence[Decoded], fades: bool) -> AdaptationState:
    """The state after these chunks. It starts again if they end with a new speaker."""
    spoken = [chunk for chunk in chunks if chunk.statistics]
    if latest := list(takewhile(lambda chunk: chunk.is_new_speaker, reversed(spoken))):
        return state.forgotten().updated((chunk.statistics for chunk in latest), fades)
    return state.updated((chunk.statistics for chunk in spoken if not chunk.is_new_speaker), fades)
