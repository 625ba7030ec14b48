"""Audio in any container, told by its first bytes, as mono samples on the 16-bit scale."""

import io
import re
import struct
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from asr.base import limits
from asr.base.errors import UtteranceError, log
from asr.base.files import write_bytes
from asr.base.kernels import Array

FULL_SCALE = 32768.0
_LAWS = {".ul": "ULAW", ".ulaw": "ULAW", ".mulaw": "ULAW", ".al": "ALAW", ".alaw": "ALAW"}
_HEADERLESS = {".08", ".raw", ".pcm", ".sw", ".s16", *_LAWS}
_CONTAINERS = {".wav", ".wave", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".nist", ".wv1", ".au", ".aiff"}
AUDIO_SUFFIXES = _HEADERLESS | _CONTAINERS | {".aif", ".w64", ".caf"}
_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"NIST_1A", b"fLaC", b"OggS", b"FORM", b"ID3")
_OVERSHOOT = 0.5  # seconds that a segment may run past its recording, as in Kaldi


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

    @classmethod
    def of(cls, samples: Array, rate: int) -> "Audio":
        """From [sample] or [sample, channel]: integers at their type's full scale, or floats within +-1."""
        buffer = io.BytesIO()
        try:
            scaled = samples.astype(np.float32) / (np.iinfo(samples.dtype).max + 1 if samples.dtype.kind == "i" else 1)
            soundfile.write(buffer, scaled, rate, format="WAV", subtype="FLOAT")
        except (soundfile.SoundFileError, ValueError, TypeError, IndexError):
            raise UtteranceError(f"samples of shape {samples.shape} at {rate} Hz: give [sample, channel]") from None
        return cls("<samples>", data=buffer.getvalue())

    def read(self, rate: int) -> Array:
        """float32 samples at `rate`."""
        with self._open(rate) as file:
            first, last = self._span(file)
            if first:
                file.seek(first)
            samples = file.read(last - first, dtype="float32", always_2d=True) * np.float32(FULL_SCALE)
            if file.subtype == "PCM_16" and file.format != "RAW" and _is_byte_swapped(samples[:16000, 0]):
                log.warning("%s: the header gives the wrong byte order; reading it the other way round", self.path)
                samples = samples.astype(np.int16).byteswap().astype(np.float32)
            if file.subtype in ("FLOAT", "DOUBLE") and not (np.abs(samples) < 1e12).all():
                raise UtteranceError(f"{self.path}: holds NaN or infinite samples; export the recording again")
            source_rate = file.samplerate
        if self.channel is not None and not 0 <= self.channel < samples.shape[1]:
            raise UtteranceError(f"{self.path}: has no channel {self.channel}; channels count from 0")
        mixed = self.channel is None and samples.shape[1] > 1
        mono = samples.mean(axis=1) if mixed else np.ascontiguousarray(samples[:, self.channel or 0])
        return resample(mono, source_rate * self.speed, rate)

    def seconds(self, rate: int) -> float:
        """`rate` is assumed for a headerless file."""
        with self._open(rate) as file:
            first, last = self._span(file)
            return float((last - first) / file.samplerate / self.speed)

    def cut(self, start: float, end: float) -> "Audio":
        """A stretch of this audio, in seconds from its own start."""
        return replace(self, start=self.start + start, end=self.start + end)

    def _span(self, file: Any) -> tuple[int, int]:
        length = file.frames / file.samplerate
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
            held = _run(self.path) if self.command else self.data
            source, layout = self._inspect(rate) if held is None else (io.BytesIO(held), {})
            with soundfile.SoundFile(source, **layout) as file:
                yield file
        except FileNotFoundError:
            raise UtteranceError(f"{self.path}: no such audio file; correct the path") from None
        except OSError as error:
            raise UtteranceError(f"{self.path}: cannot be read ({error.strerror})") from None
        except soundfile.SoundFileError as error:
            reason = getattr(error, "error_string", str(error)).rstrip(".")
            cure = "convert it to WAV or FLAC, or name it .raw if it is headerless 16-bit PCM"
            raise UtteranceError(f"{self.path}: not readable as audio ({reason}); {cure}") from None

    def _inspect(self, rate: int) -> tuple[Any, dict[str, Any]]:
        """What to hand to libsndfile, and the layout if no header gives it."""
        path = Path(self.path)
        suffix = path.suffix.lower()
        with path.open("rb") as file:
            head = file.read(32768 if suffix in _HEADERLESS else 1024)
        if not head:
            raise UtteranceError(f"{path}: the file is empty; record or copy it again")
        if head.startswith(b"NIST_1A") and re.search(rb"sample_coding -s\d+ \S*(shorten|wavpack|shortpack)", head):
            raise UtteranceError(f"{path}: compressed SPHERE is not supported; convert it with `sph2pipe -f wav`")
        if suffix in _HEADERLESS and not head.startswith(_MAGIC):
            little = np.frombuffer(head, "<i2", len(head) // 2)
            big = _roughness(little.byteswap()) < _roughness(little)
            assumed = 8000 if suffix == ".08" or suffix in _LAWS else rate
            layout = {"format": "RAW", "channels": 1, "samplerate": self.raw_rate or assumed}
            coding = {"subtype": _LAWS[suffix]} if suffix in _LAWS else {"endian": "BIG" if big else "LITTLE"}
            return self.path, {"subtype": "PCM_16", **layout, **coding}
        if _placeholder_at(head) or suffix == ".raw":  # soundfile goes by the name for .raw
            return io.BytesIO(_mend_wav(path.read_bytes())), {}
        return self.path, {}


@lru_cache(maxsize=4)  # a recording is measured and then read, perhaps in many segments
def _run(command: str) -> bytes:
    done = subprocess.run(command, shell=True, capture_output=True, stdin=subprocess.DEVNULL, check=False)
    if done.returncode:
        raise UtteranceError(f"the command `{command}` failed: {done.stderr.decode(errors='replace').strip()}")
    return _mend_wav(done.stdout)


def has_audio_header(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(8).startswith(_MAGIC)


def _placeholder_at(wav: bytes) -> int:
    """The offset of a data length that a WAV written to a pipe could not know, else 0."""
    at = 12
    while wav.startswith(b"RIFF") and at + 8 <= len(wav):
        name, size = struct.unpack_from("<4sI", wav, at)
        if name == b"data":
            return at + 4 if size == 0 and len(wav) > at + 8 else 0  # libsndfile clips overlong lengths by itself
        at += 8 + size + size % 2
    return 0


def _mend_wav(wav: bytes) -> bytes:
    at = _placeholder_at(wav)
    if not at:
        return wav
    return b"RIFF" + struct.pack("<I", len(wav) - 8) + wav[8:at] + struct.pack("<I", len(wav) - at - 4) + wav[at + 4 :]


def _roughness(samples: Array) -> float:
    """In the wrong byte order the low byte leads, and any sound looks like loud white noise."""
    return float(np.abs(np.diff(samples.astype(np.float32))).sum())


def _is_byte_swapped(samples: Array) -> bool:
    if samples @ samples < len(samples) * (FULL_SCALE / 8) ** 2:
        return False
    return 4 * _roughness(samples.astype(np.int16).byteswap()) < _roughness(samples) and _uses_both_bytes(samples)


def _uses_both_bytes(samples: Array) -> bool:
    """8-bit sound stored in 16 bits has a constant low byte, which would also look smooth when swapped."""
    return len(np.unique(samples.astype(np.int16) & 0xFF)) > 4


def resample(samples: Array, source_rate: float, rate: int) -> Array:
    if source_rate == rate:
        return samples
    import soxr

    return soxr.resample(samples, source_rate, rate)


def encode_wav(samples: Array, rate: int) -> bytes:
    """16-bit WAV of samples on the 16-bit scale."""
    buffer = io.BytesIO()
    soundfile.write(buffer, np.clip(np.rint(samples), -32768, 32767).astype(np.int16), rate, format="WAV")
    return buffer.getvalue()


def write_wav(path: Path, samples: Array, rate: int) -> None:
    write_bytes(path, encode_wav(samples, rate))
