"""What the LibriSpeech benchmarks share: the corpus, and the models of a finished `asr run librispeech`."""

import os
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from asr.corpus.prepared import Source
from asr.corpus.utterance import Corpus, Utterance
from asr.evaluate.comparison import Comparison
from asr.evaluate.counts import Scored, summarise
from asr.recipe.corpora import corpus_module

RUN = Path(os.environ.get("ASR_RUN", "runs/librispeech"))


@cache
def sets() -> dict[str, Corpus]:
    return (
        corpus_module("librispeech").prepare(Source(sets=("train", "dev", "dev-clean", "test"), needs_prose=True)).sets
    )


def model_path(system: str) -> Path:
    path = RUN / "models" / f"{system}.asr"
    return path if path.exists() else sys.exit(f"{path} is missing; run `asr run librispeech`, or set ASR_RUN")


def error_rate(utterances: Sequence[Utterance], texts: Sequence[str]) -> float:
    pairs = (Comparison().align(u.words, text.split()) for u, text in zip(utterances, texts))
    counts = summarise([Scored("", "", aligned) for aligned in pairs])
    return 100 * counts["errors"] / counts["total"]
