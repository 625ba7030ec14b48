"""Copies of read speech in noise, with short disturbances, in rooms or on the telephone."""

from dataclasses import replace
from itertools import cycle
from pathlib import Path

from asr.audio.recording import Audio
from asr.augment import mixing
from asr.augment.channels import CHANNELS
from asr.augment.conditions import Condition
from asr.augment.copies import Copy, cached_copies, write_unclipped
from asr.augment.sounds import Sound
from asr.base.sources import digest_code
from asr.corpus.utterance import Corpus, digest_utterances
from asr.files.cache import cached_folder, digest
from asr.runtime.workers import progress

from ._noises import random_place, seeded, split_noises
from ._open import AN4, EVENTS, NOISE
from ._rooms import room_response
from ._transients import PER_SECOND, Disturbance

RATE = 16000
_SNRS = (20, 15, 10, 5)
_SOURCES = {
    **dict.fromkeys((*PER_SECOND, "disturbed"), (EVENTS,)),  # `disturbed` has the five disturbances in turn
    **dict.fromkeys(("noisy", "10db"), (AN4, NOISE)),
    **dict.fromkeys(("reverberant", "telephone"), ()),
}
CONDITIONS = tuple(_SOURCES)


def spoilt(corpus: Corpus, name: str, condition: str, for_tests: bool, folder: Path | None) -> Corpus:
    """The set `name`. Tests meet other recordings of the sounds than training and development do."""
    sources = {source: source.find(folder) for source in _SOURCES[condition]}
    key = digest([source.content(place) for source, place in sources.items()], digest_code(__name__))
    utterances = [replace(utterance, source=utterance.id) for utterance in corpus.utterances]
    if EVENTS in sources:
        return _disturbed(replace(corpus, utterances=utterances), name, condition, sources[EVENTS], for_tests, key)
    if condition == "telephone":
        conditions = [Condition(channel=CHANNELS[condition])] * len(utterances)
    elif condition == "reverberant":
        rooms = {voice: _room(f"{name}-{voice}") for voice in {utterance.voice for utterance in utterances}}
        conditions = [Condition(room=rooms[utterance.voice]) for utterance in utterances]
    else:
        noises, random = split_noises(sources[AN4], sources[NOISE], RATE), seeded(name)
        in_turn = [(kind, snr) for snr in _SNRS for kind in noises[0]]
        in_turn = [(kind, 10) for kind in noises[for_tests]] if condition == "10db" else in_turn
        conditions = [
            Condition(Sound.of(kind, noises[for_tests][kind]), snr, random_place(noises[for_tests][kind], random))
            for _, (kind, snr) in zip(utterances, cycle(in_turn))
        ]
    return cached_copies(corpus, name, key, list(map(Copy, utterances, conditions)))


def _room(seed: str) -> Sound:
    random = seeded(seed)
    return Sound.of(seed, room_response(random, random.uniform(0.3, 0.7), random.uniform(1, 2), RATE))


def _disturbed(corpus: Corpus, name: str, condition: str, events: Path, for_tests: bool, key: str) -> Corpus:
    def fill(made: Path) -> None:
        kinds, random = PER_SECOND if condition == "disturbed" else [condition], seeded(name)
        disturbances = [Disturbance(kind, events, RATE, not for_tests) for kind in kinds]
        for utterance, disturbance in zip(progress(corpus.utterances, f"mixing {name}"), cycle(disturbances)):
            speech = utterance.audio.read(RATE)
            heard = disturbance.apply(speech, mixing.active_level(speech, RATE), random)
            write_unclipped(made / f"{utterance.id}.wav", heard, RATE)

    made = cached_folder("prepared", f"{name}-{digest(key, digest_utterances(corpus.utterances))}", fill)
    return replace(corpus, utterances=[replace(u, audio=Audio(str(made / f"{u.id}.wav"))) for u in corpus.utterances])
