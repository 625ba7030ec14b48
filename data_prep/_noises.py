"""The steady noises, at any sample rate. RandomState's streams never change."""

import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from asr.audio.recording import Audio
from asr.augment import mixing
from asr.augment.mixing import RATE
from asr.augment.synthesis import coloured
from asr.kernels import Array

from ._open import AMBIENCE, AN4, NOISE

LEVEL = -28  # dBov
SET_A, SET_B = ("train", "babble", "city", "cafe"), ("boat", "rain", "white", "pink")
_RECORDINGS = {"train": "train", "city": "city", "cafe": "coffee-shop", "boat": "boat", "rain": "rain"}


def seeded(name: str) -> np.random.RandomState:
    return np.random.RandomState(zlib.crc32(name.encode()))


def at_level(samples: Array, rate: int = RATE) -> Array:
    centred = samples.astype(np.float64) - samples.mean()
    rough = centred * 10 ** ((LEVEL - mixing.rms_level(centred)) / 20)  # P.56 cannot measure a very quiet take
    active = mixing.active_level(rough, rate)
    return rough * 10 ** ((LEVEL - active) / 20) if active > -100 else rough


def coloured_noise(name: str, seed: str, seconds: int = 60, rate: int = RATE) -> Array:
    """`white` or `pink`."""
    return coloured(name == "pink", seeded(seed + name), seconds * rate, rate)


def babble(recordings: Sequence[Audio], seed: str, streams: int = 12, seconds: int = 60, rate: int = RATE) -> Array:
    random, total = seeded(seed), np.zeros(seconds * rate)
    for _ in range(streams):
        parts: list[Array] = []
        while sum(map(len, parts)) < len(total):
            parts.append(at_level(recordings[random.randint(len(recordings))].read(rate), rate))
        total += np.roll(np.concatenate(parts)[: len(total)], random.randint(len(total)))
    return total


def split_noises(an4: Path, noise: Path, rate: int = RATE) -> tuple[dict[str, Array], dict[str, Array]]:
    """Set A's noises for training and development, and all noises for tests. The two share no sample and no talker."""
    halves = {
        name: np.array_split(Audio(str(noise / f"{file}.ogg")).read(rate), 2) for name, file in _RECORDINGS.items()
    }
    recordings = [path for path in AN4.files(an4) if "an4_clstk" in path.parts]
    talkers = sorted({path.parent for path in recordings})
    groups = [[Audio(str(path)) for path in recordings if path.parent in talkers[half::2]] for half in (0, 1)]
    halves["babble"] = [babble(group, f"babble{half}", rate=rate) for half, group in enumerate(groups)]
    halves |= {name: [coloured_noise(name, "test", rate=rate)] for name in ("white", "pink")}
    return {name: halves[name][0] for name in SET_A}, {name: halves[name][-1] for name in SET_A + SET_B}


def random_place(noise: Array, random: np.random.RandomState) -> float:
    """The middle of a random sample, as a share of the way through."""
    return (random.randint(len(noise)) + 0.5) / len(noise)


def half_of(name: str, second: bool, folder: Path | None = None) -> Audio:
    """Of a field recording. Only the first may train or tune anything."""
    audio = Audio(str(NOISE.find(folder) / f"{_RECORDINGS[name]}.ogg"))
    middle = audio.seconds(RATE) / 2
    return audio.cut(second * middle, (1 + second) * middle)


def built_in_recordings(name: str) -> list[Audio]:
    """Those of a noise that conditions may name. No test set has any of them."""
    if name == "city":
        return [half_of(name, second=False)]
    return [Audio(str(path)) for path in AMBIENCE.files(AMBIENCE.find()) if path.parent.name.lower().endswith(name)]
