"""Recognition and forced alignment of a group of utterances, short or long."""

from collections.abc import Sequence

from asr.base.errors import UtteranceError
from asr.corpus.utterance import Utterance
from asr.recogniser.hypothesis import Hypothesis
from asr.recogniser.long_alignment import align_in_windows, is_too_wordy
from asr.recogniser.passes import Load, Passes
from asr.recogniser.review import reviewed
from asr.recogniser.script import Script
from asr.recogniser.windows import decode_in_windows


class Decoder(Passes):
    def recognise(self, utterances: Sequence[Utterance], load: Load | None = None) -> list[Hypothesis]:
        """One result for each utterance; a fault goes into its `error`. They share any speaker adaptation."""
        model, results, whole = self.model, {}, {}
        for number, utterance in enumerate(utterances):
            try:
                if self._needs_windows(utterance, duration := model.frontend.duration(utterance.audio)):
                    results[number] = (align_in_windows if self.forced else decode_in_windows)(
                        self, utterance, duration
                    )
                else:
                    whole[number] = self.take(utterance, load or model.frontend.load)
            except UtteranceError as error:
                results[number] = Hypothesis(utterance.id, error=str(error))
        for number, take in zip(whole, self.adapt(list(whole.values()))):
            try:
                results[number] = self.finish(utterances[number], take)
            except UtteranceError as error:
                where = utterances[number].where or utterances[number].audio.path
                results[number] = Hypothesis(utterances[number].id, error=f"{where}: {error}")
        for number, result in results.items() if self.forced else ():
            results[number] = result if result.error else reviewed(result, Script.of(utterances[number], model))
        return [results[number] for number in range(len(utterances))]

    def _needs_windows(self, utterance: Utterance, duration: float) -> bool:
        search = self.model.search
        has_surplus = self.forced and search.mismatch is not None and is_too_wordy(utterance, duration)
        return (duration > search.window_seconds or has_surplus) and not search.segments
