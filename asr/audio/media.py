"""Sound that libsndfile cannot read whole, decoded by PyAV and laid on the clock that a player shows."""

import mmap
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, groupby, pairwise
from types import SimpleNamespace
from typing import IO, Any, NamedTuple

import av
import numpy as np

from asr.audio.joined import TRUNCATED, WAV, starts_of_files, wav_streams
from asr.audio.samples import converted
from asr.base import limits
from asr.base.errors import AsrError
from asr.kernels import Array
from asr.runtime.workers import stop_if_cancelled

# Playlists are not among them, since FFmpeg would fetch whatever those name.
_DEMUXERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dts,eac3,flac,flv,loas,matroska,mlp,mov,mp3,mpeg,mpegts,mxf,nistsphere,nut,ogg,"
    "rm,sox,truehd,tta,voc,w64,wav,wv"
)
_AS_IT_COMES = {"ignore_length": "1", "probesize": "32", "analyzeduration": "1", "max_probe_packets": "1"}
# Seconds by which a frame may be late or a file short, since codecs delay their start and containers round their times.
_LATE_START, _LATE_FRAME, _SHORT = 0.03, 0.1, 0.25
_RESTART = 10.0  # a longer gap in a broadcast stream is a new clock, as where two recordings were joined
_PIECE = 1 << 16  # bytes


class Block(NamedTuple):
    samples: Array  # float32 [sample, channel]
    rate: int


class Undecodable(AsrError):
    """The message is the reason."""


def decode_file(file: IO[bytes], data: bytes | mmap.mmap, notes: list[str]) -> Iterator[Block]:
    """Blocks, all at the rate and with the channels of the first. Warnings for the user are added to `notes`."""

    def pieces(start: int, end: int) -> Iterator[bytes]:
        return (data[at : min(at + _PIECE, end)] for at in range(start, end, _PIECE))

    def part(start: int, end: int) -> Iterator[Block]:
        with tempfile.TemporaryFile() as copy:  # which can seek, as an index at its end needs
            copy.writelines(pieces(start, end))
            copy.seek(0)
            yield from _decoded(copy, notes)

    if WAV.match(data):
        return decode_wav_streams(pieces(0, len(data)), notes)
    spans = list(pairwise([*starts_of_files(data), len(data)]))
    return _uniform(_decoded(file, notes) if len(spans) == 1 else (block for span in spans for block in part(*span)))


def decode_wav_streams(pieces: Iterable[bytes], notes: list[str]) -> Iterator[Block]:
    """Like `decode_file`, for WAV files that arrive in pieces. Each frame is decoded as soon as it is whole."""

    def take(stream: Iterator[bytes], held: bytearray, count: int) -> bytes:
        held += b"" if held else next(stream, b"")
        taken, held[:count] = bytes(held[:count]), b""
        return taken

    readers = (SimpleNamespace(read=partial(take, stream, bytearray())) for stream in wav_streams(pieces))
    return _uniform(block for reader in readers for block in _decoded(reader, notes, **_AS_IT_COMES))


def _decoded(file: Any, notes: list[str], **options: str) -> Iterator[Block]:
    """Decode the default audio track, as a player would."""
    options["format_whitelist"] = _DEMUXERS
    try:
        with av.open(file, "r", container_options=options, metadata_errors="ignore") as media:
            if not (tracks := list(media.streams.audio)):
                raise Undecodable("it holds no sound")
            track = max(tracks, key=lambda track: bool(track.disposition & av.stream.Disposition.default))
            if len(tracks) > 1:
                heard = f"its default (N = {tracks.index(track)}) is heard"
                cure = "`ffmpeg -i FILE -map 0:a:N OUT.flac` takes out another"
                notes.append(f"has {len(tracks)} audio tracks, and {heard}; {cure}")
            yield from _on_the_clock(media, track, notes)
    except (av.FFmpegError, ValueError) as error:
        raise Undecodable(getattr(error, "strerror", None) or str(error)) from None


def _on_the_clock(media: Any, track: Any, notes: list[str]) -> Iterator[Block]:
    """With silence where the sound starts late or has a hole. None is dropped where the times overlap."""
    kind, heard = media.format.name.partition(",")[0], 0.0
    due = (media.start_time or 0) / av.time_base if len(media.streams) > 1 else None  # alone, sound begins at once
    for frame in _as_floats(_frames(media, track, notes)):
        samples, rate = frame.to_ndarray().reshape(frame.samples, -1), frame.rate
        late = 0.0 if due is None or frame.time is None else frame.time - due
        is_late = late > (_LATE_FRAME if heard else _LATE_START)
        if is_late and heard and kind in ("flac", "ogg"):  # their clocks count samples, so some were lost
            raise Undecodable(f"it is damaged at {heard:.1f} s")
        if is_late and not (heard and late > _RESTART and kind in ("mpeg", "mpegts")):
            missing = round(min(late, limits.AUDIO_SECONDS + 1) * rate)
            silence = np.zeros((rate, samples.shape[1]), np.float32)
            yield from (Block(silence[: missing - done], rate) for done in range(0, missing, rate))
            notes += [f"has no sound from {heard:.1f} to {heard + late:.1f} s"] * (heard > 0 and late > 1)
            heard += late
        yield Block(samples, rate)
        due = ((frame.time or 0.0) if due is None or is_late or late < -_RESTART else due) + len(samples) / rate
        heard += len(samples) / rate
    if heard < (stated := _stated_seconds(media, track, kind)) - max(_SHORT, stated / 50):
        if kind == "ogg":  # whose length is read from its last page
            raise Undecodable(f"it is damaged, and gives {heard:.1f} of its {stated:.1f} s")
        notes.append(TRUNCATED)


def _stated_seconds(media: Any, track: Any, kind: str) -> float:
    """Zero where FFmpeg only estimates them. An MP3 file that states its encoder's delay also states its length."""
    if kind == "matroska":
        return (media.duration or 0) / av.time_base if len(media.streams) == 1 else 0.0
    is_stated = kind in ("flac", "mov", "ogg") or (kind == "mp3" and track.start_time)
    return float(track.duration * track.time_base) if is_stated and track.duration else 0.0


def _frames(media: Any, track: Any, notes: list[str]) -> Iterator[Any]:
    """A capture may begin within a frame, and a tag may lie between two. Any other that fails is damage."""
    seconds, largest, failed = 0.0, 0, 0  # the last two in bytes: of a packet, and of those since the last good one
    for packet in media.demux(track):
        stop_if_cancelled()
        try:
            frames = packet.decode()
        except av.FFmpegError:
            failed += packet.size * (seconds > 0 and b"TAG" not in bytes(packet))
            continue
        if failed and packet.size:
            if failed > 2 * largest:
                raise Undecodable(f"it is damaged at {seconds:.1f} s")
            notes.append(f"has a damaged frame at {seconds:.1f} s; copy it again")
            failed = 0
        seconds, largest = seconds + sum(frame.samples / frame.rate for frame in frames), max(largest, packet.size)
        yield from frames
    notes += [TRUNCATED] * (failed > 0)


def _as_floats(frames: Iterable[Any]) -> Iterator[Any]:
    for _, alike in groupby(frames, lambda frame: (frame.format.name, frame.layout.name, frame.rate)):
        yield from chain.from_iterable(map(av.AudioResampler("flt").resample, alike))


def _uniform(blocks: Iterable[Block]) -> Iterator[Block]:
    first = None
    for layout, alike in groupby(blocks, lambda block: (block.rate, block.samples.shape[1])):
        first, pieces = first or layout, (block.samples for block in alike)
        yield from (
            Block(piece, first[0]) for piece in (pieces if layout == first else converted(pieces, layout, first))
        )
