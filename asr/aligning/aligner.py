"""Forced alignment of utterances, short or long, to their transcripts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from asr.adaptation.state import AdaptationState
from asr.aligning.excerpts import misfits, searchers_of
from asr.aligning.long import align_in_windows, is_too_wordy
from asr.aligning.other_sounds import has_spoilt_mean, with_speech_found, with_spoken_filler
from asr.aligning.refinement import refined_spans
from asr.aligning.retiming import retimed
from asr.aligning.review import reviewed, with_swallowed_pauses
from asr.aligning.script import Script
from asr.base.errors import UtteranceError
from asr.base.workers import in_parallel
from asr.corpus.audio import Audio
from asr.corpus.utterance import Utterance
from asr.decoding.compiled import Compiled
from asr.decoding.decoder import Decoder, Round
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.passes import Chunk, Decoded
from asr.decoding.reading import read_result
from asr.formats.marks import Doubt
from asr.frontend.stored import is_stored
from asr.model.model import Model
from asr.model.narrowband import with_narrowband
from asr.model.network import Network, without_network
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult
from asr.search.searches import Searcher

_MOST_STATES, _LONGEST_PHONE = 5, 1.0  # of a unit that is a phone, and its seconds


class Aligner(Decoder):
    """A decoder whose language, for each utterance, is that utterance's transcript. Its times lie on the frames."""

    def __init__(
        self, model: Model, confidences: bool = False, lattices: bool = False, compiled: Compiled | None = None
    ) -> None:
        if model.get(Network):  # whose frames are too far apart, and for which the thinning is meant
            model = without_network(replace(model, search=model.search.model_copy(update={"thinning": None})))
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
        done, model = super()._search(chunks, ready, state), self.model
        if state.is_settled or not (model.adaptation.speaker_mean and model.search.mismatch):
            return done
        spoilt = [n for n, own in ready.items() if has_spoilt_mean(model, own.features, done[n].result)]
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
        if excerpt and (required := misfits(aligned, excerpt, adapted.open_end)):
            insisting = replace(adapted, searchers=excerpt.requiring(required))
            if second := insisting.first_pass():
                result, aligned = second, read_result(self.model, insisting, second, self.confidences)
                forced = (word for word, place in zip(aligned.words, aligned._places) if place in required)
                aligned = replace(aligned, doubts=tuple(Doubt("poor", own.start, own.end, own.label) for own in forced))
        return with_spoken_filler(self.model, aligned, adapted, result)

    def _is_long(self, utterance: Utterance, duration: float) -> bool:
        search = self.model.search
        has_surplus = search.mismatch is not None and is_too_wordy(utterance, duration) and not search.segments
        return has_surplus or super()._is_long(utterance, duration)

    def _decode_long(
        self, utterance: Utterance, duration: float, state: AdaptationState
    ) -> tuple[Hypothesis, AdaptationState]:
        return align_in_windows(self, utterance, duration, state)


class FineAligner(Aligner):
    """One whose boundaries are for people, and not for training on."""

    def _finished(self, aligned: Hypothesis, utterance: Utterance, audio: Audio) -> Hypothesis:
        aligned, hmms = super()._finished(aligned, utterance, audio), self.model.hmms
        has_phones = np.median(np.diff(hmms.first_states)) <= _MOST_STATES
        if is_stored(audio) or not has_phones:
            return aligned
        spans = refined_spans(aligned.units, audio, self.model.frontend.options.sample_rate, aligned.duration)
        return retimed(with_swallowed_pauses(aligned, spans[:, 2].tolist(), _LONGEST_PHONE), spans[:, :2].tolist())


def aligner(model: Model, utterances: Sequence[Utterance], confidences: bool = True) -> tuple[Aligner, list[Utterance]]:
    """One that can pronounce their words, and the utterances with those as it spells them."""
    respelled = [utterance.respelled(model.knows) for utterance in utterances]
    model = model.covering(word for utterance in respelled for word in utterance.words or ())
    if (fmllr := model.adaptation.speaker) and not fmllr.in_alignment:
        model = _unadapted(with_narrowband(model, _unadapted))
    return (FineAligner if model.search.refine else Aligner)(model, confidences), respelled


def _unadapted(model: Model) -> Model:
    hmms = model.hmms.with_mixtures(model.adaptation.first_mixtures(model))
    return replace(model, hmms=hmms, adaptation=model.adaptation.model_copy(update={"speaker": None}))
