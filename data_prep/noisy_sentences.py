"""An open Aurora-4: LibriSpeech's sentences (A) clean, (B) in noise, (C) in rooms, and (D) in both."""

from dataclasses import replace
from pathlib import Path

from asr.audio.recording import Audio
from asr.augment.copies import CopyOptions, cached_copies
from asr.augment.sounds import Sound, noises, recorded_noise
from asr.base.sources import digest_code
from asr.corpus.prepared import Prepared, Source
from asr.corpus.utterance import Corpus
from asr.evaluate.outcome import matching
from asr.files.cache import digest

from . import librispeech
from ._noises import half_of
from ._open import AMBIENCE, EVENTS, NOISE, ROOMS

_ORIGINALS, _EVERY = {"dev": "dev-clean", "test": "test-clean"}, 10
_WHOLE_SPEAKER = 1000  # utterances
_DEV_RT60 = "0.25:0.75", "0.5:1.5"  # the second stands in for the recorded rooms, of which development has none
_PLANS = {"a": (False, False), "b": (True, False), "c": (False, True), "d": (True, True)}  # in noise, and in a room
_ARRAYS = ("c-array", "d-array")  # the same, as two microphones hear them
SETS = tuple(f"{role}-{plan}" for role in _ORIGINALS for plan in (*_PLANS, *_ARRAYS))

accepts = librispeech.accepts


def prepare(source: Source) -> Prepared:
    """Besides these sets, any of `librispeech`'s that a recipe names."""
    names = matching(source.sets, SETS) if source.sets else SETS
    originals = {_ORIGINALS[name.partition("-")[0]] for name in names}
    asked = [name for name in source.sets or ["train"] if name not in SETS]
    sets = librispeech.prepare(replace(source, sets=[*asked, *originals])).sets
    made = {name: _copied(name, sets[_ORIGINALS[name.partition("-")[0]]], source.folder) for name in names}
    others = {name: corpus for name, corpus in sets.items() if name in asked or name not in originals}
    return Prepared("LibriSpeech in noise and rooms, not Aurora-4", others | made)


def _copied(name: str, whole: Corpus, folder: Path | None) -> Corpus:
    """Each speaker has one noise and one room, and each utterance its own SNR."""
    role, plan = name.split("-")[:2]
    (in_noise, in_a_room), utterances = _PLANS[plan], whole.utterances[::_EVERY]
    if not in_noise and not in_a_room:
        return replace(whole, utterances=utterances)
    keys: dict[str, object] = {"session": _WHOLE_SPEAKER, "microphones": 2 if name.endswith(_ARRAYS) else 1}
    if in_a_room and role == "test":
        keys["room"] = [ROOMS.find(folder) / "Library", "simulated"]
    elif in_a_room:
        keys |= {"room": "simulated", "rt60": _DEV_RT60}
    keys |= {"even_decay": False} if in_a_room else {}  # so that the published sets keep their samples
    dealer = (options := CopyOptions.model_validate(keys)).dealer(utterances)
    dealer.noises = _noises(role == "test", whole, folder) if in_noise else []
    recorded = [own.content(own.find(folder)) for own in (NOISE, AMBIENCE, EVENTS) if in_noise]
    key = digest(options.key(), recorded, digest_code(__name__))
    return cached_copies(replace(whole, utterances=utterances), name, key, options.plan(utterances, dealer))


def _noises(for_tests: bool, whole: Corpus, folder: Path | None) -> list[list[Sound]]:
    """Three kinds that training has met in other recordings, and three that the recipe's training has not."""
    others = [utterance.audio for utterance in whole.utterances[_EVERY // 2 :: _EVERY]] or [whole.utterances[0].audio]
    met = [noises("babble", others, 0), *([recorded_noise(half_of(n, for_tests, folder), n)] for n in ("city", "rain"))]
    if for_tests:
        files = [[NOISE.find(folder) / f"{name}.ogg"] for name in ("boat", "train", "coffee-shop")]
    else:
        clips = [path for own in (AMBIENCE, EVENTS) for path in own.files(own.find(folder)) if path.name[0] in "12"]
        files = [[path for path in clips if kind in path.parent.name] for kind in ("Helicopter", "Chainsaw", "Clock")]
    return met + [[recorded_noise(Audio(str(path)), path.name) for path in own] for own in files]
