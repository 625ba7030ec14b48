"""Copies of read speech in noise or with short disturbances, at its own 16 kHz and without a telephone band."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import cycle
from pathlib import Path

import numpy as np

from asr.base.cache import cached_folder, digest, digest_code
from asr.base.kernels import Array
from asr.base.workers import progress
from asr.corpus import mixing
from asr.corpus.audio import FULL_SCALE, Audio, write_wav
from asr.corpus.utterance import Corpus, digest_utterances

from ._noises import looped, seeded, split_noises
from ._open import AN4, EVENTS, NOISE
from ._transients import PER_SECOND, Disturbance

CONDITIONS = (*PER_SECOND, "disturbed", "noisy")  # `disturbed` has the five disturbances in turn
_RATE = 16000
_SNRS = (20, 15, 10, 5)

Spoil = Callable[[Array, float, np.random.RandomState], Array]  # speech and its level in dBov


def spoilt(corpus: Corpus, name: str, condition: str, for_tests: bool, folder: Path | None) -> Corpus:
    """The set `name`. Tests meet other recordings of the sounds than training and development do."""
    sources = {source: source.find(folder) for source in ((AN4, NOISE) if condition == "noisy" else (EVENTS,))}

    def fill(made: Path) -> None:
        spoils: Sequence[Spoil]
        if condition == "noisy":
            noises = split_noises(sources[AN4], sources[NOISE], _RATE)
            spoils = [_adding(noises[for_tests][noise], snr) for snr in _SNRS for noise in noises[0]]
        else:
            kinds = PER_SECOND if condition == "disturbed" else [condition]
            spoils = [Disturbance(kind, sources[EVENTS], _RATE, not for_tests).apply for kind in kinds]
        random = seeded(name)
        for utterance, spoil in zip(progress(corpus.utterances, f"mixing {name}"), cycle(spoils)):
            speech = utterance.audio.read(_RATE)
            mixed = spoil(speech, mixing.active_level(speech, _RATE), random)
            write_wav(made / f"{utterance.id}.wav", mixed / max(1.0, np.abs(mixed).max() / (FULL_SCALE - 1)), _RATE)

    contents = [source.content(place) for source, place in sources.items()]
    key = digest(contents, digest_utterances(corpus.utterances), digest_code("data_prep", "corpus"))
    made = cached_folder("prepared", f"{name}-{key}", fill)
    copies = [replace(u, audio=Audio(str(made / f"{u.id}.wav")), source=u.id) for u in corpus.utterances]
    return replace(corpus, utterances=copies)


def _adding(noise: Array, snr: float) -> Spoil:
    def add(speech: Array, level: float, random: np.random.RandomState) -> Array:
        cut = looped(noise, len(speech), random)
        return speech + cut * 10 ** ((level - snr - mixing.rms_level(cut)) / 20)

    return add
