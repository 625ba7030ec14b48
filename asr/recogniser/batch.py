"""Recognising many utterances on all workers."""

from collections.abc import Iterator, Sequence
from functools import partial

from asr.base.workers import Workers
from asr.corpus.utterance import Utterance
from asr.recogniser.decoder import Decoder
from asr.recogniser.hypothesis import Hypothesis
from asr.recogniser.intake import Intake

SHARD = 16

Results = tuple[Hypothesis, ...]  # of one utterance, from each decoder


def shards_of(decoder: Decoder, utterances: Sequence[Utterance]) -> list[list[Utterance]]:
    return decoder.model.adaptation.groups(utterances, SHARD)


def recognise_shards(
    decoders: Sequence[Decoder], shards: Sequence[list[Utterance]], workers: Workers, label: str = "decoding"
) -> Iterator[list[Results]]:
    """The decoders share a front end, which runs once."""
    return workers.map(partial(_recognise_shard, decoders), shards, label)


def recognise_all(
    decoders: Sequence[Decoder], utterances: Sequence[Utterance], workers: Workers, label: str = "decoding"
) -> Iterator[Results]:
    """In the order of the utterances."""
    shards, waiting, position = shards_of(decoders[0], utterances), dict[int, Results](), 0
    for shard, results in zip(shards, recognise_shards(decoders, shards, workers, label)):
        waiting |= zip(map(id, shard), results)
        while position < len(utterances) and id(utterances[position]) in waiting:
            yield waiting.pop(id(utterances[position]))
            position += 1


def _recognise_shard(decoders: Sequence[Decoder], shard: list[Utterance]) -> list[Results]:
    intake = Intake(decoders[0].model)
    return list(zip(*(decoder.recognise(shard, intake) for decoder in decoders)))
