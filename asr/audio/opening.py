"""Opening a recording. libsndfile reads a plain file where it lies, and any other is first decoded into one."""

import hashlib
import io
import json
import mmap
import os
import re
import subprocess
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from importlib.metadata import version
from itertools import chain
from pathlib import Path
from typing import IO, Any

import numpy as np
from soundfile import SoundFile, SoundFileError

from asr.audio.joined import TRUNCATED, WAV, ends_there, starts_of_files, stated_end
from asr.base import limits
from asr.base.errors import UtteranceError, log
from asr.base.sources import digest_code
from asr.files.access import write_text
from asr.files.cache import cached_folder, digest, digest_files
from asr.files.signatures import begins_as_recording
from asr.kernels import Array

_LAWS = {".ul": "ULAW", ".ulaw": "ULAW", ".mulaw": "ULAW", ".al": "ALAW", ".alaw": "ALAW"}
_HEADERLESS = {".08", ".raw", ".pcm", ".sw", ".s16", *_LAWS}
AUDIO_SUFFIXES = _HEADERLESS | {
    ".wav", ".wave", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".sph", ".nist", ".wv1", ".au", ".aiff", ".aif", ".w64",
    ".caf", ".m4a", ".m4b", ".aac", ".amr", ".wma", ".webm", ".weba", ".mka", ".mp4", ".m4v", ".mov", ".mkv", ".avi",
    ".3gp", ".ogv", ".wmv", ".flv", ".mpg", ".mpeg", ".mp2", ".m2ts", ".mts", ".ts", ".spx", ".ac3", ".eac3", ".wv",
    ".tta", ".ape", ".mxf", ".dts", ".rm", ".voc",
}  # fmt: skip
_STREAMED = 0x7F000000  # a writer to a pipe claims at least so many bytes, or none
_SLACK = 1024  # bytes by which a header may be wrong to no effect
_CLAIM = re.compile(r"^ *(?:data|SSND|Data Size) *: (\d+) \(should be (\d+)\)", re.MULTILINE)  # in libsndfile's log
_IN_MEMORY = 1 << 18  # bytes; decoding so few again is quicker than the cache

Data = bytes | mmap.mmap


def is_headerless(path: Path) -> bool:
    return path.suffix.lower() in _HEADERLESS


def open_file(path: Path, raw_rate: int | None, usual_rate: int) -> SoundFile:
    """The result can seek. A headerless file has `raw_rate`, else the rate of its extension, else `usual_rate`."""
    with path.open("rb", buffering=0) as stream:
        if not (status := os.fstat(stream.fileno())).st_size:
            raise UtteranceError(f"{path}: the file is empty; record or copy it again")
        # A sample can look like the two bytes with which an MP3 frame begins.
        if is_headerless(path) and ((head := stream.read(1 << 15))[0] == 0xFF or not begins_as_recording(head)):
            return _sound_file(stream, **_raw_layout(head, path.suffix.lower(), raw_rate, usual_rate))
        with mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
            key = str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns
            return _open(stream, data, str(path), key, partial(digest_files, [path]))


def open_bytes(data: bytes, name: str) -> SoundFile:
    return _open(io.BytesIO(data), data, name, None, lambda: hashlib.sha256(data).hexdigest())


def _sound_file(stream: IO[bytes], **layout: Any) -> SoundFile:
    """Opened by descriptor, since soundfile would guess the format from a name."""
    stream.seek(0)
    return SoundFile(stream if isinstance(stream, io.BytesIO) else os.dup(stream.fileno()), **layout)


_plain: set[object] = set()  # long files that passed `_is_plain`, since each of their windows opens them again


def _open(stream: IO[bytes], data: Data, name: str, key: object, content: Callable[[], str]) -> SoundFile:
    file = None
    with suppress(SoundFileError):
        if not re.match(rb"ID3|\xff", data):  # libsndfile only guesses where an MP3 file ends
            file = _sound_file(stream)
    if _is_cut_short(file, data):
        log.warning("%s: %s", name, TRUNCATED)
    if file is not None:
        if key in _plain or _is_plain(file, data):
            _plain.update([key] if key and len(data) > _IN_MEMORY else [])
            return file
        file.close()
    if len(data) <= _IN_MEMORY:
        notes = _unpack(stream, data, name, target := io.BytesIO())
        unpacked = _sound_file(target)
    else:

        def fill(folder: Path) -> None:
            write_text(folder / "notes.json", json.dumps(_unpack(stream, data, name, folder / "audio.wav")))

        folder = cached_folder("audio", digest(digest_code(__name__), version("av"), content()), fill)
        notes, unpacked = json.loads((folder / "notes.json").read_bytes()), SoundFile(folder / "audio.wav")
    for note in notes:
        log.warning("%s: %s", name, note)
    return unpacked


def _is_plain(file: SoundFile, data: Data) -> bool:
    """Whether the file is one recording, in which libsndfile can seek, and which ends where its header says."""
    if (end := stated_end(data) if WAV.match(data) else None) == len(data):
        return file.seekable() and not file.subtype.startswith("MPEG")
    if len(starts_of_files(data)) > 1 or not file.seekable() or (end and not ends_there(data[end : end + 16])):
        return False
    with suppress(SoundFileError):
        if file.format == "OGG":  # libsndfile passes over a damaged page, and knows only the first of several streams
            sizes = (min(file.frames - at, 1 << 16) for at in range(0, file.frames, 1 << 16))
            is_whole = file.frames > 0 and all(len(file.read(size, "float32")) == size for size in sizes)
            return is_whole and data.find(b"OggS\0\2", 1, 1000) < 0 and file.seek(0) == 0
        return 0 < file.frames < 1 << 60 and file.seek(-1, os.SEEK_END) >= 0 and file.seek(0) == 0
    return False


def _is_cut_short(file: SoundFile | None, data: Data) -> bool:
    """Whether the file is truncated, for the formats in which PyAV does not report that."""
    if data[:4] == b"RIFF" and data[8:12] == b"AVI ":
        return len(data) + _SLACK < int.from_bytes(data[4:8], "little") < _STREAMED
    if file is not None and file.format == "NIST" and (count := re.search(rb"sample_count -i (\d{1,15})", data[:1024])):
        return bool(file.frames * file.channels + _SLACK < int(count[1]) < _STREAMED)
    found = "" if file is None else file.extra_info
    if sizes := _CLAIM.search(found):
        return int(sizes[2]) + _SLACK < int(sizes[1]) < _STREAMED
    return "Junk after the last page" in found


def _unpack(stream: IO[bytes], data: Data, name: str, target: Path | io.BytesIO) -> list[str]:
    """Decode into a WAV file. Returns warnings for the user."""
    from asr.audio.media import Undecodable, decode_file  # most files are read sooner without PyAV

    stream.seek(0)
    try:
        blocks = decode_file(stream, data, notes := list[str]())
        if not (first := next(blocks, None)):
            raise Undecodable("it holds no sound")
        with SoundFile(target, "w", first.rate, first.samples.shape[1], "FLOAT", format="RF64") as file:
            for block in chain([first], blocks):
                file.write(block.samples)
                if file.frames > limits.AUDIO_SECONDS * first.rate:
                    raise UtteranceError(f"{name}: longer than the limit of {limits.AUDIO_SECONDS // 3600} h; split it")
    except Undecodable as error:
        cure = "copy it again, or save what can be read of it as WAV or FLAC"
        if re.match(rb"(?s)NIST_1A.{,1000}embedded-", data):
            cure = "convert it with `sph2pipe -f wav`"
        elif not begins_as_recording(data[:400]):
            cure = "convert it to WAV or FLAC, or name it .raw if it is headerless 16-bit PCM"
        raise UtteranceError(f"{name}: not readable as audio ({error}); {cure}") from None
    return list(dict.fromkeys(notes))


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
