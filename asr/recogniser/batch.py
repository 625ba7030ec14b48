"""Recognising many utterances on all workers."""

from collections.abc import Iterator, Sequence
from functools import partial

from asr.base.workers import Workers
from asr.corpus.utterance import Utterance
from asr.recogniser.decoder import Decoder
from asr.recogniser.hypothesis import Hypothesis
from asr.recogniser.intake import Intake

SHARD = 16


def recognise_all(
    decoders: Sequence[Decoder], utterances: Sequence[Utterance], workers: Workers, label: str = "decoding"
) -> Iterator[tuple[Hypothesis, ...]]:
    """For each utterance in order, the result of each decoder. They share a front end, which runs once."""
    shards = decoders[0].model.adaptation.groups(utterances, SHARD)
    waiting: dict[int, tuple[Hypothesis, ...]] = {}
    position = 0
    for shard, results in zip(shards, workers.map(partial(_recognise_shard, decoders), shards, label)):
        waiting |= zip(map(id, shard), results)
        while position < len(utterances) and id(utterances[position]) in waiting:
            yield waiting.pop(id(utterances[position]))
            position += 1


def _recognise_shard(decoders: Sequence[Decoder], shard: list[Utterance]) -> list[tuple[Hypothesis, ...]]:
    intake = Intake(decoders[0].model)
    return list(zip(*(decoder.recognise(shard, intake) for decoder in decoders)))
