"""Recognising the utterances of one speaker, or any few, a round at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from asr.adaptation.state import AdaptationState
from asr.base.errors import UtteranceError
from asr.corpus.utterance import Utterance
from asr.decoding.feature_cache import FeatureCache, Opened
from asr.decoding.hypothesis import Hypothesis, located, within_audio
from asr.decoding.pipeline import Chunk, Pipeline, with_statistics
from asr.decoding.task import Task
from asr.decoding.windows import decode_in_windows
from asr.model.acoustic import AcousticModel
from asr.runtime.workers import in_parallel, single_threaded_blas

# A speaker's round ends once it has so many seconds and utterances, or else the most seconds. The first is searched
# twice, so it is short. Later ones are longer, since threads wait for each other at the end of each.
_FIRST_SECONDS, _LATER_SECONDS, _ROUND_UTTERANCES, _MOST_SECONDS = 60.0, 120.0, 6, 180.0

Results = tuple[Hypothesis, ...]  # of one utterance, from each decoder


class Round(NamedTuple):
    """Utterances that are decoded together, under one state of adaptation."""

    cache: FeatureCache
    utterances: list[Utterance]
    is_narrow: bool = False
    is_long: bool = False  # a recording that needs windows has a round to itself
    error: str | None = None  # of one that cannot be opened, which also has

    @property
    def is_apart(self) -> bool:
        return self.is_long or self.error is not None


InWindows = Callable[[Pipeline, Utterance, Opened, AdaptationState], tuple[Hypothesis, AdaptationState]]


@dataclass(frozen=True, eq=False)
class Decoder:
    pipeline: Pipeline
    in_windows: InWindows = decode_in_windows

    @property
    def task(self) -> Task:
        return self.pipeline.task

    @property
    def acoustic(self) -> AcousticModel:
        return self.pipeline.acoustic

    def recognise(self, utterances: Sequence[Utterance]) -> list[Hypothesis]:
        """One result for each utterance; a fault goes into its `error`. They share any speaker adaptation."""
        with single_threaded_blas():
            return [result for results, _ in recognise_rounds([self], utterances) for (result,) in results]

    def rounds(self, utterances: Sequence[Utterance], are_first: bool) -> Iterator[Round]:
        """They depend only on the utterances, and so no result depends on the number of threads."""
        current, seconds, least = None, 0.0, _FIRST_SECONDS if are_first else _LATER_SECONDS
        for utterance in utterances:
            new, duration = self._opened(utterance)
            if current and (new.is_apart or new.is_narrow != current.is_narrow):
                yield current
                current, least = None, _LATER_SECONDS
            if current:
                current.utterances.append(utterance)
                current.cache.opened |= new.cache.opened
            current, seconds = (current, seconds + duration) if current else (new, duration)
            enough = least if len(current.utterances) >= _ROUND_UTTERANCES else _MOST_SECONDS
            if current.is_apart or (seconds >= enough and self.acoustic.adaptation.by_speaker):
                yield current
                current, least = None, _LATER_SECONDS
        if current:
            yield current

    def _opened(self, utterance: Utterance) -> tuple[Round, float]:
        """A round of this utterance alone, and its seconds."""
        cache, longest = FeatureCache(), self.acoustic.search.window_seconds
        try:
            opened = Opened.of(self.acoustic.frontend, utterance.audio, longest, self.pipeline.trims_silence)
            is_narrow = self.pipeline.suited_to(opened.audio) is not self.pipeline
        except UtteranceError as error:
            return Round(cache, [utterance], error=str(error)), 0.0
        cache.opened[utterance.audio], seconds = opened, opened.end - opened.start
        return Round(cache, [utterance], is_narrow, self.task.needs_windows(utterance, seconds)), seconds

    def decode_round(
        self, given: Round, state: AdaptationState, is_last: bool
    ) -> tuple[list[Hypothesis], AdaptationState]:
        """Also the state for the next round. It starts again where the recordings change their bandwidth."""
        first, pipeline = given.utterances[0], self.pipeline.narrow if given.is_narrow else self.pipeline
        if given.error:
            return [Hypothesis(first.id, error=given.error)], state
        state = state if state.model is pipeline.acoustic else pipeline.acoustic.new_speaker()
        if given.is_long:
            try:
                result, state = self.in_windows(pipeline, first, given.cache.opened[first.audio], state)
            except UtteranceError as error:
                result = Hypothesis(first.id, error=str(error))
            results = [result]
        else:
            decoded = pipeline.decode(list(map(Chunk, given.utterances)), state, given.cache)
            results = [each.result for each in decoded]
            state = state if is_last else with_statistics(state, decoded, fades=False)

        def finished(pair: tuple[Hypothesis, Utterance]) -> Hypothesis:
            result, utterance = pair
            audio = given.cache.opened[utterance.audio].audio
            return result if result.error else self.task.finished(within_audio(result), utterance, audio)

        return in_parallel(finished, zip(results, given.utterances)), state


def recognise_rounds(
    decoders: Sequence[Decoder], utterances: Sequence[Utterance], states: Sequence[AdaptationState] = ()
) -> Iterator[tuple[list[Results], list[AdaptationState]]]:
    """Each round's results, and each decoder's state after it. The decoders share a front end, which runs once."""
    rounds, left = decoders[0].rounds(utterances, are_first=not states), len(utterances)
    states = states or [decoder.acoustic.new_speaker() for decoder in decoders]
    for given in rounds:
        left -= len(given.utterances)
        results, states = zip(*(decoder.decode_round(given, own, not left) for decoder, own in zip(decoders, states)))
        yield list(zip(*(map(located, own, given.utterances) for own in results))), list(states)
