"""The task of aligning: each utterance's language is its own transcript."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from asr.aligning.excerpts import misfits, searchers_of
from asr.aligning.long import is_too_wordy
from asr.aligning.other_sounds import is_in_noise, with_spoken_filler
from asr.aligning.phone_confidence import with_phone_confidences
from asr.aligning.refinement import refined_spans
from asr.aligning.retiming import retimed, shifted
from asr.aligning.review import forced_words, reviewed, with_swallowed_pauses
from asr.aligning.script import Script
from asr.aligning.spikes import spread
from asr.audio.recording import Audio
from asr.base.errors import UtteranceError
from asr.confidence.phones import phones_of_pdfs
from asr.corpus.forms.common import is_stored
from asr.corpus.utterance import Utterance
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.reading import read_result
from asr.decoding.task import Decoded, Task
from asr.kernels import Array
from asr.model.shifts import BoundaryShifts
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult
from asr.search.searches import Searcher

_MOST_STATES, _LONGEST_PHONE = 5, 1.0  # of a unit that is a phone, and its seconds


@dataclass(eq=False)
class Transcript(Task):
    refines: bool = False  # boundaries move off the grid of frames

    trims_silence = False  # a pause is a part of an alignment

    def searchers_for(self, utterance: Utterance, frames: int) -> tuple[Searcher, ...]:
        script = Script.of(utterance, self.model)
        if (count := len(script.spoken())) > frames:
            raise UtteranceError(f"{utterance.where}: {count} words cannot fit {frames} frames; check the transcript")
        return searchers_of(script, self)

    def needs_windows(self, utterance: Utterance, seconds: float) -> bool:
        search = self.acoustic.search
        has_surplus = search.mismatch is not None and is_too_wordy(utterance, seconds)
        return (has_surplus or super().needs_windows(utterance, seconds)) and not search.segments

    def read(self, adapted: PreparedUtterance, result: SearchResult) -> Hypothesis:
        return read_result(self.acoustic, self.model.lexicon, adapted, result, self.confidences)

    def accept(self, heard: Hypothesis, adapted: PreparedUtterance, result: SearchResult) -> Decoded:
        """Words that were skipped and should not have been are left pending."""
        excerpt, pending = result.best.excerpt, None
        if excerpt and (required := misfits(heard, excerpt, adapted.open_end, is_in_noise(self.acoustic, result))):
            pending = replace(adapted, searchers=excerpt.searchers(self, required=required))
        return Decoded(self._completed(heard, adapted, result), pending=pending)

    def insisting(self, pending: PreparedUtterance) -> Hypothesis | None:
        """With the words that had been skipped in their places, and doubted."""
        if not (result := pending.first_pass()) or not (excerpt := result.best.excerpt):
            return None
        aligned = self.read(pending, result)
        return self._completed(replace(aligned, doubts=tuple(forced_words(aligned, excerpt.required))), pending, result)

    def finished(self, result: Hypothesis, utterance: Utterance, audio: Audio) -> Hypothesis:
        aligned, hmms = reviewed(result, Script.of(utterance, self.model)), self.acoustic.hmms
        if not self.refines:
            return aligned
        can_listen = not is_stored(audio) and bool(np.median(np.diff(hmms.first_states)) <= _MOST_STATES)
        aligned = spread(aligned, can_listen) if self.acoustic.tuning.spike_seconds else aligned
        if can_listen:
            spans = refined_spans(aligned.units, audio, self.acoustic.frontend.options.sample_rate, aligned.duration)
            aligned = with_swallowed_pauses(aligned, spans[:, 2].tolist(), _LONGEST_PHONE)
            aligned = retimed(aligned, spans[:, :2].tolist())
        return shifted(aligned, shifts, hmms.index) if (shifts := self.model.get(BoundaryShifts)) else aligned

    def _completed(self, aligned: Hypothesis, adapted: PreparedUtterance, result: SearchResult) -> Hypothesis:
        if self.confidences:
            aligned = with_phone_confidences(self.acoustic, aligned, result, self._phones_of_pdfs)
        return with_spoken_filler(self.acoustic, aligned, adapted, result)

    @cached_property
    def _phones_of_pdfs(self) -> Array:
        return phones_of_pdfs(self.acoustic.hmms)
