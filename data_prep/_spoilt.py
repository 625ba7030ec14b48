"""Copies of read speech in noise, with short disturbances, in rooms or on the telephone."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np

from asr.base.cache import cached_folder, digest
from asr.base.kernels import Array
from asr.base.sources import digest_code
from asr.base.workers import progress
from asr.corpus import mixing
from asr.corpus.audio import FULL_SCALE, Audio, write_wav
from asr.corpus.utterance import Corpus, digest_utterances

from ._channels import filtered, room_response, telephone
from ._noises import looped, seeded, split_noises
from ._open import AN4, EVENTS, NOISE
from ._transients import PER_SECOND, Disturbance

RATE = 16000
_SNRS = (20, 15, 10, 5)
_SOURCES = {
    **dict.fromkeys((*PER_SECOND, "disturbed"), (EVENTS,)),  # `disturbed` has the five disturbances in turn
    **dict.fromkeys(("noisy", "10db"), (AN4, NOISE)),
    **dict.fromkeys(("reverberant", "telephone"), ()),
}
CONDITIONS = tuple(_SOURCES)

Spoil = Callable[[Array, float, np.random.RandomState], Array]  # speech and its level in dBov


def spoilt(corpus: Corpus, name: str, condition: str, for_tests: bool, folder: Path | None) -> Corpus:
    """The set `name`. Tests meet other recordings of the sounds than training and development do."""
    sources = {source: source.find(folder) for source in _SOURCES[condition]}

    def spoils() -> Sequence[Spoil]:
        """One for each utterance, in turn."""
        if condition == "telephone":
            return [lambda speech, *_: telephone(speech, RATE)]
        if condition == "reverberant":
            rooms = {voice: _in_room(f"{name}-{voice}") for voice in {u.voice for u in corpus.utterances}}
            return [rooms[utterance.voice] for utterance in corpus.utterances]
        if EVENTS in sources:
            kinds = PER_SECOND if condition == "disturbed" else [condition]
            return [Disturbance(kind, sources[EVENTS], RATE, not for_tests).apply for kind in kinds]
        noises = split_noises(sources[AN4], sources[NOISE], RATE)
        if condition == "10db":
            return [partial(with_noise, noise, 10) for noise in noises[for_tests].values()]
        return [partial(with_noise, noises[for_tests][noise], snr) for snr in _SNRS for noise in noises[0]]

    def fill(made: Path) -> None:
        random, rate = seeded(name), mixing.RATE if condition == "telephone" else RATE
        for utterance, spoil in zip(progress(corpus.utterances, f"mixing {name}"), cycle(spoils())):
            speech = utterance.audio.read(RATE)
            write_unclipped(
                made / f"{utterance.id}.wav", spoil(speech, mixing.active_level(speech, RATE), random), rate
            )

    contents = [source.content(place) for source, place in sources.items()]
    key = digest(contents, digest_utterances(corpus.utterances), digest_code(__name__))
    made = cached_folder("prepared", f"{name}-{key}", fill)
    copies = [replace(u, audio=Audio(str(made / f"{u.id}.wav")), source=u.id) for u in corpus.utterances]
    return replace(corpus, utterances=copies)


def with_noise(noise: Array, snr: float, speech: Array, level: float, random: np.random.RandomState) -> Array:
    cut = looped(noise, len(speech), random)
    return speech + cut * 10 ** ((level - snr - mixing.rms_level(cut)) / 20)


def write_unclipped(path: Path, samples: Array, rate: int) -> None:
    write_wav(path, samples / max(1.0, np.abs(samples).max() / (FULL_SCALE - 1)), rate)


def _in_room(seed: str) -> Spoil:
    random = seeded(seed)
    response = room_response(random, random.uniform(0.3, 0.7), random.uniform(1, 2), RATE)
    return lambda speech, *_: filtered(speech, response)
