"""Forced alignment of utterances, short or long, to their transcripts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

from asr.adaptation.state import AdaptationState
from asr.aligning.excerpts import misfits, searchers_of
from asr.aligning.long import align_in_windows, is_too_wordy
from asr.aligning.other_sounds import is_in_noise, spoiling_the_mean, with_speech_found, with_spoken_filler
from asr.aligning.phone_confidence import with_phone_confidences
from asr.aligning.review import forced_words, reviewed
from asr.aligning.script import Script
from asr.audio.recording import Audio
from asr.base.errors import UtteranceError
from asr.confidence.phones import phones_of_pdfs
from asr.corpus.utterance import Utterance
from asr.decoding.decoder import Decoder, Round
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.pipeline import Chunk, Decoded
from asr.decoding.reading import read_result
from asr.kernels import Array
from asr.model.model import Model
from asr.model.network import Network, without_network
from asr.runtime.workers import in_parallel
from asr.search.decoding_graph import Compiled
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult
from asr.search.searches import Searcher


class Aligner(Decoder):
    """A decoder whose language, for each utterance, is that utterance's transcript. Its times lie on the frames."""

    uses_network = False  # whose frames are too far apart

    def __init__(
        self, model: Model, confidences: bool = False, lattices: bool = False, compiled: Compiled | None = None
    ) -> None:
        if model.get(Network):  # for which the thinning is meant
            model = replace(model, search=model.search.model_copy(update={"thinning": None}))
            model = model if self.uses_network else without_network(model)
        super().__init__(model, confidences, lattices, compiled)

    def decode_round(
        self, given: Round, state: AdaptationState, is_last: bool
    ) -> tuple[list[Hypothesis], AdaptationState]:
        def finished(pair: tuple[Hypothesis, Utterance]) -> Hypothesis:
            result, utterance = pair
            return result if result.error else self._finished(result, utterance, given.cache.opened(utterance.audio))

        results, state = super().decode_round(given, state, is_last)
        return in_parallel(finished, zip(results, given.utterances)), state

    def _finished(self, aligned: Hypothesis, utterance: Utterance, audio: Audio) -> Hypothesis:
        return reviewed(aligned, Script.of(utterance, self.model))

    def _search(
        self, chunks: Sequence[Chunk], ready: dict[int, PreparedUtterance], state: AdaptationState
    ) -> dict[int, Decoded]:
        """Again, if other sounds turn out to have been in the speaker's mean."""
        done, model = super()._search(chunks, ready, state), self.model
        if state.is_settled or not (model.adaptation.speaker_mean and model.search.mismatch):
            return done
        numbers = list(ready)
        spoilt = [
            numbers[at] for at in spoiling_the_mean(model, [(ready[n].features, done[n].result) for n in numbers])
        ]
        found = in_parallel(partial(with_speech_found, model), [ready[n] for n in spoilt])
        if all(own.speech is None for own in found):
            return done
        return super()._search(chunks, ready | dict(zip(spoilt, found)), state)

    def _searchers_for(self, utterance: Utterance, frames: int) -> tuple[Searcher, ...]:
        script = Script.of(utterance, self.model)
        if (count := len(script.spoken())) > frames:
            raise UtteranceError(f"{utterance.where}: {count} words cannot fit {frames} frames; check the transcript")
        return searchers_of(script, self)

    @property
    def _classifies_segments(self) -> bool:
        return False

    def _read(self, adapted: PreparedUtterance, result: SearchResult) -> Hypothesis:
        """A word that fits too badly to win its place is given it by a second search, and doubted."""
        aligned, excerpt = read_result(self.model, adapted, result, self.confidences), result.best.excerpt
        if excerpt and (required := misfits(aligned, excerpt, adapted.open_end, is_in_noise(self.model, result))):
            insisting = replace(adapted, searchers=excerpt.searchers(self, required=required))
            if second := insisting.first_pass():
                result, aligned = second, read_result(self.model, insisting, second, self.confidences)
                aligned = replace(aligned, doubts=tuple(forced_words(aligned, required)))
        aligned = with_phone_confidences(aligned, result, self._phones) if self.confidences else aligned
        return with_spoken_filler(self.model, aligned, adapted, result)

    @cached_property
    def _phones(self) -> Array:
        return phones_of_pdfs(self.model.hmms)

    def _is_long(self, utterance: Utterance, duration: float) -> bool:
        search = self.model.search
        has_surplus = search.mismatch is not None and is_too_wordy(utterance, duration) and not search.segments
        return has_surplus or super()._is_long(utterance, duration)

    def _decode_long(
        self, utterance: Utterance, duration: float, state: AdaptationState
    ) -> tuple[Hypothesis, AdaptationState]:
        return align_in_windows(self, utterance, duration, state)
