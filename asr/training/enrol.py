"""Supervised adaptation of a finished model to a few recordings."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from asr.acoustic.regression import MeanRegression, Pull
from asr.acoustic.statistics import moments
from asr.acoustic.tdnn import Tdnn
from asr.aligning.aligner import frame_aligner
from asr.base.errors import AsrError, UtteranceError, log
from asr.corpus.utterance import Utterance, in_shards
from asr.decoding.decoder import Decoder
from asr.decoding.pipeline import Chunk
from asr.lexicon.lexicon import PAUSES
from asr.model.acoustic import for_recognising, has_other_scores
from asr.model.model import Model
from asr.model.narrowband import Narrowband, is_narrow, with_narrowband
from asr.model.network import Network
from asr.runtime.workers import Workers
from asr.search.options import SearchOptions
from asr.training.network.enrolment import Example, adapted_network
from asr.training.trainer import add_up

_ROUNDS = 2
_MLLR_PRIOR_FRAMES = 200.0  # weight of the identity


def adapt_model(model: Model, utterances: Sequence[Utterance], prior_frames: float, workers: Workers) -> Model:
    model = _with_adapted_gaussians(model, utterances, prior_frames, workers)
    if not (network := model.get(Network)):
        return model
    if not isinstance(network.architecture, Tdnn):
        cure = "decode with --set search.scorer.type=gaussians to use them"
        log.warning("a network of your own cannot be adapted, so only the Gaussians are; %s", cure)
        return model
    utterances = [utterance.respelled(model.knows) for utterance in utterances]
    covering = model.covering(word for utterance in utterances for word in utterance.words or ())
    every_frame = SearchOptions(penalty=model.search.penalty, lm_scale=model.search.lm_scale)
    covering = replace(covering, search=every_frame)
    task = partial(_examples, frame_aligner(covering, for_recognising(covering)))
    examples = [
        own for part in workers.map(task, in_shards(utterances, 0, by_speaker=True), "aligning") for own in part
    ]
    if not examples:
        raise AsrError("no recording could be aligned to its transcript, so there is nothing to adapt to")
    return model.with_component(adapted_network(network, examples))


def _examples(decoder: Decoder, utterances: list[Utterance]) -> list[Example]:
    """Of one speaker, as the network aligns them. Faults have been reported with the Gaussians."""
    group = []
    for utterance in utterances:
        with suppress(UtteranceError):
            group.append(decoder.pipeline.prepare(Chunk(utterance)))
    results = ((own, own.first_pass()) for own in decoder.acoustic.new_speaker().adapt(group))
    return [Example(own.values[result.rows], result.alignment["pdf"]) for own, result in results if result]


def _with_adapted_gaussians(
    model: Model, utterances: Sequence[Utterance], prior_frames: float, workers: Workers
) -> Model:
    """A model with narrowband Gaussians has each of its two sets moved by the recordings that it would hear."""
    if not model.get(Narrowband):
        return _adapted(model, utterances, prior_frames, workers)
    bands: tuple[list[Utterance], list[Utterance]] = [], []
    for utterance in utterances:
        is_call = False
        with suppress(UtteranceError):  # reported when it is aligned
            is_call = is_narrow(utterance.audio)
        bands[is_call].append(utterance)
    wide, calls = bands
    if calls:
        model = with_narrowband(model, lambda narrow: _adapted(narrow, calls, prior_frames, workers))
    return _adapted(model, wide, prior_frames, workers) if wide or not calls else model


def _adapted(model: Model, utterances: Sequence[Utterance], prior_frames: float, workers: Workers) -> Model:
    """One MLLR transform moves all speech means, heard or not; MAP then moves each by its own frames.

    Frames are compared with the Gaussians as decoding will adapt them, so only what that misses is learnt.
    """
    if not model.hmms.mixtures.columns:
        raise AsrError("this model has no Gaussians to adapt; fine-tune its network elsewhere, and import it again")
    if has_other_scores(model):
        raise AsrError("only Gaussians can be adapted, and this model has another scorer; set search.scorer to null")
    if model.rival_sets():
        raise AsrError("a model with rate-dependent sets cannot be adapted; adapt the model without them")
    utterances = [utterance.respelled(model.knows) for utterance in utterances]
    given, model = model, model.covering(word for utterance in utterances for word in utterance.words or ())
    prior = model.hmms.mixtures
    speech = ~np.isin(prior.owners, model.hmms.pdfs_of(PAUSES))
    regression = MeanRegression(prior, np.zeros(len(speech)), _MLLR_PRIOR_FRAMES)
    for round_ in range(_ROUNDS):
        shards = in_shards(utterances, 16, model.adaptation.by_speaker)
        counts, residuals, faults = add_up(workers.map(partial(_gather, frame_aligner(model)), shards, "adapting"))
        for fault in faults if round_ == 0 else ():
            log.warning("%s (skipped)", fault)
        if not counts.any():
            raise AsrError("no recording could be aligned to its transcript, so there is nothing to adapt to")
        sums = residuals + counts[:, None] * model.hmms.mixtures.means
        pull = Pull.of_frames(prior, counts * speech, sums * speech[:, None])
        moved = np.where(speech[:, None], regression.means(pull), prior.means)
        means = (prior_frames * moved + sums) / (prior_frames + counts[:, None])
        model = replace(model, hmms=replace(model.hmms, mixtures=replace(prior, means=means)))
    return replace(given, hmms=model.hmms)


def _gather(decoder: Decoder, utterances: list[Utterance]) -> tuple[Any, ...]:
    shape = decoder.acoustic.hmms.mixtures.means.shape
    counts, residuals, group, faults = np.zeros(shape[0]), np.zeros(shape), {}, []
    for utterance in utterances:
        try:
            group[f"{utterance.where}: {utterance.id}"] = decoder.pipeline.prepare(Chunk(utterance))
        except UtteranceError as error:
            faults.append(str(error))
    for where, prepared in zip(group, decoder.acoustic.new_speaker().adapt(list(group.values()))):
        if result := prepared.first_pass():
            mixtures = result.searcher.mixtures
            seen = moments(mixtures, prepared.values, result.posteriors())
            counts += seen.counts
            residuals += seen.sums - seen.counts[:, None] * (mixtures.means - seen.centre)
        else:
            faults.append(f"{where}: no path through the transcript fits its {len(prepared.values)} frames")
    return counts, residuals, faults
