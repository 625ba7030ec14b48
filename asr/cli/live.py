"""Where `listen` gets its samples, and how it shows what it hears."""

import json
import shutil
import struct
import sys
from collections.abc import Iterator
from contextlib import suppress
from io import BufferedIOBase
from typing import NamedTuple

import numpy as np

from asr.api.stream import Stream
from asr.base.errors import AsrError, log
from asr.base.kernels import Array
from asr.formats.transcripts import as_json
from asr.recogniser.hypothesis import Hypothesis, as_entry

_PIECE_SECONDS = 0.1
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN_SIZE = 0x7FFF0000  # or more, or zero: what recorders write when they cannot go back to the header
_LARGEST_CHUNK = 1 << 24  # before the samples
_CONVERT = "pipe it through `ffmpeg -i - -f wav -`"


class Source(NamedTuple):
    rate: int
    pieces: Iterator[Array]  # [sample, channel]


def from_pipe(pipe: BufferedIOBase, raw_rate: int | None) -> Source:
    """A WAV stream; or, at `raw_rate`, 16-bit mono samples without a header."""
    head = pipe.read(12)
    if head[:4] not in (b"RIFF", b"RF64") or head[8:] != b"WAVE":
        if raw_rate is None:
            raise AsrError(f"standard input is not a WAV stream; {_CONVERT}, or give --raw-rate for 16-bit samples")
        return Source(raw_rate, _pieces(pipe, head, None, (_PCM, 1, raw_rate, 16)))
    layout = None
    while len(chunk := pipe.read(8)) == 8:
        name, size = struct.unpack("<4sI", chunk)
        if name == b"data" and layout:
            return Source(layout[2], _pieces(pipe, b"", size if 0 < size < _UNKNOWN_SIZE else None, layout))
        body = pipe.read(min(size + size % 2, _LARGEST_CHUNK))
        if name == b"fmt " and len(body) >= 16:
            kind, channels, rate, _, _, bits = struct.unpack("<HHIIHH", body[:16])
            layout = int.from_bytes(body[24:26], "little") if kind == _EXTENSIBLE else kind, channels, rate, bits
            if not channels or bits not in {_PCM: (8, 16, 24, 32), _FLOAT: (32, 64)}.get(layout[0], ()):
                raise AsrError(f"standard input is a WAV stream, but not of plain integers or floats; {_CONVERT}")
    raise AsrError("standard input ends before the WAV stream's samples begin; check the program that writes it")


def _pieces(pipe: BufferedIOBase, held: bytes, size: int | None, layout: tuple[int, int, int, int]) -> Iterator[Array]:
    kind, channels, rate, bits = layout
    width = channels * bits // 8
    most = width * max(1, int(_PIECE_SECONDS * rate))
    while data := pipe.read1(most if size is None else min(most, size)):
        size, held = None if size is None else size - len(data), held + data
        whole, held = held[: len(held) - len(held) % width], held[len(held) - len(held) % width :]
        if kind == _FLOAT:
            yield np.frombuffer(whole, f"<f{bits // 8}").reshape(-1, channels)
            continue
        widened = np.zeros((len(whole) * 8 // bits, 4), np.uint8)
        widened[:, 4 - bits // 8 :] = np.frombuffer(whole, np.uint8).reshape(-1, bits // 8) ^ (0x80 if bits == 8 else 0)
        yield widened.view("<i4").reshape(-1, channels)


def from_microphone(device: str | None) -> Source:
    try:
        import sounddevice
    except ImportError:
        raise AsrError(
            "a microphone needs the `mic` extra; run `pip install sounddevice`, or pipe WAV in with -"
        ) from None
    except OSError:
        raise AsrError(
            "sounddevice finds no PortAudio; install it (Debian: libportaudio2), or pipe WAV in with -"
        ) from None
    from queue import SimpleQueue

    waiting = SimpleQueue[Array]()  # so that nothing is lost while an utterance is searched
    try:
        recorder = sounddevice.InputStream(
            device=int(device) if device and device.isdecimal() else device,
            channels=1,
            callback=lambda samples, *_: waiting.put(samples.copy()),
        )
    except (sounddevice.PortAudioError, ValueError) as error:
        raise AsrError(
            f"no microphone can be opened ({error}); `python -m sounddevice` lists them for --device"
        ) from None

    def pieces() -> Iterator[Array]:
        with recorder:
            log.info("listening; Ctrl-C ends it")
            while True:
                yield waiting.get()

    return Source(int(recorder.samplerate), pieces())


def transcribe(stream: Stream, source: Source, with_times: bool) -> None:
    """A line for each utterance. A terminal also sees the words so far."""
    shown, is_watched = "", sys.stderr.isatty()

    def show(text: str) -> None:
        nonlocal shown
        if is_watched and text != shown:
            print(f"\r\033[K{text[1 - shutil.get_terminal_size().columns :]}", end="", file=sys.stderr, flush=True)
            shown = text

    def emit(finals: list[Hypothesis]) -> None:
        for final in finals:
            show("")
            print(json.dumps(as_json(as_entry(final)), ensure_ascii=False) if with_times else final.text, flush=True)

    with suppress(KeyboardInterrupt):
        for piece in source.pieces:
            emit(stream.feed(piece))
            show(stream.partial.text if is_watched else "")
    emit(stream.finish())
    show("")
