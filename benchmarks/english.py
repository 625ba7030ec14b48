"""What the benchmarks of the ready English model share. With ASR_SET=dev they run on development data."""

import os
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pocketsphinx

import asr
from asr.api.recognition import align_utterances, decode_utterances
from asr.corpus.prepared import Source
from asr.corpus.utterance import Utterance
from asr.recipe.corpora import corpus_module

MODEL, SET, RATE = os.environ.get("ASR_MODEL", "english"), os.environ.get("ASR_SET", "test"), 16000
PICTURES = Path(os.environ.get("ASR_PICTURES", "docs"))


@cache
def utterances(suffix: str = "") -> list[Utterance]:
    """Of the sample `test`; of the whole set with the suffix `-clean`; or of a spoilt copy such as `-b`."""
    name = SET + suffix
    return corpus_module("noisy-sentences").prepare(Source(sets=(name,), needs_lexicon=False)).sets[name].utterances


def aligned(some: Sequence[Utterance], jobs: int | None = None) -> list[asr.Hypothesis]:
    return align_utterances(asr.load(MODEL), list(some), jobs, None)


def decoded(some: Sequence[Utterance], jobs: int | None = None, **loading: Any) -> list[asr.Hypothesis]:
    return decode_utterances(asr.load(MODEL, **loading), list(some), 0, None, jobs, None)


def joined(some: Sequence[Utterance]) -> tuple[np.ndarray, np.ndarray]:
    """Their samples end to end, and the second at which each begins."""
    parts = [utterance.audio.read(RATE).astype(np.int16) for utterance in some]
    return np.concatenate(parts), np.cumsum([0, *map(len, parts[:-1])]) / RATE


def through_pocketsphinx(decoder: pocketsphinx.Decoder, utterance: Utterance) -> None:
    decoder.start_utt()
    decoder.process_raw(utterance.audio.read(RATE).astype(np.int16).tobytes(), full_utt=True)
    decoder.end_utt()
