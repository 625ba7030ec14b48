"""Putting speech into rooms and noise."""

from functools import lru_cache
from pathlib import Path

import numpy as np
from pydantic import field_validator

from asr.base.errors import AsrError
from asr.base.files import walk
from asr.base.kernels import Array
from asr.base.options import Options, option
from asr.corpus.audio import Audio
from asr.corpus.containers import AUDIO_SUFFIXES
from asr.corpus.mixing import active_level, rms_level


class Conditions(Options):
    """Noises and room responses, of which each utterance gets one at random."""

    noise: tuple[Path, ...] = option((), "Recordings of noise, or folders of them.")
    snr: tuple[float, float] = option((0, 20), "The lowest and the highest signal-to-noise ratio, in dB.")
    noise_share: float = option(0.5, "The share of the utterances that get noise.", ge=0, le=1)
    room: tuple[Path, ...] = option((), "Impulse responses of rooms, or folders of them.")
    room_share: float = option(0.4, "The share of the utterances that get a room.", ge=0, le=1)

    @field_validator("noise", "room", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return [value] if isinstance(value, str | Path) else value

    def files(self) -> list[Path]:
        return [*_recordings(self.noise), *_recordings(self.room)]

    def apply(self, samples: Array, rate: int, random: np.random.Generator) -> Array:
        if self.room and random.random() < self.room_share:
            rooms = _recordings(self.room)
            samples = reverberated(samples, _sound(rooms[random.integers(len(rooms))], rate))
        if self.noise and random.random() < self.noise_share:
            noises = _recordings(self.noise)
            noise = _sound(noises[random.integers(len(noises))], rate)
            cut = noise.take(np.arange(len(samples)) + random.integers(len(noise)), mode="wrap")
            gain = active_level(samples, rate) - random.uniform(min(self.snr), max(self.snr)) - rms_level(noise)
            samples = samples + cut * np.float32(10 ** (gain / 20))
        return samples


def reverberated(samples: Array, response: Array) -> Array:
    """As long and as loud as they were, and with the direct sound at the same times."""
    from scipy.signal import oaconvolve

    direct = int(np.abs(response).argmax())
    heard = oaconvolve(samples, response)[direct : direct + len(samples)]
    return heard * np.float32(10 ** ((rms_level(samples) - rms_level(heard)) / 20))


@lru_cache(maxsize=16)
def _recordings(paths: tuple[Path, ...]) -> list[Path]:
    found = []
    for path in paths:
        own = [file for file in walk(path) if file.suffix.lower() in AUDIO_SUFFIXES] if path.is_dir() else [path]
        if not own or not own[0].is_file():
            raise AsrError(f"{path}: holds no recording; name an audio file, or a folder of them")
        found += own
    return found


@lru_cache(maxsize=256)
def _sound(path: Path, rate: int) -> Array:
    if not (samples := Audio(str(path)).read(rate)).any():
        raise AsrError(f"{path}: is empty or silent; remove it, or record it again")
    return samples
