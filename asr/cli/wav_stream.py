"""WAV streams, read from a pipe as they come. Their headers need not know their lengths, and several may follow."""

import struct
from collections.abc import Iterator
from io import BufferedIOBase
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from asr.base.errors import AsrError, log
from asr.base.kernels import Array
from asr.corpus.extents import CHUNK_NAME, STREAMED, WAV_START
from asr.corpus.samples import as_floats, resampled_stream

_PIECE_SECONDS = 0.1
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_LARGEST_CHUNK = 1 << 24  # other than the samples
_OPENING_BYTES = 12
_CONVERT = "pipe it through `ffmpeg -i - -f wav -`"


class _Layout(NamedTuple):
    kind: int
    channels: int
    rate: int
    bits: int


class _Pipe:
    def __init__(self, pipe: BufferedIOBase) -> None:
        self._pipe, self._held = pipe, b""

    def peek(self, count: int) -> bytes:
        self._held += self._pipe.read(count - len(self._held)) if len(self._held) < count else b""
        return self._held[:count]

    def read(self, count: int) -> bytes:
        data = self.peek(count)
        self._held = self._held[len(data) :]
        return data

    def at_header(self) -> bool:
        head = self.peek(_OPENING_BYTES)
        return head[:4] in (b"RIFF", b"RF64") and head[8:] == b"WAVE"

    def samples(self, size: int | None, most: int) -> Iterator[bytes]:
        """`size` bytes, or with None all up to the next header, in pieces of whatever has come."""
        while size != 0 and self.peek(1) and (size or not self.at_header()):
            self._held += self._pipe.read1(most) if len(self._held) <= _OPENING_BYTES else b""
            if size:
                size -= len(data := self.read(min(size, len(self._held))))
                yield data
            else:  # the last bytes may be the beginning of a header
                found = WAV_START.search(self._held)
                yield self.read(found.start() if found else max(1, len(self._held) - _OPENING_BYTES + 1))


def read_wav_stream(source: BufferedIOBase, raw_rate: int | None) -> tuple[int, Iterator[Array]]:
    """The first stream's rate, and pieces [sample, channel] at it. At `raw_rate`, bare 16-bit samples will do too."""
    pipe = _Pipe(source)
    if not pipe.at_header():
        if raw_rate is None:
            raise AsrError(f"standard input is not a WAV stream; {_CONVERT}, or give --raw-rate for 16-bit samples")
        return raw_rate, _decoded(pipe.samples(1 << 62, raw_rate // 5), _Layout(_PCM, 1, raw_rate, 16))
    layout, size = _header(pipe)
    if raw_rate:
        log.warning("--raw-rate has no effect, since the stream's header gives %d Hz", layout.rate)
    return layout.rate, _at_rate(_streams(pipe, layout, size), layout.rate)


def _header(pipe: _Pipe) -> tuple[_Layout, int | None]:
    """Also the size of the samples, if the writer knew it."""
    pipe.read(_OPENING_BYTES)
    layout = None
    while len(chunk := pipe.read(8)) == 8:
        name, size = struct.unpack("<4sI", chunk)
        if name == b"data" and layout:
            return layout, size if 0 < size < STREAMED else None
        body = pipe.read(min(size + size % 2, _LARGEST_CHUNK))
        if name == b"fmt " and len(body) >= 16:
            kind, channels, rate, _, _, bits = struct.unpack("<HHIIHH", body[:16])
            kind = int.from_bytes(body[24:26], "little") if kind == _EXTENSIBLE else kind
            if not channels or not rate or bits not in {_PCM: (8, 16, 24, 32), _FLOAT: (32, 64)}.get(kind, ()):
                raise AsrError(f"standard input is a WAV stream, but not of plain integers or floats; {_CONVERT}")
            layout = _Layout(kind, channels, rate, bits)
    raise AsrError("standard input ends before the WAV stream's samples begin; check the program that writes it")


def _streams(pipe: _Pipe, layout: _Layout, size: int | None) -> Iterator[tuple[int, Array]]:
    while True:
        most = layout.channels * layout.bits // 8 * max(_OPENING_BYTES, int(_PIECE_SECONDS * layout.rate))
        data = chain(pipe.samples(size, most), _beyond(pipe, size, most))
        yield from ((layout.rate, piece) for piece in _decoded(data, layout))
        if not pipe.peek(1):
            return
        layout, size = _header(pipe)


def _beyond(pipe: _Pipe, size: int | None, most: int) -> Iterator[bytes]:
    """After the size that was claimed there may be chunks of titles, or more samples."""
    if size and size % 2 and pipe.peek(1) == b"\0":
        pipe.read(1)
    while CHUNK_NAME.match(head := pipe.peek(8)) and not pipe.at_header():
        if (length := int.from_bytes(head[4:], "little")) > _LARGEST_CHUNK:
            break
        pipe.read(8 + length + length % 2)
    yield from pipe.samples(None, most)


def _decoded(pieces: Iterator[bytes], layout: _Layout) -> Iterator[Array]:
    kind, channels, _, bits = layout
    held = b""
    for data in pieces:
        held += data
        end = len(held) - len(held) % (channels * bits // 8)
        whole, held = held[:end], held[end:]
        if kind == _FLOAT:
            yield np.frombuffer(whole, f"<f{bits // 8}").reshape(-1, channels)
            continue
        widened = np.zeros((len(whole) * 8 // bits, 4), np.uint8)
        widened[:, 4 - bits // 8 :] = np.frombuffer(whole, np.uint8).reshape(-1, bits // 8) ^ (0x80 if bits == 8 else 0)
        yield widened.view("<i4").reshape(-1, channels)


def _at_rate(pieces: Iterator[tuple[int, Array]], rate: int) -> Iterator[Array]:
    for own_rate, alike in groupby(pieces, lambda piece: piece[0]):
        samples = (piece for _, piece in alike)
        mono = (as_floats(piece).mean(axis=1, keepdims=True) for piece in samples)
        yield from samples if own_rate == rate else resampled_stream(mono, own_rate, rate, 1)
