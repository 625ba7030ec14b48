"""Decoding sets with cached results, and scoring them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

from asr.base.errors import AsrError, log, some
from asr.base.sources import digest_code
from asr.corpus.utterance import Corpus, Utterance, digest_utterances
from asr.decoding.batch import recognise_all
from asr.decoding.choosing import recogniser
from asr.decoding.decoder import Decoder
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.segments import UNCLASSIFIED, spoken_segments
from asr.evaluate.alignment import Pair
from asr.evaluate.comparison import Comparison
from asr.evaluate.counts import Scored
from asr.evaluate.outcome import Outcome
from asr.files.cache import cached_json, digest
from asr.lexicon.lexicon import PAUSES
from asr.model.calibration import Calibration
from asr.model.file import digest_model
from asr.model.model import Model
from asr.runtime.plugins import digest_options
from asr.runtime.workers import Workers, progress

Decoded = dict[str, Any]  # of one utterance: words, error, bits, seconds, and a calibrated model's confidences


class _WordSource(NamedTuple):
    """How one model's words are got: from a decoder's result, or by rescoring its lattice."""

    model: Model
    decoder: Decoder
    rescores: bool  # the decoder has another scale or penalty

    def heard(self, result: Hypothesis) -> Decoded:
        words, search = result.text.split(), self.model.search
        if result._lattice and self.rescores:
            lattice = result._lattice.rescored(search.lm_scale, search.penalty)
            numbers = lattice.edges["word"][lattice.best_path()]
            words = [lattice.label(word, self.model.lexicon.words) for word in numbers if word >= len(PAUSES)]
        found = {"words": words, "error": result.error, "bits": result.bits, "seconds": result.duration}
        return found | (
            {"confidences": [word.confidence for word in result.words]} if self.decoder.task.confidences else {}
        )


def _word_sources(models: Sequence[Model], may_rescore: bool) -> list[_WordSource]:
    """With a large vocabulary, models that differ only in scale and penalty share the lattices of the first of them."""
    graph = recogniser(models[0]).task.graph
    decoders: dict[Any, Decoder] = {}
    sources = []
    for model in models:
        rescores = may_rescore and len(models) > 1 and not graph.is_small
        search = model.search.model_copy(update={"lm_scale": 0, "penalty": 0}) if rescores else model.search
        kind = digest(search.plain(), model.adaptation.plain())
        if is_first := kind not in decoders:
            decoders[kind] = recogniser(model, model.get(Calibration) is not None and not rescores, rescores, graph)
        sources.append(_WordSource(model, decoders[kind], not is_first))
    return sources


@dataclass
class Evaluator:
    workers: Workers
    fold: Mapping[str, str] = field(default_factory=dict)
    _digests: dict[int, tuple[Corpus, str]] = field(default_factory=dict)

    def hear(
        self, models: Sequence[Model], sets: Sequence[Corpus], label: str, rescores: bool = True
    ) -> list[list[list[Decoded]]]:
        """[set][model][utterance]. The models differ only in their search and adaptation settings."""
        settings = [digest_options(model.search, model.adaptation) for model in models]
        key, sources = digest(digest_code(__name__), digest_model(models[0]), settings, rescores), list[_WordSource]()

        def decode(corpus: Corpus) -> list[list[Decoded]]:
            sources[:] = sources or _word_sources(models, rescores)
            decoders = list(dict.fromkeys(source.decoder for source in sources))
            rows = [
                [source.heard(results[decoders.index(source.decoder)]) for source in sources]
                for results in recognise_all(decoders, corpus.utterances, self.workers, label if len(sets) == 1 else "")
            ]
            return [[row[number] for row in rows] for number in range(len(models))]

        listing = progress(sets, label) if len(sets) > 1 else sets
        return [cached_json("results", digest(key, self._digest(c)), partial(decode, c)) for c in listing]

    def _digest(self, corpus: Corpus) -> str:
        if id(corpus) not in self._digests:
            self._digests[id(corpus)] = corpus, digest_utterances(corpus.utterances)
        return self._digests[id(corpus)][1]

    def score(self, utterances: Sequence[Utterance], heard: Sequence[Decoded], segments: bool) -> Outcome:
        scored = scored_words(utterances, [result["words"] for result in heard], self.fold, segments)
        if faults := [result["error"] for result in heard if result["error"]]:
            log.warning("%d utterances gave no result, and count as errors: %s", len(faults), some(faults, 3))
        bits, seconds = (sum(result[part] for result in heard) for part in ("bits", "seconds"))
        return Outcome(scored, len(faults), bits, seconds)


def scored_words(
    utterances: Sequence[Utterance], heard: Sequence[Sequence[str]], fold: Mapping[str, str], segments: bool
) -> list[Scored]:
    comparisons = [Comparison(verbatim=raw, case_sensitive=segments, fold=fold) for raw in (False, True)]
    scored = []
    for utterance, words in zip(utterances, heard):
        written = None if segments else utterance.as_written
        comparison = comparisons[written is None]
        if segments:
            spoken, words = map(comparison.labels, ([mark.label for mark in spoken_segments(utterance)], words))
            pairs: tuple[Pair, ...] = tuple(zip(spoken, words or [UNCLASSIFIED] * len(spoken)))
        else:
            pairs = comparison.align(written or utterance.words or (), words, utterance.where)
        scored.append(Scored(utterance.id, utterance.source or utterance.id, pairs))
    return scored


def require_transcripts(corpus: Corpus) -> None:
    """Of a set that is to be scored."""
    if bare := [utterance for utterance in corpus.utterances if utterance.words is None]:
        others = f", nor have {len(bare) - 1} others" * (len(bare) > 1)
        raise AsrError(f"{bare[0].where}: '{bare[0].id}' has no transcript to score against{others}; add one")
