"""FFmpeg, as the PyAV library or as a program. Both give the same blocks of samples, timed by the player's clock."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from fractions import Fraction
from importlib.util import find_spec
from itertools import chain, groupby
from pathlib import Path
from typing import Any, NamedTuple

import soundfile

from asr.base import limits
from asr.base.kernels import Array

# Playlists are not among them, since FFmpeg would fetch whatever those name.
_DEMUXERS = (
    "aac,ac3,aiff,amr,ape,asf,au,avi,caf,dts,eac3,flac,flv,loas,matroska,mlp,mov,mp3,mpeg,mpegts,mxf,nistsphere,nut,ogg,"
    "rm,sox,truehd,tta,voc,w64,wav,wv"
)
_PACKET = re.compile(r"^0, *-?\d+, *(-?\d+), *(\d+),", re.MULTILINE)  # stream, decoding time, time, samples


class Block(NamedTuple):
    samples: Array  # [sample, channel]
    rate: int
    start: float | None = None  # seconds, where the container says


class Undecodable(Exception):
    """The message is the decoder's reason."""


class _Clock:
    """Seconds since `zero`. Sound that is alone in its file begins with its first block, whatever its time."""

    def __init__(self, zero: float | None) -> None:
        self._zero = zero

    def __call__(self, time: float) -> float:
        self._zero = time if self._zero is None else self._zero
        return time - self._zero


def decoder() -> str | None:
    """Which is installed, with enough to tell its versions apart."""
    if spec := find_spec("av"):
        return f"PyAV {Path(spec.origin or '').stat().st_mtime}"
    return (program := shutil.which("ffmpeg")) and f"ffmpeg {Path(program).stat().st_mtime}"


def decode(path: Path, notes: list[str]) -> Iterator[Block]:
    """The track that a player would choose. What the user should know of it is added to `notes`."""
    return (_through_pyav if find_spec("av") else _through_program)(path, notes)


def _choose_track(are_default: Sequence[bool], notes: list[str]) -> int:
    if not are_default:
        raise Undecodable("it holds no sound")
    track = are_default.index(True) if any(are_default) else 0
    if len(are_default) > 1:
        cure = "`ffmpeg -i FILE -map 0:a:N OUT.flac` takes out another"
        notes.append(f"has {len(are_default)} audio tracks, and its default (N = {track}) is heard; {cure}")
    return track


def _through_pyav(path: Path, notes: list[str]) -> Iterator[Block]:
    import av

    options = {"format_whitelist": _DEMUXERS}
    try:
        with path.open("rb") as file, av.open(file, "r", container_options=options, metadata_errors="ignore") as media:
            defaults = [bool(track.disposition & av.stream.Disposition.default) for track in media.streams.audio]
            track = media.streams.audio[_choose_track(defaults, notes)]
            clock = _Clock((media.start_time or 0) / av.time_base if len(media.streams) > 1 else None)
            for _, alike in groupby(_frames(media, track), lambda f: (f.format.name, f.layout.name, f.rate)):
                converter = av.AudioResampler("s16")
                for frame in chain.from_iterable(map(converter.resample, alike)):
                    start = None if frame.time is None else clock(frame.time)
                    yield Block(frame.to_ndarray().reshape(frame.samples, -1), frame.rate, start)
    except (av.FFmpegError, ValueError, OSError) as error:
        raise Undecodable(getattr(error, "strerror", None) or str(error)) from None


def _frames(media: Any, track: Any) -> Iterator[Any]:
    """A packet that cannot be decoded is passed over, as the program does. The tags between joined files are such."""
    import av

    for packet in media.demux(track):
        try:
            yield from packet.decode()
        except av.InvalidDataError:
            continue


def _through_program(path: Path, notes: list[str]) -> Iterator[Block]:
    """It writes the samples, and beside them a list of their packets with the times."""
    allowed = ["-protocol_whitelist", "file", "-format_whitelist", _DEMUXERS]
    opening = [shutil.which("ffmpeg") or "ffmpeg", "-nostdin", "-hide_banner", *allowed, "-i", f"file:{path}"]
    listing = _run(opening).stderr
    if "Input #0" not in listing:
        raise Undecodable(_reason(listing))
    tracks = re.findall(r"^ +Stream #0:\d+\S*: Audio: .*", listing, re.MULTILINE)
    track = ["-map", f"0:a:{_choose_track(['(default)' in line for line in tracks], notes)}", "-c:a", "pcm_s16le"]
    track += ["-t", str(limits.AUDIO_SECONDS + 1)]
    picture = ["-map", "0:v?", "-c:v", "copy"]  # in a broadcast, the clock starts with the first stream that is read
    with tempfile.TemporaryDirectory() as folder:
        sound = Path(folder, "sound.wav")
        outputs = [*track, "-rf64", "auto", f"file:{sound}", *track, *picture, "-f", "framecrc", "-"]
        done = _run([*opening, "-v", "error", *outputs])
        if unit := re.search(r"^#tb 0: (\S+)", done.stdout, re.MULTILINE):
            with soundfile.SoundFile(sound) as file:
                tick, clock = float(Fraction(unit[1])), _Clock(0.0 if listing.count("Stream #0:") > 1 else None)
                for packet in _PACKET.finditer(done.stdout):
                    samples = file.read(round(int(packet[2]) * tick * file.samplerate), "int16", always_2d=True)
                    yield Block(samples, file.samplerate, clock(int(packet[1]) * tick))
    if done.returncode:
        raise Undecodable(_reason(done.stderr))


def _run(command: list[str]) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace", check=False)


def _reason(messages: str) -> str:
    return messages.strip().rpartition("\n")[2].rpartition(": ")[2]
