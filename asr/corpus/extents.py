"""Where the sound in a file really lies, whatever its header claims.

A writer to a pipe cannot go back to its header, a recorder may die before it does, `cat` joins files under the first
one's header, and a copy may break off.
"""

import re
import struct
from collections.abc import Callable
from itertools import pairwise
from mmap import mmap
from typing import NamedTuple

from asr.base.signatures import packed_audio, plain_audio
from asr.corpus.mp3 import survey_mp3

Data = bytes | mmap

STREAMED = 0x7F000000  # a writer to a pipe claims at least this many bytes, or none
WAV_START = re.compile(rb"RIFF....WAVE", re.DOTALL)
CHUNK_NAME = re.compile(rb"[A-Za-z_][\w <>-]{3}")
_SLACK = 1024  # bytes by which a header may be wrong to no effect


class Part(NamedTuple):
    """A whole recording: `header`, and then the file's bytes from `start` to `end`."""

    start: int
    end: int
    header: bytes = b""


class Extent(NamedTuple):
    parts: list[Part]  # none if the file can be read as it is
    is_truncated: bool = False


def survey(data: Data) -> Extent:
    head = data[:400]
    kind = plain_audio(head) or packed_audio(head)
    return _SURVEYS[kind](data) if kind in _SURVEYS else Extent([])


def _wav(data: Data) -> Extent:
    parts, at, is_true, is_truncated = [], 0, True, False
    while WAV_START.match(data, at) and (chunk := _data_chunk(data, at + 12)):
        start, claimed = chunk + 8, int.from_bytes(data[chunk + 4 : chunk + 8], "little")
        end, following = start + claimed, _after_chunks(data, start + claimed + claimed % 2)
        if end > len(data) or not (WAV_START.match(data, following) or _is_padding(data, following)):
            found = WAV_START.search(data, start)
            end = following = found.start() if found else len(data)
            is_true &= end - start <= claimed  # libsndfile stops at the end of the file by itself
            is_truncated |= end - start + _SLACK < claimed < STREAMED
        parts.append(Part(start, end, _wav_header(data[at + 12 : chunk], end - start)))
        at = following
    return Extent([] if is_true and len(parts) < 2 else parts, is_truncated)


def _data_chunk(data: Data, at: int) -> int | None:
    while at + 8 <= len(data):
        name, size = struct.unpack_from("<4sI", data, at)
        if name == b"data":
            return at
        at += 8 + size + size % 2
    return None


def _after_chunks(data: Data, at: int) -> int:
    """Past the chunks of titles and markers that may follow the samples."""
    while at + 8 <= len(data) and CHUNK_NAME.match(data, at) and not WAV_START.match(data, at):
        size = int.from_bytes(data[at + 4 : at + 8], "little")
        if at + 8 + size > len(data):
            break
        at += 8 + size + size % 2
    return at


def _is_padding(data: Data, at: int) -> bool:
    return len(data) - at < _SLACK or data[at : at + 3] == b"ID3" or not re.compile(b"[^\0]").search(data, at)


def _wav_header(chunks: bytes, size: int) -> bytes:
    total = 4 + len(chunks) + 8 + size
    if total < 1 << 32:
        return b"RIFF" + struct.pack("<I", total) + b"WAVE" + chunks + b"data" + struct.pack("<I", size)
    sizes = b"ds64" + struct.pack("<IQQQI", 28, total + 36, size, 0, 0)
    return b"RF64\xff\xff\xff\xffWAVE" + sizes + chunks + b"data\xff\xff\xff\xff"


def _split_at(starts: list[int], data: Data) -> list[Part]:
    return [Part(*span) for span in pairwise([*starts, len(data)])] if len(starts) > 1 else []


def _flac(data: Data) -> Extent:
    return Extent(_split_at([found.start() for found in re.finditer(rb"fLaC[\x00\x80]\x00\x00\x22", data)], data))


def _ogg(data: Data) -> Extent:
    """Each link of a chain opens with the first pages of its streams, and the last page of a stream is marked."""
    starts, at, flags, streams = [], 0, 0, 0
    while data[at : at + 5] == b"OggS\0" and at + 27 <= len(data):
        starts += [at] * bool(data[at + 5] & 2 and not flags & 2)
        streams += bool(data[at + 5] & 2)
        flags, body = data[at + 5], at + 27 + data[at + 26]
        at = body + sum(data[at + 27 : body])
    parts = _split_at(starts, data) or [Part(0, len(data))] * (streams > 1)  # libsndfile knows only one stream
    return Extent(parts, at > len(data) or not flags & 4)


def _mp3(data: Data) -> Extent:
    found = survey_mp3(data)
    return Extent([] if found.is_as_stated else [Part(*span) for span in found.spans], found.is_truncated)


def _mp4(data: Data) -> Extent:
    at = 0
    while at + 16 <= len(data):
        size, name, long_size = struct.unpack_from(">I4sQ", data, at)
        if (size := long_size if size == 1 else size) < 8 or not name.isalnum():
            break
        at += size
    return Extent([], at > len(data))


def _matroska(data: Data) -> Extent:
    """The size of its one segment. The leading zeros give that number's length, and all ones stand for unknown."""
    found = re.compile(b"\x18\x53\x80\x67([^\0])").search(data, 0, 400)
    if not found:
        return Extent([])
    at, length = found.start(1), 9 - found[1][0].bit_length()
    unknown = (1 << 7 * length) - 1
    size = int.from_bytes(data[at : at + length], "big") & unknown
    return Extent([], size != unknown and at + length + size > len(data))


def _sized_at(offset: int, length: int) -> Callable[[Data], Extent]:
    """For a container that states the size of the whole file."""
    field = slice(offset, offset + length)
    return lambda data: Extent([], len(data) + _SLACK < int.from_bytes(data[field], "little") < STREAMED)


_SURVEYS: dict[str | None, Callable[[Data], Extent]] = {
    "WAV": _wav, "FLAC": _flac, "Ogg": _ogg, "MP3": _mp3, "mp4": _mp4, "matroska": _matroska, "avi": _sized_at(4, 4),
    "asf": _sized_at(70, 8),
}  # fmt: skip
