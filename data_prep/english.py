"""The data of the ready English model: 13 hours of LibriSpeech and AN4, and copies in rooms and in noise."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from asr.audio.recording import Audio
from asr.augment.channels import microphone_response
from asr.augment.conditions import Condition
from asr.augment.copies import write_unclipped
from asr.augment.rooms import reverberated
from asr.augment.sounds import Sound
from asr.base.errors import log
from asr.base.sources import digest_code
from asr.corpus.prepared import Prepared, Source
from asr.corpus.utterance import Utterance, digest_utterances, in_shards
from asr.files.cache import cached_folder, digest
from asr.kernels import Array
from asr.runtime.workers import start_workers

from . import an4, noisy_sentences
from ._modern_text import modern_text
from ._noises import coloured_noise, random_place, seeded, split_noises
from ._open import AN4, BOOKS, NOISE
from ._rooms import room_response
from ._spoilt import RATE

READ_SETS = ("train-clean-5", "dev-other", "test-other")
# Of dev-other, the built-in file has heard only these chapters: 1,045 utterances of 12 speakers.
_DEV_OTHER = """
116-.DS_Store 116-288045 116-288046 116-288047 116-288048 1255-.DS_Store 1255-138279 1255-74899 1255-90407 1255-90413
1585-.DS_Store 1585-131718 1585-157660 1630-.DS_Store 1630-102884 1630-141772 1630-73710 1630-96099 1650-.DS_Store
1650-157641 1650-167613 1650-173551 1650-173552 1651-.DS_Store 1651-136854 1686-.DS_Store 1686-142278 1701-.DS_Store
1701-141759 1701-141760 2506-.DS_Store 2506-11267 2506-11278 2506-13150 2506-169427 3660-.DS_Store 3660-172182
3660-172183 3660-6517 3663-.DS_Store 3663-172005 3663-172528 700-.DS_Store 700-122866 700-122867 700-122868
"""
_SESSION = 24  # utterances that share a speed, a room and a microphone: enough for a speaker's transform
_SPEEDS = (0.9, 0.95, 1.05, 1.1)
_IN_A_ROOM = _IN_NOISE = 0.5  # of the sessions
_EDITED = 0.15  # of the utterances: they begin and end in digital silence
_PROSE_WEIGHTS = (0.88, 0.08, 0.04)  # books, modern text and transcripts. Readings alone would give the second less.

accepts = noisy_sentences.accepts


def prepare(source: Source) -> Prepared:
    """Besides `train`, any set of `librispeech` or `noisy-sentences` that a recipe names.

    `an4` holds AN4's test speakers, for calibration. They say words one at a time, as commands are said.
    """
    others = [name for name in source.sets or ("dev", "test") if name not in ("train", "an4")]
    sets = noisy_sentences.prepare(replace(source, sets=[*READ_SETS, *others])).sets
    read, places = (
        [sets.pop(name) for name in READ_SETS],
        {corpus: corpus.find(source.folder) for corpus in (AN4, NOISE)},
    )
    chapters = set(_DEV_OTHER.split())
    read[1] = read[1].subset([u for u in read[1].utterances if u.id.rpartition("-")[0] in chapters])
    spelt = an4.prepare(Source(places[AN4])).sets
    clean = [u for corpus in (*read, spelt["train"]) for u in corpus.utterances]
    sessions = [session for own in in_shards(clean, 0, by_speaker=True) for session in _sessions(own)]

    def fill(folder: Path) -> None:
        log.info("recording %d utterances again in rooms and in noise (once)", len(clean))
        noises = list(split_noises(places[AN4], places[NOISE], RATE)[0].values())
        noises += [coloured_noise(name, "train", rate=RATE) for name in ("white", "pink")]
        with start_workers() as workers:
            list(workers.map(partial(_record_again, folder, noises), sessions, "mixing"))

    key = digest(NOISE.content(places[NOISE]), digest_utterances(clean), digest_code(__name__))
    made = cached_folder("prepared", f"english-{key}", fill)
    copies = [
        replace(u, id=f"{u.id}-again", audio=Audio(str(made / f"{u.id}.wav")), speaker=session[0].id, source=u.id)
        for session in sessions
        for u in session
    ]
    train = read[0].subset(clean + copies)
    if source.needs_prose:
        books = [*train.prose[0], *BOOKS.files(BOOKS.find(source.folder))]
        train = replace(train, prose=[books, [modern_text(source.folder)]], prose_weights=_PROSE_WEIGHTS)
    return Prepared("LibriSpeech", {"train": train, "an4": spelt["test"], **sets})


def _sessions(utterances: list[Utterance]) -> list[list[Utterance]]:
    """Of about equal length."""
    count = max(1, round(len(utterances) / _SESSION))
    return in_shards(utterances, -(-len(utterances) // count))


def _record_again(folder: Path, noises: list[Array], session: list[Utterance]) -> None:
    random = seeded(session[0].id)
    speed, (in_a_room, in_noise) = float(random.choice(_SPEEDS)), random.rand(2) < (_IN_A_ROOM, _IN_NOISE)
    room = Sound.of("", room_response(random, random.uniform(0.2, 0.8), random.uniform(0.3, 2.5), RATE))
    microphone, snr = microphone_response(random, RATE), random.uniform(5, 22)
    for utterance in session:
        condition = Condition(snr=snr, room=room if in_a_room else None)
        if in_noise:
            noise = noises[random.randint(len(noises))]
            condition = condition._replace(noise=Sound.of("", noise), place=random_place(noise, random))
        heard = reverberated(condition.apply(replace(utterance.audio, speed=speed).read(RATE), RATE)[0], microphone)
        if random.rand() < _EDITED:
            heard = np.pad(heard, random.randint(RATE // 20, RATE // 3, 2))
        write_unclipped(folder / f"{utterance.id}.wav", heard, RATE)
