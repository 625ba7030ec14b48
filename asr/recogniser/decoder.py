"""Recognition and forced alignment of a group of utterances, short or long."""

from collections.abc import Sequence
from dataclasses import replace

from asr.base.errors import UtteranceError
from asr.corpus.utterance import Utterance
from asr.recogniser.adaptation import Unadapted
from asr.recogniser.hypothesis import Hypothesis
from asr.recogniser.long_alignment import align_in_windows, is_too_wordy
from asr.recogniser.model import Model
from asr.recogniser.narrowband import Narrowband
from asr.recogniser.passes import Load, Passes
from asr.recogniser.review import reviewed
from asr.recogniser.script import Script
from asr.recogniser.take import Take
from asr.recogniser.windows import decode_in_windows


class Decoder(Passes):
    def recognise(self, utterances: Sequence[Utterance], load: Load | None = None) -> list[Hypothesis]:
        """One result for each utterance; a fault goes into its `error`. They share any speaker adaptation."""
        results, groups = dict[int, Hypothesis](), dict[Passes, dict[int, Take]]()
        for number, utterance in enumerate(utterances):
            try:
                passes, duration = self.suited_to(utterance.audio), self.model.frontend.duration(utterance.audio)
                if self._needs_windows(utterance, duration):
                    in_windows = align_in_windows if self.forced else decode_in_windows
                    results[number] = in_windows(passes, utterance, duration)
                else:
                    take = passes.take(utterance, load if load and passes is self else passes.model.frontend.load)
                    groups.setdefault(passes, {})[number] = take
            except UtteranceError as error:
                results[number] = Hypothesis(utterance.id, error=str(error))
        for passes, takes in groups.items():
            for number, take in zip(takes, passes.adapt(list(takes.values()))):
                results[number] = _finished(passes, utterances[number], take)
        for number, result in results.items() if self.forced else ():
            results[number] = result if result.error else reviewed(result, Script.of(utterances[number], self.model))
        return [results[number] for number in range(len(utterances))]

    def _needs_windows(self, utterance: Utterance, duration: float) -> bool:
        search = self.model.search
        has_surplus = self.forced and search.mismatch is not None and is_too_wordy(utterance, duration)
        return (duration > search.window_seconds or has_surplus) and not search.segments


def _finished(passes: Passes, utterance: Utterance, take: Take) -> Hypothesis:
    try:
        return passes.finish(utterance, take)
    except UtteranceError as error:
        return Hypothesis(utterance.id, error=f"{utterance.where or utterance.audio.path}: {error}")


def aligner(model: Model, utterances: Sequence[Utterance]) -> tuple[Decoder, list[Utterance]]:
    """A decoder that can pronounce their words, and the utterances with those as it spells them."""
    respelled = [utterance.respelled(model.knows) for utterance in utterances]
    model = model.covering(word for utterance in respelled for word in utterance.words or ())
    if (fmllr := model.adaptation.speaker) and not fmllr.in_alignment:
        model = _unadapted(model)
    return Decoder(model, forced=True, confidences=True), respelled


def _unadapted(model: Model) -> Model:
    if narrowband := model.recall(Narrowband):
        model = model.knowing(Narrowband.of(_unadapted(narrowband.within(model))))
    hmms = model.hmms.with_mixtures((model.recall(Unadapted) or model.hmms).mixtures)
    return replace(model, hmms=hmms, adaptation=model.adaptation.model_copy(update={"speaker": None}))
