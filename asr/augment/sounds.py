"""The noises and the impulse responses that conditions draw on: the user's recordings, and the built-in ones."""

import importlib
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from asr.audio.opening import AUDIO_SUFFIXES
from asr.audio.recording import ASSUMED_RATE, Audio
from asr.augment import synthesis
from asr.augment.mixing import rms_level
from asr.augment.rooms import dies_away
from asr.base.errors import AsrError, UtteranceError, suggest
from asr.files.access import walk
from asr.kernels import Array

_SLOPES = {"white": 0, "pink": 1}
_SYNTHESISED = {"synthetic": synthesis.noise, "music": synthesis.tune}
_RECORDED = ("city", "rain", "helicopter", "chainsaw")
NOISES = (*_SLOPES, *_SYNTHESISED, "babble", *_RECORDED)

_VARIANTS, _BABBLES = 2000, 24
_SECONDS = 30  # of a steady noise that is made here, and the most of a recording that is kept in memory
_SILENT = 4  # the range of samples in a recording of nothing, with its dither


@dataclass(frozen=True, eq=False)
class Sound:
    name: str
    make: Callable[[int], Array]  # its samples at a rate
    is_kept: bool = True  # once it has been made
    _kept: dict[int, Array] = field(default_factory=dict, init=False)

    @classmethod
    def of(cls, name: str, samples: Array) -> "Sound":
        """For use only at the rate of these samples."""
        return cls(name, partial(_as_they_are, samples))

    def samples(self, rate: int) -> Array:
        if self.is_kept and rate not in self._kept:
            self._kept[rate] = self.make(rate)
        return self._kept[rate] if self.is_kept else self.make(rate)

    def stretch(self, place: float, length: int, rate: int) -> Array:
        """`length` samples from `place`, a share of the way through the sound. They wrap around at its end."""
        samples = self.samples(rate)
        return np.resize(np.roll(samples, -int(place * len(samples))), length)


def _as_they_are(samples: Array, rate: int) -> Array:
    return samples


@dataclass(frozen=True, eq=False, kw_only=True)
class _LongRecording(Sound):
    audio: Audio
    seconds: float

    def stretch(self, place: float, length: int, rate: int) -> Array:
        """Only what is needed is read, if that can be done without going round or meeting digital silence."""
        if (spare := self.seconds - (needed := length / rate + 0.01)) > _SECONDS / 2:
            samples = self.audio.cut(place * spare, place * spare + needed).read(rate)[:length]
            if len(samples) == length and np.ptp(samples) > _SILENT:
                return samples
        return super().stretch(place, length, rate)


def recordings(path: Path, built_in: Sequence[str] = ()) -> list[Path]:
    """A file, or those in a folder."""
    if not path.exists():
        names = f", nor a built-in name; {suggest(path.name, built_in)}" if built_in else "; correct the path"
        raise AsrError(f"{path}: no such file or folder{names}")
    found = [file for file in walk(path) if file.suffix.lower() in AUDIO_SUFFIXES] if path.is_dir() else [path]
    if not found:
        raise AsrError(f"{path}: holds no recording; name an audio file, or a folder of them")
    return found


def noise_files(source: Path | str) -> list[Path]:
    if isinstance(source, Path):
        return recordings(source, NOISES)
    return [Path(audio.path) for audio in _recorded(source)] if source in _RECORDED else []


def noises(source: Path | str, speech: Sequence[Audio], seed: int) -> list[Sound]:
    """The noises of a file, a folder or a built-in name. Babble is made of the `speech`."""
    if isinstance(source, Path):
        return [recorded_noise(Audio(str(path)), str(path)) for path in noise_files(source)]
    if source in _RECORDED:
        return [recorded_noise(audio, f"{source}/{Path(audio.path).name}") for audio in _recorded(source)]
    seeds = np.random.RandomState([seed, zlib.crc32(source.encode())]).randint(1 << 31, size=_VARIANTS).tolist()
    if source in _SLOPES:
        return [Sound(source, partial(_steady, _SLOPES[source], seeds[0]))]
    if source in _SYNTHESISED:
        return [Sound(f"{source}/{number}", partial(_SYNTHESISED[source], number), is_kept=False) for number in seeds]
    return [Sound(f"{source}/{number}", partial(_babble, speech, number)) for number in seeds[:_BABBLES]]


def _recorded(name: str) -> list[Audio]:
    """The open corpora are found and fetched by a package that builds on this one."""
    return importlib.import_module("asr.data_prep._noises").built_in_recordings(name)


def recorded_noise(audio: Audio, name: str) -> Sound:
    rate = audio.rate(ASSUMED_RATE)
    seconds, make = audio.seconds(rate), partial(_sounding_part, audio)
    if all(_is_silent(part.read(rate)) for part in (audio.cut(0, min(seconds, _SECONDS)), audio)):
        raise AsrError(f"{audio.path}: is empty or silent, so it cannot serve as noise; remove it, or record it again")
    if seconds > _SECONDS:
        return _LongRecording(name, make, is_kept=False, audio=audio, seconds=seconds)
    return Sound(name, partial(_kept_part, audio, Path(audio.path).stat().st_mtime_ns), is_kept=False)


def _is_silent(samples: Array) -> bool:
    return not len(samples) or bool(np.ptp(samples) <= _SILENT)


def _sounding_part(audio: Audio, rate: int) -> Array:
    """Without the digital silence with which clips are filled up."""
    samples, size = audio.read(rate), rate // 10
    spans = np.maximum.reduceat(samples, firsts := np.arange(0, len(samples), size))
    spans = spans - np.minimum.reduceat(samples, firsts)
    kept = samples[(spans >= min(_SILENT, spans.max())).repeat(size)[: len(samples)]]
    return kept - kept.mean()


@lru_cache(maxsize=400)
def _kept_part(audio: Audio, version: int, rate: int) -> Array:
    return _sounding_part(audio, rate)


def _steady(slope: float, seed: int, rate: int) -> Array:
    return synthesis.coloured(slope, np.random.RandomState(seed), _SECONDS * rate, rate).astype(np.float32)


def _babble(speech: Sequence[Audio], seed: int, rate: int) -> Array:
    """Of five to twelve streams of speech, all equally loud."""
    random, total = np.random.RandomState(seed), np.zeros(_SECONDS * rate // 2, np.float32)
    for _ in range(random.randint(5, 13)):
        parts = [total[:0]]
        for number in random.randint(len(speech), size=50):
            if sum(map(len, parts)) < len(total):
                with suppress(UtteranceError):  # reported when it is copied
                    audio = speech[number]
                    samples = audio.cut(0, min(audio.seconds(rate) * audio.speed, _SECONDS)).read(rate)
                    parts += [] if _is_silent(samples) else [samples * 10 ** (-rms_level(samples) / 20)]
        total += np.roll(np.resize(np.concatenate(parts), len(total)), random.randint(len(total)))
    return total


def recorded_response(path: Path, microphones: int) -> Sound:
    """[tap, microphone], from its first channels. Their mix would be the response of no place in the room."""
    response = _first_channels(path, microphones, rate := (audio := Audio(str(path))).rate(ASSUMED_RATE))
    if not response.any():
        raise AsrError(f"{path}: is empty or silent, so it is no impulse response; remove it, or record it again")
    if response.shape[1] < microphones:
        raise AsrError(f"{path}: has {response.shape[1]} channels for {microphones} microphones; ask for fewer")
    if len(response) > _SECONDS * rate or not dies_away(response, rate):
        cure = "give an impulse response, not a noise or the recording of a sweep"
        raise AsrError(f"{path}: sounds for {audio.seconds(rate):.0f} s, which no room rings for; {cure}")
    return Sound(str(path), partial(_first_channels, path, microphones), is_kept=False)


def _first_channels(path: Path, count: int, rate: int) -> Array:
    return Audio(str(path)).channels(rate)[:, :count]
