"""Alignments for people to read, with the best boundaries that a model can give."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self, cast

import numpy as np

from asr.adaptation.state import AdaptationState
from asr.aligning.aligner import Aligner
from asr.aligning.refinement import refined_spans
from asr.aligning.retiming import retimed, shifted
from asr.aligning.review import with_swallowed_pauses
from asr.audio.recording import Audio
from asr.corpus.forms.common import is_stored
from asr.corpus.utterance import Utterance
from asr.decoding.feature_cache import FeatureCache
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.pipeline import Chunk, Decoded
from asr.model.model import Model
from asr.model.narrowband import with_narrowband
from asr.model.network import Network
from asr.model.shifts import BoundaryShifts
from asr.search.decoding_graph import Compiled
from asr.search.searches import FILLER, GraphSearch

_MOST_STATES, _LONGEST_PHONE = 5, 1.0  # of a unit that is a phone, and its seconds
_UNCLEAR = 0.2  # the mean confidence of words, below which they are in noise or in a room
_MORE_WORDS = 3  # that the network must place, if the Gaussians' are clear
_SURE, _SURE_SHARE, _SURE_WORDS = 0.35, 0.6, 8  # a network's confidence, and the words of a window that must have it
_NETWORK_COST = 2.0  # times `mismatch.frame_cost`, since its frames are longer


class _NetworkAligner(Aligner):
    uses_network = True


class FineAligner(Aligner):
    """It refines the boundaries. Where the Gaussians hear badly, it takes those of the model's network."""

    def __init__(
        self, model: Model, confidences: bool = True, lattices: bool = False, compiled: Compiled | None = None
    ) -> None:
        super().__init__(model, confidences, lattices, compiled)
        self._given = model

    @cached_property
    def narrow(self) -> Self:
        narrow = super().narrow
        narrow._given = self._given
        return narrow

    @cached_property
    def _by_network(self) -> Aligner | None:
        model, search = self._given, self._given.search
        if not model.get(Network) or search.scorer:
            return None
        if search.mismatch:
            mismatch = search.mismatch.model_copy(update={"frame_cost": _NETWORK_COST * search.mismatch.frame_cost})
            model = replace(model, search=search.model_copy(update={"mismatch": mismatch}))
        return _NetworkAligner(model, self.confidences)

    def decode(self, chunks: Sequence[Chunk], state: AdaptationState, cache: FeatureCache) -> list[Decoded]:
        decoded = super().decode(chunks, state, cache)
        hard = [n for n, chunk in enumerate(chunks) if _may_be_bettered(chunk, decoded[n].result)]
        if not hard or not (network := self._by_network):
            return decoded
        (own_cache := FeatureCache()).take_over(cache)
        again = network.decode([_for_another(chunks[n], network) for n in hard], network.new_speaker(), own_cache)
        for n, other in zip(hard, again):
            if _is_better(other.result, decoded[n].result, chunks[n].open_end):
                taken = {name: getattr(other.result, name) for name in ("words", "units", "doubts", "_places")}
                decoded[n] = decoded[n]._replace(result=replace(decoded[n].result, **taken))  # but not its frames
        return decoded

    def _finished(self, aligned: Hypothesis, utterance: Utterance, audio: Audio) -> Hypothesis:
        aligned, hmms = super()._finished(aligned, utterance, audio), self.model.hmms
        if not is_stored(audio) and np.median(np.diff(hmms.first_states)) <= _MOST_STATES:
            spans = refined_spans(aligned.units, audio, self.model.frontend.options.sample_rate, aligned.duration)
            aligned = with_swallowed_pauses(aligned, spans[:, 2].tolist(), _LONGEST_PHONE)
            aligned = retimed(aligned, spans[:, :2].tolist())
        return shifted(aligned, shifts, hmms.index) if (shifts := self._given.get(BoundaryShifts)) else aligned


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


def _may_be_bettered(chunk: Chunk, aligned: Hypothesis) -> bool:
    if aligned.error or is_stored(chunk.utterance.audio):
        return False
    places = set(aligned._places)
    expected = len(chunk.utterance.words or ()) if chunk.is_whole else max(places, default=0) - min(places, default=0)
    return FILLER in places or len(places) < expected or _is_unclear(aligned)


def _is_unclear(aligned: Hypothesis) -> bool:
    confidences = [word.confidence or 0.0 for word, place in zip(aligned.words, aligned._places) if place != FILLER]
    return sum(confidences) <= _UNCLEAR * len(confidences)


def _for_another(chunk: Chunk, other: Aligner) -> Chunk:
    excerpt = cast(GraphSearch, chunk.searchers[0].search).excerpt if chunk.searchers else None
    return chunk._replace(searchers=excerpt.searchers(other)) if excerpt else chunk


def _is_better(network: Hypothesis, gaussians: Hypothesis, open_end: bool) -> bool:
    """A window need hold no speech at all, and the network then hears stray words in music."""
    before, after = (len(set(own._places) - {FILLER}) for own in (gaussians, network))
    if network.error or after < before + (0 if before and _is_unclear(gaussians) else _MORE_WORDS):
        return False
    sure = [(word.confidence or 0.0) >= _SURE for word, place in zip(network.words, network._places) if place != FILLER]
    return not open_end or sum(sure) >= max(_SURE_WORDS, _SURE_SHARE * len(sure))
