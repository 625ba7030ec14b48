"""The digit data, cut to the sizes on which HTK was measured."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import cycle
from typing import Any

import numpy as np

from asr.base.sources import digest_code
from asr.corpus.prepared import Source
from asr.corpus.utterance import Corpus, Utterance, digest_utterances
from asr.decoding.batch import SHARD
from asr.decoding.decoder import Decoder
from asr.decoding.feature_cache import FeatureCache
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.pipeline import Chunk
from asr.files.cache import digest
from asr.frames.features import Features
from asr.frontend.pipeline import FrontEnd
from asr.model.model import Model
from asr.recipe.corpora import corpus_module
from asr.recipe.spec import load_config
from asr.runtime.workers import Workers
from asr.training.schedule import train_model
from benchmarks.timing import FLOOR_FRAMES

AUDIO_SECONDS, TRAINING_FRAMES, RATE = 11_200, 276_000, 8000

Item = tuple[Utterance, Features]


@cache
def sets(corpus: str = "digits") -> dict[str, Corpus]:
    return corpus_module(corpus).prepare(Source()).sets


@cache
def trained(config: str = "baseline") -> Model:
    return train_model(load_config(config), sets()["train"], Workers())


def _enough(utterances: Sequence[Utterance], size: Callable[[float], float], wanted: float) -> list[Utterance]:
    chosen, total = [], 0.0
    for utterance in cycle(utterances):
        if total >= wanted:
            break
        chosen.append(utterance)
        total += size(utterance.audio.seconds(RATE))
    return chosen


def _frames(seconds: float) -> float:
    return (round(seconds * RATE) - 200) // 80 + 1


def test_utterances() -> list[Utterance]:
    names = [
        "clean",
        *(f"{noise}_{snr}" for snr in (20, 15, 10, 5, 0) for noise in ("train", "babble", "city", "cafe")),
    ]
    return [utterance for name in names for utterance in sets()[name].utterances]


@cache
def audio() -> list[np.ndarray]:
    return [utterance.audio.read(RATE) for utterance in _enough(test_utterances(), float, AUDIO_SECONDS)]


@cache
def training_utterances() -> list[Utterance]:
    return _enough(sets()["train"].utterances, _frames, TRAINING_FRAMES)


@cache
def training_key() -> str:
    """Under which their features are cached."""
    return digest(digest_code(train_model.__module__), digest_utterances(training_utterances()))


def decoding_utterances() -> list[Utterance]:
    return _enough(test_utterances(), _frames, FLOOR_FRAMES)


@cache
def test_features() -> list[Item]:
    return [(u, trained().frontend.load(u.audio)) for u in decoding_utterances()]


def _by_shard(task: Callable[[Sequence[Any]], list[Any]], items: Sequence[Any], workers: Workers) -> list[Any]:
    shards = [items[at : at + SHARD] for at in range(0, len(items), SHARD)]
    return [result for results in workers.map(task, shards) for result in results]


def extract(frontend: FrontEnd, workers: Workers, share: int = 1) -> None:
    _by_shard(lambda own: [len(frontend.extract(samples)) for samples in own], audio()[::share], workers)


class _InMemory(FeatureCache):
    def __init__(self, features: dict[Any, Any]) -> None:
        self._given = features

    def load(self, frontend: FrontEnd, audio: Any, *_: Any) -> Any:
        return self._given[audio]


def decode(decoder: Decoder, items: Sequence[Item], workers: Workers) -> list[Hypothesis]:
    """From features in memory to words with their times."""

    def shard(own: Sequence[Item]) -> list[Hypothesis]:
        cache = _InMemory({utterance.audio: features for utterance, features in own})
        decoded = decoder.pipeline.decode(
            [Chunk(utterance) for utterance, _ in own], decoder.acoustic.new_speaker(), cache
        )
        return [chunk.result for chunk in decoded]

    return _by_shard(shard, items, workers)
