"""The microphone of `listen`, and how it shows what it hears."""

import json
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

from asr.api.stream import Stream
from asr.base.errors import AsrError, log
from asr.base.kernels import Array
from asr.cli.summary import describe_rejected
from asr.decoding.hypothesis import Hypothesis, as_entry
from asr.formats.transcripts import as_json

_PATIENCE = 3.0  # seconds without a sample, after which a microphone counts as gone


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


def transcribe(stream: Stream, pieces: Iterable[Array], with_times: bool) -> None:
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
                line = json.dumps(as_json(as_entry(final)), ensure_ascii=False) if with_times else final.text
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
