"""Recognition and forced alignment of a group of utterances, short or long."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from asr.base.errors import UtteranceError
from asr.corpus.utterance import Utterance
from asr.recogniser.decodable import Decodable
from asr.recogniser.hypothesis import Hypothesis
from asr.recogniser.intake import Intake
from asr.recogniser.long_alignment import align_in_windows, is_too_wordy
from asr.recogniser.model import Model
from asr.recogniser.narrowband import with_narrowband
from asr.recogniser.passes import Passes
from asr.recogniser.review import reviewed
from asr.recogniser.script import Script
from asr.recogniser.windows import decode_in_windows


class Decoder(Passes):
    def recognise(self, utterances: Sequence[Utterance], intake: Intake | None = None) -> list[Hypothesis]:
        """One result for each utterance; a fault goes into its `error`. They share any speaker adaptation."""
        intake = intake or Intake(self.model)
        results, groups = dict[int, Hypothesis](), dict[Passes, dict[int, Decodable]]()
        for number, utterance in enumerate(utterances):
            try:
                duration, is_narrow = intake.measure(utterance.audio)
                passes = self.narrow if is_narrow else self
                if self._needs_windows(utterance, duration):
                    in_windows = align_in_windows if self.forced else decode_in_windows
                    results[number] = in_windows(passes, utterance, duration)
                else:
                    load = partial(intake.load, passes.model.frontend)
                    groups.setdefault(passes, {})[number] = passes.prepare(utterance, load)
            except UtteranceError as error:
                results[number] = Hypothesis(utterance.id, error=str(error))
        for passes, group in groups.items():
            results |= zip(group, passes.decode([utterances[number] for number in group], list(group.values())))
        for number, result in results.items() if self.forced else ():
            results[number] = result if result.error else reviewed(result, Script.of(utterances[number], self.model))
        return [results[number] for number in range(len(utterances))]

    def _needs_windows(self, utterance: Utterance, duration: float) -> bool:
        search = self.model.search
        has_surplus = self.forced and search.mismatch is not None and is_too_wordy(utterance, duration)
        return (duration > search.window_seconds or has_surplus) and not search.segments


def aligner(model: Model, utterances: Sequence[Utterance], confidences: bool = True) -> tuple[Decoder, list[Utterance]]:
    """A decoder that can pronounce their words, and the utterances with those as it spells them."""
    respelled = [utterance.respelled(model.knows) for utterance in utterances]
    model = model.covering(word for utterance in respelled for word in utterance.words or ())
    if (fmllr := model.adaptation.speaker) and not fmllr.in_alignment:
        model = _unadapted(with_narrowband(model, _unadapted))
    return Decoder(model, forced=True, confidences=confidences), respelled


def _unadapted(model: Model) -> Model:
    hmms = model.hmms.with_mixtures(model.adaptation.first_mixtures(model))
    return replace(model, hmms=hmms, adaptation=model.adaptation.model_copy(update={"speaker": None}))
