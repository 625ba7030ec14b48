"""The microphone and the pipe of `listen`, and how it shows what it hears."""

import json
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from io import BufferedIOBase
from itertools import chain
from queue import Empty, SimpleQueue
from typing import Any

from asr.api.stream import Stream
from asr.audio.joined import WAV
from asr.base.errors import AsrError, log
from asr.cli.summary import describe_rejected
from asr.decoding.hypothesis import Hypothesis, as_entry
from asr.formats.nist import channel_name
from asr.formats.transcripts import as_json
from asr.kernels import Array

_PATIENCE = 3.0  # seconds without a sample, after which a microphone counts as gone
_PIECE = 1 << 14  # bytes
_CONVERT = "pipe it through `ffmpeg -i - -f wav -`"


def open_microphone(device: str | None) -> tuple[int, Iterator[Array]]:
    """Its rate, and pieces [sample, channel]."""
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
    waiting = SimpleQueue[tuple[Array, Any]]()  # so that nothing is lost while an utterance is searched
    try:
        recorder = sounddevice.InputStream(
            device=int(device) if device and device.isdecimal() else device,
            channels=1,
            callback=lambda samples, _count, _times, status: waiting.put((samples.copy(), status)),
        )
    except (sounddevice.PortAudioError, ValueError) as error:
        raise AsrError(
            f"no microphone can be opened ({error}); `python -m sounddevice` lists them for --device"
        ) from None
    return int(recorder.samplerate), _recorded(recorder, waiting)


def _recorded(recorder: Any, waiting: SimpleQueue[tuple[Array, Any]]) -> Iterator[Array]:
    with recorder:
        log.info("listening; Ctrl-C ends it")
        began = time.monotonic()
        while True:
            try:
                samples, status = waiting.get(timeout=_PATIENCE)
            except Empty:
                raise AsrError("the microphone has stopped sending sound; plug it in, and start again") from None
            if status:
                seconds = time.monotonic() - began
                log.warning("the microphone lost sound after %.0f s (%s); close other programs", seconds, status)
            yield samples


def _line(final: Hypothesis) -> str:
    return final.text if final.channel is None else f"{channel_name(final.channel)}: {final.text}"


def read_pipe(pipe: BufferedIOBase, raw_rate: int | None) -> tuple[int, Iterator[Array | bytes]]:
    """The rate of its WAV streams, and their samples as they come. At `raw_rate`, bare 16-bit samples will do too."""
    pieces = chain([head := pipe.read(12)], iter(partial(pipe.read1, _PIECE), b""))
    if not WAV.match(head):
        if raw_rate is None:
            raise AsrError(f"standard input is not a WAV stream; {_CONVERT}, or give --raw-rate for 16-bit samples")
        return raw_rate, pieces
    if not (first := next(blocks := _wav_blocks(pieces), None)):
        raise AsrError("standard input ends before the WAV stream's samples begin; check the program that writes it")
    if raw_rate:
        log.warning("--raw-rate has no effect, since the stream's header gives %d Hz", first.rate)
    return first.rate, (block.samples for block in chain([first], blocks))


def _wav_blocks(pieces: Iterable[bytes]) -> Iterator[Any]:
    from asr.audio.media import Undecodable, decode_wav_streams

    try:
        yield from decode_wav_streams(pieces, [])
    except Undecodable as error:
        raise AsrError(f"standard input: its WAV stream cannot be read ({error}); {_CONVERT}") from None


def transcribe(stream: Stream, pieces: Iterable[Array | bytes], with_times: bool) -> None:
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
            if final.words:
                line = json.dumps(as_json(as_entry(final)), ensure_ascii=False) if with_times else _line(final)
                print(line, flush=True)
            for mark in () if final.words else final.rejected:
                log.info("rejected: %s", describe_rejected(mark))

    try:
        with suppress(KeyboardInterrupt):
            for piece in pieces:
                emit(stream.feed(piece))
                show(stream.partial.text if is_watched else "")
    finally:  # what was heard before a fault still counts
        emit(stream.finish())
        show("")
