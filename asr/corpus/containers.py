"""Opening a recording, whatever holds it. Its first bytes say what that is."""

import io
import os
import re
import struct
import subprocess
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

import numpy as np
import soundfile

from asr.base.errors import UtteranceError, log
from asr.base.kernels import Array
from asr.base.signatures import packed_audio, plain_audio
from asr.corpus.unpacking import UNKNOWN_LENGTH, unpacked, unpacked_bytes

_LAWS = {".ul": "ULAW", ".ulaw": "ULAW", ".mulaw": "ULAW", ".al": "ALAW", ".alaw": "ALAW"}
_HEADERLESS = {".08", ".raw", ".pcm", ".sw", ".s16", *_LAWS}
AUDIO_SUFFIXES = _HEADERLESS | {
    ".wav", ".wave", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".nist", ".wv1", ".au", ".aiff", ".aif", ".w64",
    ".caf", ".m4a", ".m4b", ".aac", ".amr", ".wma", ".webm", ".weba", ".mka", ".mp4", ".m4v", ".mov", ".mkv", ".avi",
    ".3gp", ".ogv", ".wmv", ".flv", ".mpg", ".mpeg",
}  # fmt: skip
_TOLD_BY_CONTENT = ("WAV", "SPHERE", "FLAC", "AIFF")  # for the others, libsndfile may need the name
_WAV_HEADER = struct.Struct("<4sI8sIHHIIHH4sI")
_SHORT_BYTES = 1 << 20
_STREAMED = 0x7F000000  # a writer to a pipe claims at least this many bytes
_CLAIM = re.compile(r"^ *(?:data|SSND|Data Size) *: (\d+) \(should be (\d+)\)", re.MULTILINE)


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
        head = stream.read(32768 if suffix in _HEADERLESS else 1024)
        if rate := _PlainWav.rate_of(head, os.fstat(stream.fileno()).st_size):
            return _PlainWav(rate, head[_WAV_HEADER.size :] + stream.readall())
        return _open_by_head(path, stream, head, raw_rate, usual_rate)


def _open_by_head(path: Path, stream: io.FileIO, head: bytes, raw_rate: int | None, usual_rate: int) -> Any:
    suffix = path.suffix.lower()
    if not head:
        raise UtteranceError(f"{path}: the file is empty; record or copy it again")
    if head.startswith(b"NIST_1A") and re.search(rb"sample_coding -s\d+ \S*(shorten|wavpack|shortpack)", head):
        raise UtteranceError(f"{path}: compressed SPHERE is not supported; convert it with `sph2pipe -f wav`")
    name, container = os.fsencode(path) if os.name == "posix" else str(path), plain_audio(head)
    if suffix in _HEADERLESS and not (container and head[0] != 0xFF):  # a sample can look like an MP3 frame
        return soundfile.SoundFile(name, **_raw_layout(head, suffix, raw_rate, usual_rate))
    if demuxer := packed_audio(head):
        return soundfile.SoundFile(unpacked(path, demuxer))
    if _placeholder_at(head) or suffix == ".raw":  # soundfile goes by the name for .raw
        return open_bytes(path.read_bytes(), str(path))
    try:
        file = (
            _from_start(stream) if container in _TOLD_BY_CONTENT and os.name == "posix" else soundfile.SoundFile(name)
        )
    except soundfile.SoundFileError:
        if container not in ("Ogg", "CAF"):  # these may hold video, or a coding that libsndfile lacks
            raise
        return soundfile.SoundFile(unpacked(path, container.lower()))
    _warn_if_cut_short(file, head, path)
    if file.seekable() and file.frames < UNKNOWN_LENGTH:
        return file
    file.close()
    return soundfile.SoundFile(unpacked(path, None))


def _from_start(stream: io.FileIO) -> Any:
    """Without opening the file again."""
    stream.seek(0)
    return soundfile.SoundFile(os.dup(stream.fileno()))


def open_bytes(data: bytes, name: str) -> Any:
    file = soundfile.SoundFile(io.BytesIO(_mend_wav(data)))
    if file.seekable() and file.frames < UNKNOWN_LENGTH:
        return file
    file.close()
    return soundfile.SoundFile(unpacked_bytes(data, name))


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


def _warn_if_cut_short(file: Any, head: bytes, path: Path) -> None:
    if head.startswith(b"NIST_1A") and (count := re.search(rb"sample_count -i (\d{1,15})", head)):
        claimed, held = int(count[1]), file.frames * file.channels
    elif sizes := _CLAIM.search(file.extra_info):
        claimed, held = int(sizes[1]), int(sizes[2])
    else:
        return
    if held + 1024 < claimed < _STREAMED:
        fault = f"the header claims more audio than the file holds, which is {held / claimed:.0%} of it"
        log.warning("%s: %s; it is truncated, so copy it again", path, fault)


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
