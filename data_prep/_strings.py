"""Digit strings made from single takes, and their noisy copies."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asr.audio.recording import Audio, write_wav
from asr.audio.samples import FULL_SCALE
from asr.augment import mixing
from asr.augment.channels import CHANNELS
from asr.augment.conditions import Condition
from asr.augment.copies import unclipped
from asr.augment.mixing import RATE
from asr.augment.sounds import Sound
from asr.base.errors import AsrError
from asr.base.sources import digest_code
from asr.corpus.forms import kaldi
from asr.corpus.utterance import Corpus, Reading, Utterance
from asr.files.cache import cached_folder, digest
from asr.kernels import Array

from ._noises import LEVEL, at_level, random_place, seeded
from ._open import FSDD
from ._transients import Disturbance

DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
TEST_TAKES, DEV_TAKES, TRAINING_TAKES = range(10), range(10, 15), range(15, 50)
_LENGTHS = (1, 1, 2, 3, 4, 5, 7)
_FLOOR = LEVEL - 45  # dBov


class Take(NamedTuple):
    speaker: str
    word: str
    number: int
    audio: Audio


class String(NamedTuple):
    id: str
    speaker: str
    words: tuple[str, ...]
    samples: Array  # before any channel
    level: float  # active level through G.712


class Setting(NamedTuple):
    """The conditions of a set, but for each string's place in the noise."""

    name: str = "clean"
    noise: Array | None = None
    snr: float = 0.0
    channel: str = "g712"
    disturbance: Disturbance | None = None


def fsdd_takes(root: Path) -> list[Take]:
    names = ((path, re.fullmatch(r"(\d)_(.+)_(\d+)", path.stem)) for path in FSDD.files(root))
    takes = [Take(name[2], DIGITS[int(name[1])], int(name[3]), Audio(str(path))) for path, name in names if name]
    for numbers in (TEST_TAKES, DEV_TAKES, TRAINING_TAKES):
        if not any(take.number in numbers for take in takes):
            raise AsrError(
                f"{root}: has no recordings/<digit>_<speaker>_<take>.wav of takes {numbers[0]}-{numbers[-1]}"
            )
    return takes


def make_strings(takes: Sequence[Take], numbers: range, tag: str, shuffles: int = 1) -> list[String]:
    """Each take with a number in `numbers` is used once in each shuffle."""
    random, strings = seeded(tag), list[String]()

    def gap(shortest: float, longest: float) -> Array:
        return np.zeros(round(RATE * random.uniform(shortest, longest)))

    for speaker in sorted({take.speaker for take in takes}):
        own = [(t.word, at_level(t.audio.read(RATE))) for t in takes if t.speaker == speaker and t.number in numbers]
        for _ in range(shuffles):
            order = random.permutation(len(own)).tolist()
            while order:
                length = random.choice(_LENGTHS)
                chosen, order = [own[index] for index in order[:length]], order[length:]
                inner = [part for _, samples in chosen for part in (gap(0, 0.08), samples)][1:]
                samples = np.concatenate([gap(0.25, 0.4), *inner, gap(0.2, 0.35)])
                samples += random.standard_normal(len(samples)) * FULL_SCALE * 10 ** (_FLOOR / 20)
                name, words = f"{speaker}_{tag}{len(strings):04}", tuple(word for word, _ in chosen)
                strings.append(String(name, speaker, words, samples, mixing.active_level(mixing.g712(samples))))
    return strings


def noisy_conditions(noises: Mapping[str, Array], snrs: Iterable[int], channel: str = "g712") -> list[Setting]:
    suffix = "" if channel == "g712" else f"-{channel}"
    return [Setting(f"{name}{suffix}_{snr}", noise, snr, channel) for name, noise in noises.items() for snr in snrs]


def write_set(folder: Path, strings: Sequence[String], conditions: Sequence[Setting]) -> None:
    """The strings take the conditions in turn."""
    random, utterances = seeded(folder.name), []
    for number, string in enumerate(strings):
        name, noise, snr, channel, disturbance = conditions[number % len(conditions)]
        condition = Condition(snr=snr, channel=CHANNELS[channel])
        if noise is not None:
            condition = condition._replace(noise=Sound.of(name, noise), place=random_place(noise, random))
        samples = unclipped(condition.apply(string.samples, RATE, string.level)[0])
        if disturbance:
            samples = disturbance.apply(samples, LEVEL, random)
        path = folder / "wav" / f"{string.id}_{name}.wav"
        write_wav(path, samples, RATE)
        utterances.append(Utterance(path.stem, Audio(str(path)), string.words, string.speaker, string.id))
    kaldi.write(folder, [replace(u, audio=Audio(f"wav/{u.id}.wav")) for u in utterances])  # the cache may move


def generated(name: str, module: str, inputs: Sequence[str], fill: Callable[[Path], None]) -> dict[str, Corpus]:
    """The sets that `fill` writes, made once for the same `inputs` and the same code of its `module`."""
    folder = cached_folder("prepared", f"{name}-{digest(inputs, digest_code(module))}", fill)
    read = partial(kaldi.read, reading=Reading(), allow_commands=False)
    return {path.name: read(path) for path in sorted(folder.iterdir()) if path.is_dir()}
