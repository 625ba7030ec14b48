"""Opening a recording, whatever holds it. Its first bytes say what that is."""

import io
import mmap
import os
import re
import struct
import subprocess
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
import soundfile

from asr.base.errors import UtteranceError, log
from asr.base.kernels import Array
from asr.base.signatures import packed_audio, plain_audio
from asr.corpus.extents import STREAMED, Extent, survey
from asr.corpus.unpacking import unpacked

_LAWS = {".ul": "ULAW", ".ulaw": "ULAW", ".mulaw": "ULAW", ".al": "ALAW", ".alaw": "ALAW"}
_HEADERLESS = {".08", ".raw", ".pcm", ".sw", ".s16", *_LAWS}
AUDIO_SUFFIXES = _HEADERLESS | {
    ".wav", ".wave", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".nist", ".wv1", ".au", ".aiff", ".aif", ".w64",
    ".caf", ".m4a", ".m4b", ".aac", ".amr", ".wma", ".webm", ".weba", ".mka", ".mp4", ".m4v", ".mov", ".mkv", ".avi",
    ".3gp", ".ogv", ".wmv", ".flv", ".mpg", ".mpeg", ".mp2", ".m2ts", ".mts", ".spx", ".ac3", ".eac3", ".wv", ".tta",
}  # fmt: skip
_TOLD_BY_CONTENT = ("WAV", "SPHERE", "FLAC", "AIFF")  # for the others, libsndfile may need the name
_WAV_HEADER = struct.Struct("<4sI8sIHHIIHH4sI")
_SHORT_BYTES = 1 << 20
_EMPTY_BYTES = 200  # no more than a header
_UNKNOWN_LENGTH = 1 << 60  # libsndfile gives more frames than this for a stream that does not say
_MOST_SURVEYED = 256
_CLAIM = re.compile(r"^ *(?:data|SSND|Data Size) *: (\d+) \(should be (\d+)\)", re.MULTILINE)

_surveyed: dict[tuple[Any, ...], Extent] = {}


class _PlainWav:
    """Mono 16-bit samples after the usual 44 bytes, with as much of a SoundFile's interface as `Audio` uses.

    Corpora hold thousands of short files like this, and libsndfile takes longer to open one than we take to analyse it.
    """

    format, subtype = "WAV", "PCM_16"

    def __init__(self, rate: int, data: bytes) -> None:
        self._samples = np.frombuffer(data, "<i2").reshape(-1, 1)
        self.samplerate, self.frames = rate, len(self._samples)

    @staticmethod
    def rate_of(head: bytes, size: int) -> int:
        """Zero unless the file is short, and its header is just the one that it should have."""
        rate = int.from_bytes(head[24:28], "little")
        if not (_WAV_HEADER.size < size <= _SHORT_BYTES and size % 2 == 0 and rate < 1 << 24):
            return 0
        fields = b"RIFF", size - 8, b"WAVEfmt ", 16, 1, 1, rate, 2 * rate, 2, 16, b"data", size - _WAV_HEADER.size
        return rate * head.startswith(_WAV_HEADER.pack(*fields))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def seek(self, first: int) -> None:
        self._samples = self._samples[first:]

    def read(self, count: int, **_: object) -> Array:
        return self._samples[:count]


def open_file(path: Path, raw_rate: int | None, usual_rate: int) -> Any:
    """A SoundFile that can seek. A headerless file has `raw_rate`, else that of its kind, else `usual_rate`."""
    suffix = path.suffix.lower()
    with path.open("rb", buffering=0) as stream:
        head, status = stream.read(32768 if suffix in _HEADERLESS else 1024), os.fstat(stream.fileno())
        if rate := _PlainWav.rate_of(head, status.st_size):
            return _PlainWav(rate, head[_WAV_HEADER.size :] + stream.readall())
        if not head:
            raise UtteranceError(f"{path}: the file is empty; record or copy it again")
        name, container = os.fsencode(path) if os.name == "posix" else str(path), plain_audio(head)
        if is_headerless(path) and not (container and head[0] != 0xFF):  # a sample can look like an MP3 frame
            return soundfile.SoundFile(name, **_raw_layout(head, suffix, raw_rate, usual_rate))

        def open_directly() -> Any:
            if suffix == ".raw":  # for which soundfile would go by the name
                return soundfile.SoundFile(io.BytesIO(path.read_bytes()))
            stream.seek(0)
            is_told = container in _TOLD_BY_CONTENT and os.name == "posix"
            return soundfile.SoundFile(os.dup(stream.fileno()) if is_told else name)

        extent = _survey_file(stream, (str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns))
        return _open(path, str(path), head, extent, open_directly)


def is_headerless(path: Path) -> bool:
    return path.suffix.lower() in _HEADERLESS


def open_bytes(data: bytes, name: str) -> Any:
    return _open(data, name, data[:1024], survey(data), lambda: soundfile.SoundFile(io.BytesIO(data)))


def _survey_file(stream: io.FileIO, version: tuple[Any, ...]) -> Extent:
    """A long recording is opened again for each window, so the latest answers are kept."""
    if (extent := _surveyed.get(version)) is None:
        with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
            extent = survey(data)
        if len(_surveyed) > _MOST_SURVEYED:
            _surveyed.clear()
        _surveyed[version] = extent
    return extent


def _open(source: Path | bytes, name: str, head: bytes, extent: Extent, open_directly: Callable[[], Any]) -> Any:
    """Through libsndfile, if that can read all of it and seek in it."""
    file = None
    if not extent.parts and not packed_audio(head):
        with suppress(soundfile.SoundFileError):
            file = open_directly()
    if extent.is_truncated or (file is not None and _claims_more(file, head)):
        log.warning("%s: the header claims more audio than the file holds; it is truncated, so copy it again", name)
    if file is not None:
        if _reaches_its_end(file) or (not file.frames and len(head) < _EMPTY_BYTES):
            return file
        file.close()
    try:
        return soundfile.SoundFile(unpacked(source, name, extent.parts))
    except UtteranceError:
        if head.startswith(b"NIST_1A") and re.search(rb"sample_coding -s\d+ \S*(shorten|wavpack|shortpack)", head):
            cure = "install ffmpeg, or convert it with `sph2pipe -f wav`"
            raise UtteranceError(f"{name}: compressed SPHERE needs a decoder; {cure}") from None
        raise


def _reaches_its_end(file: Any) -> bool:
    """The length of a FLAC file is only what its header says."""
    if not file.seekable() or not 0 < file.frames < _UNKNOWN_LENGTH:
        return False
    try:
        return file.format != "FLAC" or (file.seek(-1, os.SEEK_END) >= 0 and file.seek(0) == 0)
    except soundfile.SoundFileError:
        return False


@lru_cache(maxsize=4)  # a recording is measured and then read, perhaps in many segments
def run_command(command: str) -> bytes:
    done = subprocess.run(command, shell=True, capture_output=True, stdin=subprocess.DEVNULL, check=False)
    if done.returncode:
        raise UtteranceError(f"the command `{command}` failed: {done.stderr.decode(errors='replace').strip()}")
    return done.stdout


def wav_in_archive(path: Path, offset: int) -> bytes:
    """Kaldi's `wav.ark:offset`."""
    with path.open("rb") as file:
        file.seek(min(offset, path.stat().st_size))
        head = file.read(8)
        if not head.startswith(b"RIFF") or len(head) < 8:
            raise UtteranceError(f"{path}: no WAV file begins at byte {offset}; make wav.scp again from the archive")
        return head + file.read(min(int.from_bytes(head[4:], "little"), path.stat().st_size))


def _raw_layout(head: bytes, suffix: str, raw_rate: int | None, usual_rate: int) -> dict[str, Any]:
    little = np.frombuffer(head, "<i2", len(head) // 2)
    big = roughness(little.byteswap()) < roughness(little)
    rate = raw_rate or (8000 if suffix == ".08" or suffix in _LAWS else usual_rate)
    coding = {"subtype": _LAWS[suffix]} if suffix in _LAWS else {"endian": "BIG" if big else "LITTLE"}
    return {"subtype": "PCM_16", "format": "RAW", "channels": 1, "samplerate": rate, **coding}


def roughness(samples: Array) -> float:
    """In the wrong byte order the low byte leads, and any sound looks like loud white noise."""
    return float(np.abs(np.diff(samples.astype(np.float32))).sum())


def _claims_more(file: Any, head: bytes) -> bool:
    """As libsndfile found on opening it."""
    if head.startswith(b"NIST_1A") and (count := re.search(rb"sample_count -i (\d{1,15})", head)):
        return bool(file.frames * file.channels + 1024 < int(count[1]) < STREAMED)
    sizes = _CLAIM.search(file.extra_info)
    return sizes is not None and int(sizes[2]) + 1024 < int(sizes[1]) < STREAMED
