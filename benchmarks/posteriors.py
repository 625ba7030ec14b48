"""wav2vec2's posteriors for the sets of the CTC benchmarks. They are made once, and kept in the cache."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from asr.analysis.pretrained import Pretrained, located
from asr.corpus.prepared import Source
from asr.corpus.utterance import Utterance, digest_utterances
from asr.files.cache import cached_folder, digest
from asr.frames.features import Features
from asr.frontend.options import FrontEndOptions
from asr.frontend.pipeline import FrontEnd
from asr.recipe.corpora import corpus_module
from asr.runtime.workers import start_workers

NETWORK = "facebook/wav2vec2-base-960h"


@cache
def utterances(name: str) -> list[Utterance]:
    return corpus_module("noisy-sentences").prepare(Source(sets=(name,), needs_lexicon=False)).sets[name].utterances


@cache
def _network() -> Pretrained:
    return Pretrained(source=NETWORK, revision=located(NETWORK)[1], tokens=32)


def features(some: Sequence[Utterance], density: int = 1) -> list[Features]:
    """With a `density`, there are so many candidates for each frame."""
    network = _network()
    options = FrontEndOptions(sample_rate=16000, placer={"shift_ms": 20}, analyser=network, dynamics=None)

    def fill(folder: Path) -> None:
        with start_workers() as workers:
            found = list(workers.map(lambda u: FrontEnd(options).load(u.audio, density=density), some, "posteriors"))
        for part in ("values", "snr", "duration"):
            np.savez(folder / part, *(getattr(each, part) for each in found))

    folder = cached_folder("features", digest(network.plain(), density, digest_utterances(some)), fill)
    parts, shift = (np.load(folder / f"{part}.npz").values() for part in ("values", "snr", "duration")), 0.02 / density
    return [Features(v, shift * np.arange(len(v)), snr, shift, 0.025, float(d)) for v, snr, d in zip(*parts)]
