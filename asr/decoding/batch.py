"""Recognising many utterances on all workers."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from asr.corpus.utterance import Utterance
from asr.decoding.decoder import Decoder, Results, recognise_rounds
from asr.kernels import Array
from asr.runtime.workers import Workers, progress

SHARD = 16


class Shard(NamedTuple):
    """The utterances of one task, which share any speaker adaptation."""

    number: int
    utterances: list[Utterance]
    done: int = 0  # of them, in earlier rounds
    state: Mapping[str, Array] | None = None  # of the first decoder's adaptation after those, if more are left


def shards_of(decoder: Decoder, utterances: Sequence[Utterance]) -> list[Shard]:
    return [Shard(*numbered) for numbered in enumerate(decoder.acoustic.adaptation.groups(utterances, SHARD))]


def recognise_shards(
    decoders: Sequence[Decoder], shards: Sequence[Shard], workers: Workers
) -> Iterator[tuple[Shard, list[Results]]]:
    """Each round as soon as it ends: its shard as it then stands, and the results of its last so many `done`."""
    by_number = {shard.number: shard for shard in shards}
    for number, done, state, results in workers.stream(partial(_recognise_shard, decoders), shards):
        yield by_number[number]._replace(done=done, state=state), results


def recognise_all(
    decoders: Sequence[Decoder], utterances: Sequence[Utterance], workers: Workers, label: str = "decoding"
) -> Iterator[Results]:
    """In the order of the utterances."""

    def in_order() -> Iterator[Results]:
        waiting, position = dict[int, Results](), 0
        for shard, results in recognise_shards(decoders, shards_of(decoders[0], utterances), workers):
            waiting |= zip(map(id, shard.utterances[shard.done - len(results) :]), results)
            while position < len(utterances) and id(utterances[position]) in waiting:
                yield waiting.pop(id(utterances[position]))
                position += 1

    return iter(progress(in_order(), label, len(utterances)) if label and len(utterances) > 1 else in_order())


def _recognise_shard(
    decoders: Sequence[Decoder], shard: Shard
) -> Iterator[tuple[int, int, dict[str, Array] | None, list[Results]]]:
    first, done, states = decoders[0], shard.done, []
    if shard.state:
        pipeline = first.pipeline.narrow if shard.state["is_narrow"] else first.pipeline
        states = [pipeline.acoustic.new_speaker().restored(shard.state)]
    for results, (state, *_) in recognise_rounds(decoders, shard.utterances[done:], states):
        done += len(results)
        is_narrow = {"is_narrow": np.array(state.model is not first.acoustic)}
        yield shard.number, done, state.arrays() | is_narrow if done < len(shard.utterances) else None, results
