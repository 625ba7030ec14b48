"""Forced alignment of utterances, short or long, to their transcripts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from asr.aligning.fallbacks import by_another_model, insisting_on_words, with_a_cleaner_mean
from asr.aligning.long import align_in_windows
from asr.aligning.transcript import Transcript
from asr.corpus.utterance import Utterance
from asr.decoding.decoder import Decoder
from asr.decoding.fallbacks import as_a_new_speaker
from asr.decoding.pipeline import Fallback, Pipeline
from asr.lexicon.guessing import with_words_aloud
from asr.model.acoustic import AcousticModel, for_aligning, for_aligning_again
from asr.model.model import Model
from asr.model.narrowband import with_narrowband


def aligner(model: Model, utterances: Sequence[Utterance], for_people: bool = True) -> tuple[Decoder, list[Utterance]]:
    """One that can pronounce their words, and the utterances with those as it spells them.

    An alignment `for_people` has confidences, and the best words and boundaries that the model can give.
    """
    tokens = [token for utterance in utterances for token in utterance.written or utterance.words or ()]
    model = replace(model, lexicon=with_words_aloud(model.lexicon, tokens))
    respelled = [utterance.respelled(model.knows) for utterance in utterances]
    model = model.covering(word for utterance in respelled for word in utterance.words or ())
    if (fmllr := model.adaptation.speaker) and not fmllr.in_alignment:
        model = _unadapted(with_narrowband(model, _unadapted))
    if not for_people:
        return frame_aligner(model), respelled
    other = for_aligning_again(model)
    further = [partial(by_another_model, _pipeline(model, other, True))] if other else []
    pipeline = _pipeline(model, for_aligning(model), True, model.search.refine, further)
    return Decoder(pipeline, align_in_windows), respelled


def frame_aligner(model: Model, acoustic: AcousticModel | None = None) -> Decoder:
    """For training, where the words, the phones and the states must all be those of one path."""
    return Decoder(_pipeline(model, acoustic or for_aligning(model)), align_in_windows)


def _pipeline(
    model: Model, acoustic: AcousticModel, confidences: bool = False, refines: bool = False,
    further: Sequence[Fallback] = (),
) -> Pipeline:  # fmt: skip
    task = Transcript(model, acoustic, acoustic.graph_of(model), confidences, refines=refines)
    return Pipeline(task, (with_a_cleaner_mean, insisting_on_words, *further, as_a_new_speaker))


def _unadapted(model: Model) -> Model:
    hmms = model.hmms.with_mixtures(model.adaptation.first_mixtures(model))
    return replace(model, hmms=hmms, adaptation=model.adaptation.model_copy(update={"speaker": None}))
