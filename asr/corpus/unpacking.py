"""Audio that libsndfile cannot read as it stands, or cannot seek in, is decoded once into a WAV file in the cache."""

import hashlib
import json
import os
import shutil
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from asr.base import limits
from asr.base.cache import cached_folder, digest, digest_files
from asr.base.errors import UtteranceError, log
from asr.base.files import write_bytes, write_text
from asr.base.signatures import packed_audio, plain_audio
from asr.base.sources import digest_code
from asr.base.workers import stop_if_cancelled
from asr.corpus import ffmpeg
from asr.corpus.extents import Part
from asr.corpus.ffmpeg import Block, Undecodable
from asr.corpus.samples import as_floats, resampled_stream

_BLOCK = 1 << 12  # samples. As many may be lost before the place where a file breaks off.
# Seconds by which a block may be late, since codecs delay their start and containers round their times.
_LATE_START, _LATE_BLOCK = 0.03, 0.1
_RESTART = 10.0  # a longer gap in a broadcast stream is a new clock, as where two recordings were joined


def unpacked(source: Path | bytes, name: str, parts: list[Part]) -> Path:
    """`source` is a file or its content. With `parts`, only they are decoded, one after the other."""

    def fill(folder: Path) -> None:
        notes, path = list[str](), source if isinstance(source, Path) else folder / "source"
        if isinstance(source, bytes):
            write_bytes(path, source)
        try:
            _write(folder / "audio.wav", _until_fault(_blocks(path, parts, folder / "part", notes), notes), name)
        except Undecodable as error:
            raise UtteranceError(f"{name}: not readable as audio ({error}); {_cure(path)}") from None
        for scratch in ("source", "part"):
            (folder / scratch).unlink(missing_ok=True)
        write_text(folder / "notes.json", json.dumps(notes))

    content = digest_files([source]) if isinstance(source, Path) else hashlib.sha256(source).hexdigest()
    folder = cached_folder("audio", digest(digest_code(__name__), ffmpeg.decoder(), content), fill)
    for note in json.loads((folder / "notes.json").read_bytes()):
        log.warning("%s: %s", name, note)
    return folder / "audio.wav"


def _container(path: Path) -> tuple[str | None, str | None]:
    with path.open("rb") as file:
        head = file.read(400)
    return plain_audio(head), packed_audio(head)


def _cure(path: Path) -> str:
    if not any(_container(path)):
        return "convert it to WAV or FLAC, or name it .raw if it is headerless 16-bit PCM"
    if ffmpeg.decoder():
        return "copy it again, or convert it to WAV or FLAC"
    return "install ffmpeg, or PyAV (`pip install av`), or convert the file to WAV or FLAC"


def _blocks(path: Path, parts: list[Part], scratch: Path, notes: list[str]) -> Iterator[Block]:
    """Only FFmpeg knows the encoder's delay in an MP3 file whose summary is wrong."""
    if not parts or (_container(path)[0] == "MP3" and ffmpeg.decoder()):
        yield from _decoded(path, notes)
        return
    for start, end, header in parts:
        with path.open("rb") as whole, scratch.open("wb") as file:
            file.write(header)
            whole.seek(start)
            file.writelines(whole.read(min(1 << 20, end - at)) for at in range(start, end, 1 << 20))
        yield from _decoded(scratch, notes)


def _decoded(path: Path, notes: list[str]) -> Iterator[Block]:
    """By libsndfile if it makes any sound of the file, and else by FFmpeg."""
    (plain, packed), reason = _container(path), "it holds no sound"
    if packed or (plain in ("MP3", "Ogg") and ffmpeg.decoder()):
        reason = f"the container {packed} needs a decoder"
    else:
        blocks = _through_libsndfile(path, as_pipe=plain == "MP3")
        try:
            first = next(blocks, None)
        except Undecodable as error:
            first, reason = None, str(error)
        if first:
            yield from chain([first], blocks)
            return
    if not ffmpeg.decoder():
        raise Undecodable(reason)
    yield from _on_the_clock(ffmpeg.decode(path, notes), _RESTART if packed in ("mpeg", "mpegts") else np.inf)


class _Stream(soundfile.SoundFile):
    def seekable(self) -> bool:
        """Otherwise soundfile seeks after each read, which fails at the end of a stream of unknown length."""
        return False


def _through_libsndfile(path: Path, as_pipe: bool) -> Iterator[Block]:
    """It stops where it guesses that an MP3 file ends, but of a pipe it can make no guess."""
    try:
        with (_piped if as_pipe else _opened)(path) as descriptor, _Stream(descriptor) as file:
            read = partial(file.read, _BLOCK, "int16" if file.subtype in ("PCM_16", "GSM610") else "float32", True)
            while len(samples := read()):
                yield Block(samples, file.samplerate)
    except soundfile.SoundFileError as error:
        raise Undecodable(getattr(error, "error_string", str(error)).rstrip(".")) from None


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    """A descriptor, since soundfile would go by a name."""
    with path.open("rb") as file:
        yield os.dup(file.fileno())


@contextmanager
def _piped(path: Path) -> Iterator[int]:
    """The descriptor of a pipe that carries the file. Whoever reads from it closes it."""
    reading, writing = os.pipe()

    def send() -> None:
        with suppress(OSError), path.open("rb") as file, os.fdopen(writing, "wb") as pipe:
            shutil.copyfileobj(file, pipe)

    (sender := threading.Thread(target=send, daemon=True)).start()
    yield reading
    sender.join()


def _on_the_clock(blocks: Iterable[Block], restart: float) -> Iterator[Block]:
    """With silence where the sound starts late or has a hole. None is dropped where the times overlap."""
    now, allowed = 0.0, _LATE_START
    for block in blocks:
        late = 0.0 if block.start is None else block.start - now
        if late > allowed and (not now or late < restart):
            missing = round(min(late, limits.AUDIO_SECONDS + 1) * block.rate)
            silence = np.zeros((block.rate, block.samples.shape[1]), block.samples.dtype)
            yield from (Block(silence[: missing - done], block.rate) for done in range(0, missing, block.rate))
        yield block
        now += (late if late > allowed or late < -restart else 0.0) + len(block.samples) / block.rate
        allowed = _LATE_BLOCK


def _until_fault(blocks: Iterable[Block], notes: list[str]) -> Iterator[Block]:
    seconds = 0.0
    try:
        for block in blocks:
            stop_if_cancelled()
            seconds += len(block.samples) / block.rate
            yield block
    except Undecodable as error:
        if not seconds:
            raise
        notes.append(f"only the first {seconds:.1f} s can be decoded ({error}); it is truncated, so copy it again")
    if not seconds:
        raise Undecodable("it holds no sound")


def _write(target: Path, blocks: Iterator[Block], name: str) -> None:
    """At the first block's rate, and with its channels."""
    first = next(blocks)
    subtype, channels = "PCM_16" if first.samples.dtype == np.int16 else "FLOAT", first.samples.shape[1]
    with soundfile.SoundFile(target, "w", first.rate, channels, subtype, format="RF64") as file:
        for layout, alike in groupby(chain([first], blocks), _layout):
            pieces: Iterable[Any] = (block.samples for block in alike)
            for samples in pieces if layout == _layout(first) else _converted(pieces, layout[0], first.rate, channels):
                file.write(samples)
                if file.frames > limits.AUDIO_SECONDS * first.rate:
                    limit = f"the limit of {limits.AUDIO_SECONDS // 3600} h"
                    raise UtteranceError(f"{name}: longer than {limit}; split it")


def _layout(block: Block) -> tuple[int, int, Any]:
    return block.rate, block.samples.shape[1], block.samples.dtype


def _converted(pieces: Iterable[Any], source_rate: int, rate: int, channels: int) -> Iterator[Any]:
    floats = map(as_floats, pieces)
    fitted = (own if own.shape[1] == channels else own.mean(1, keepdims=True).repeat(channels, 1) for own in floats)
    return resampled_stream(fitted, source_rate, rate, channels)
