"""Recognising the utterances of one speaker, or any few, a round at a time."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from asr.adaptation.state import AdaptationState
from asr.base.errors import UtteranceError
from asr.corpus.utterance import Utterance
from asr.decoding.fallbacks import decode_with_retries
from asr.decoding.feature_cache import FeatureCache
from asr.decoding.hypothesis import Hypothesis, located
from asr.decoding.pipeline import Chunk, Passes, with_statistics
from asr.decoding.windows import decode_in_windows
from asr.runtime.workers import single_threaded_blas

# A speaker's round ends once it has so many seconds and utterances, or else the most seconds. The first is searched
# twice, so it is short. Later ones are longer, since threads wait for each other at the end of each.
_FIRST_SECONDS, _LATER_SECONDS, _ROUND_UTTERANCES, _MOST_SECONDS = 60.0, 120.0, 6, 180.0

Results = tuple[Hypothesis, ...]  # of one utterance, from each decoder


class Round(NamedTuple):
    """Utterances that are decoded together, under one state of adaptation."""

    cache: FeatureCache
    utterances: list[Utterance]
    is_narrow: bool = False
    long_seconds: float | None = None  # of a recording that needs windows, which has a round to itself
    error: str | None = None  # of one that cannot be opened, which also has

    @property
    def is_apart(self) -> bool:
        return self.long_seconds is not None or self.error is not None


class Decoder(Passes):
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
                current.cache.take_over(new.cache)
            current, seconds = (current, seconds + duration) if current else (new, duration)
            enough = least if len(current.utterances) >= _ROUND_UTTERANCES else _MOST_SECONDS
            if current.is_apart or (seconds >= enough and self.model.adaptation.by_speaker):
                yield current
                current, least = None, _LATER_SECONDS
        if current:
            yield current

    def _opened(self, utterance: Utterance) -> tuple[Round, float]:
        """A round of this utterance alone, and its seconds."""
        cache = FeatureCache()
        try:
            duration, is_narrow = cache.measure(self.model, utterance.audio)
        except UtteranceError as error:
            return Round(cache, [utterance], error=str(error)), 0.0
        return Round(cache, [utterance], is_narrow, duration if self._is_long(utterance, duration) else None), duration

    def decode_round(
        self, given: Round, state: AdaptationState, is_last: bool
    ) -> tuple[list[Hypothesis], AdaptationState]:
        """Also the state for the next round. It starts again where the recordings change their bandwidth."""
        first, passes = given.utterances[0], self.narrow if given.is_narrow else self
        if given.error:
            return [Hypothesis(first.id, error=given.error)], state
        state = state if state.model is passes.model else passes.new_speaker()
        if given.long_seconds is not None:
            try:
                result, state = passes._decode_long(first, given.long_seconds, state)
            except UtteranceError as error:
                result = Hypothesis(first.id, error=str(error))
            return [result], state
        decoded = decode_with_retries(passes, list(map(Chunk, given.utterances)), state, given.cache)
        return [own.result for own in decoded], state if is_last else with_statistics(state, decoded, fades=False)

    def _is_long(self, utterance: Utterance, duration: float) -> bool:
        return duration > self.model.search.window_seconds and not self.model.search.segments

    def _decode_long(
        self, utterance: Utterance, duration: float, state: AdaptationState
    ) -> tuple[Hypothesis, AdaptationState]:
        return decode_in_windows(self, utterance, duration, state)


def recognise_rounds(
    decoders: Sequence[Decoder], utterances: Sequence[Utterance], states: Sequence[AdaptationState] = ()
) -> Iterator[tuple[list[Results], list[AdaptationState]]]:
    """Each round's results, and each decoder's state after it. The decoders share a front end, which runs once."""
    rounds, left = decoders[0].rounds(utterances, are_first=not states), len(utterances)
    states = states or [decoder.new_speaker() for decoder in decoders]
    for given in rounds:
        left -= len(given.utterances)
        results, states = zip(*(decoder.decode_round(given, own, not left) for decoder, own in zip(decoders, states)))
        yield list(zip(*(map(located, own, given.utterances) for own in results))), list(states)
