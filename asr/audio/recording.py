"""Audio as samples on the 16-bit scale."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import soundfile
from numpy.typing import ArrayLike

from asr.audio import opening
from asr.audio.opening import roughness
from asr.audio.samples import FULL_SCALE, as_samples, checked_rate, mix_down, resample
from asr.base import limits
from asr.base.errors import UtteranceError, log
from asr.files.access import write_bytes
from asr.kernels import Array

ASSUMED_RATE = 16000  # of headerless audio, where no model says
_OVERSHOOT = 0.5  # seconds that a segment may run past its recording, as in Kaldi


class _Held(NamedTuple):
    samples: Array  # [sample, channel], at the file's own rate
    rate: int
    first: int  # of the file's samples


@dataclass(frozen=True, slots=True)
class Audio:
    """Where an utterance's samples are. Nothing is read until they are needed."""

    path: str  # or a shell command, if `command`
    start: float = 0.0  # seconds
    end: float | None = None
    channel: int | None = None  # from 0; None mixes all channels
    raw_rate: int | None = None  # of a headerless file
    command: bool = False
    speed: float = 1.0  # played this much faster, and so higher
    data: bytes | None = field(default=None, repr=False)  # a file held in memory
    offset: int | None = None  # of a WAV file or a matrix within the Kaldi archive at `path`
    matrix: str | None = None  # its name, if `path` is an archive of features
    part: tuple[tuple[int, int | None], ...] = ()  # of that matrix: the first and the end of its rows and columns
    shift: float | None = None  # seconds between the frames of features, if the user has said
    muted: tuple[tuple[float, float], ...] = ()  # stretches of the file, in seconds, that are taken as silent
    values: Array | None = field(default=None, repr=False, compare=False)  # that `matrix`, if it is held in memory
    _held: _Held | None = field(default=None, repr=False, compare=False)

    @classmethod
    def of(cls, samples: ArrayLike, rate: int) -> "Audio":
        """From whatever `as_samples` takes."""
        soundfile.write(buffer := io.BytesIO(), as_samples(samples), checked_rate(rate), format="WAV", subtype="FLOAT")
        return cls("<samples>", data=buffer.getvalue())

    def held(self, assumed_rate: int, longest: float) -> tuple["Audio", float]:
        """The same audio, in memory unless it lasts longer than `longest`, and its seconds. The file is opened once."""
        if self._held:
            return self, self.seconds(assumed_rate)
        with self._open(assumed_rate) as file:
            first, last = self._span(file)
            seconds = float((last - first) / file.samplerate / self.speed)
            return self if seconds > longest else replace(self, _held=self._hold(file, first, last)), seconds

    def read(self, rate: int) -> Array:
        """float32 samples at `rate`, which may not be written to. Several channels are mixed."""
        return self.channels(rate, mix_down)

    def channels(self, rate: int, mix: Callable[[Array], Array] = np.asarray) -> Array:
        """The same before mixing, as [sample, channel]."""
        held = self._held or self.held(rate, np.inf)[0]._held
        assert held
        return resample(mix(self._within(held)), held.rate * self.speed, rate)

    def seconds(self, rate: int) -> float:
        """`rate` is assumed for a headerless file."""
        return len(self._within(held)) / held.rate / self.speed if (held := self._held) else self.held(rate, -1)[1]

    def rate(self, assumed: int) -> int:
        return self.layout(assumed)[0]

    def layout(self, assumed_rate: int) -> tuple[int, int]:
        """The file's own sample rate, and its number of channels."""
        if self._held:
            return self._held.rate, self._held.samples.shape[1]
        with self._open(assumed_rate) as file:
            return int(file.samplerate), int(file.channels)

    @property
    def is_in_memory(self) -> bool:
        return self._held is not None or self.data is not None

    def cut(self, start: float, end: float) -> "Audio":
        """A stretch of this audio, in seconds from its own start."""
        return replace(self, start=self.start + start, end=self.start + end)

    def _within(self, held: _Held) -> Array:
        end = None if self.end is None else int(self.end * held.rate + 0.5) - held.first
        return held.samples[int(self.start * held.rate + 0.5) - held.first : end]

    def _hold(self, file: Any, first: int, last: int) -> _Held:
        file.seek(first)
        samples = file.read(last - first, dtype="int16" if file.subtype == "PCM_16" else "float32", always_2d=True)
        if file.subtype == "PCM_16" and file.format != "RAW" and _is_byte_swapped(samples[:16000, 0]):
            log.warning("%s: the header gives the wrong byte order; reading it the other way round", self.path)
            samples = samples.byteswap()
        samples = samples.astype(np.float32) if file.subtype == "PCM_16" else samples * np.float32(FULL_SCALE)
        if file.subtype in ("FLOAT", "DOUBLE") and not (np.abs(samples) < 1e12).all():
            raise UtteranceError(f"{self.path}: holds NaN or infinite samples; export the recording again")
        if self.channel is not None and not 0 <= self.channel < samples.shape[1]:
            raise UtteranceError(f"{self.path}: has no channel {self.channel}; channels count from 0")
        chosen = samples if self.channel is None else np.ascontiguousarray(samples[:, self.channel, None])
        for start, end in self.muted:
            chosen[max(round(start * file.samplerate) - first, 0) : max(round(end * file.samplerate) - first, 0)] = 0
        return _Held(chosen, int(file.samplerate), first)

    def _span(self, file: Any) -> tuple[int, int]:
        length = file.frames / checked_rate(file.samplerate, self.path)
        end = length if self.end is None else self.end
        if end > length + _OVERSHOOT or self.start > min(end, length) or self.start < 0:
            span = f"the segment {self.start:g}-{end:g} s"
            raise UtteranceError(f"{self.path}: {span} lies outside its {length:.2f} s; give times in seconds")
        if end - self.start > limits.AUDIO_SECONDS:
            raise UtteranceError(f"{self.path}: longer than the limit of {limits.AUDIO_SECONDS // 3600} h; split it")
        return int(self.start * file.samplerate + 0.5), min(int(end * file.samplerate + 0.5), file.frames)

    @contextmanager
    def _open(self, rate: int) -> Iterator[Any]:
        try:
            with self._file(rate) as file:
                yield file
        except (FileNotFoundError, ValueError) as error:
            if isinstance(error, ValueError) and Path(self.path).is_file():
                raise UtteranceError(f"{self.path}: its header is damaged; copy it again") from None
            raise UtteranceError(f"{self.path}: no such audio file; correct the path") from None
        except OSError as error:
            raise UtteranceError(f"{self.path}: cannot be read ({error.strerror})") from None
        except soundfile.SoundFileError as error:
            reason = getattr(error, "error_string", str(error)).rstrip(".")
            raise UtteranceError(f"{self.path}: it is damaged ({reason}); copy it again") from None

    def _file(self, rate: int) -> Any:
        if self.command:
            return opening.open_bytes(opening.run_command(self.path), self.path)
        if self.offset is not None:
            return opening.open_bytes(opening.wav_in_archive(Path(self.path), self.offset), self.path)
        if self.data is not None:
            return opening.open_bytes(self.data, self.path)
        return opening.open_file(Path(self.path), self.raw_rate, rate)


def _is_byte_swapped(samples: Array) -> bool:
    """8-bit sound stored in 16 bits has a constant low byte, which would also look smooth when swapped."""
    is_loud = samples @ samples.astype(np.float32) >= len(samples) * (FULL_SCALE / 8) ** 2
    is_smoother = is_loud and 4 * roughness(samples.byteswap()) < roughness(samples)
    return bool(is_smoother) and len(np.unique(samples & 0xFF)) > 4


def encode_wav(samples: Array, rate: int) -> bytes:
    """16-bit WAV of samples on the 16-bit scale."""
    buffer = io.BytesIO()
    soundfile.write(buffer, np.clip(np.rint(samples), -32768, 32767).astype(np.int16), rate, format="WAV")
    return buffer.getvalue()


def write_wav(path: Path, samples: Array, rate: int) -> None:
    write_bytes(path, encode_wav(samples, rate))
