"""Audio that libsndfile cannot read, or cannot seek in, is decoded once into a WAV file in the cache."""

import io
import shutil
import subprocess
from collections.abc import Iterable, Iterator
from functools import partial
from importlib.util import find_spec
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from asr.base import limits
from asr.base.cache import cached_folder, digest, digest_files
from asr.base.errors import UtteranceError
from asr.base.kernels import Array

UNKNOWN_LENGTH = 1 << 60  # libsndfile gives more frames than this for a stream that does not say
_BLOCK = 1 << 16

_Block = tuple[Array, int]  # [sample, channel], and the rate


def unpacked(path: Path, demuxer: str | None) -> Path:
    """Through FFmpeg's `demuxer`; or with None through libsndfile, from start to end."""

    def fill(folder: Path) -> None:
        if demuxer is None:
            with path.open("rb") as file:
                _write(folder / "audio.wav", _streamed(file), str(path))
        elif find_spec("av"):
            _write(folder / "audio.wav", _through_pyav(path, demuxer), str(path))
        else:
            _through_ffmpeg(path, demuxer, folder / "audio.wav")

    return cached_folder("audio", digest(digest_files([path])), fill) / "audio.wav"


def unpacked_bytes(data: bytes, name: str) -> io.BytesIO:
    buffer = io.BytesIO()
    _write(buffer, _streamed(io.BytesIO(data)), name)
    buffer.seek(0)
    return buffer


def _write(target: Path | io.BytesIO, blocks: Iterable[_Block], name: str) -> None:
    rest = iter(blocks)
    if (first := next(rest, None)) is None:
        raise UtteranceError(f"{name}: holds no sound; record or copy it again")
    (samples, rate), subtype = first, "PCM_16" if first[0].dtype == np.int16 else "FLOAT"
    with soundfile.SoundFile(target, "w", rate, samples.shape[1], subtype, format="RF64") as file:
        for samples, _ in chain([first], rest):
            file.write(samples)
            if file.frames > limits.AUDIO_SECONDS * rate:
                raise UtteranceError(f"{name}: longer than the limit of {limits.AUDIO_SECONDS // 3600} h; split it")


class _Stream(soundfile.SoundFile):
    def seekable(self) -> bool:
        """Otherwise soundfile seeks after each read, which fails at the end of a stream of unknown length."""
        return False


def _streamed(source: Any) -> Iterator[_Block]:
    with _Stream(source) as file:
        read = partial(file.read, _BLOCK, "int16" if file.subtype in ("PCM_16", "GSM610") else "float32", True)
        while len(samples := read()):
            yield samples, file.samplerate


def _through_pyav(path: Path, demuxer: str) -> Iterator[_Block]:
    """Naming the demuxer keeps FFmpeg from taking a file for a playlist, and fetching what that names."""
    import av

    try:
        with path.open("rb") as file, av.open(file, "r", format=demuxer, metadata_errors="ignore") as container:
            resampler = None
            for frame in container.decode(audio=0) if container.streams.audio else ():
                resampler = resampler or av.AudioResampler("s16", frame.layout.name, frame.rate)
                for whole in resampler.resample(frame):
                    yield whole.to_ndarray().reshape(whole.samples, -1), whole.rate
    except (av.FFmpegError, ValueError, OSError) as error:
        raise _undecodable(path, getattr(error, "strerror", None) or str(error)) from None


def _through_ffmpeg(path: Path, demuxer: str, target: Path) -> None:
    if not (program := shutil.which("ffmpeg")):
        cure = "install ffmpeg, or PyAV (`pip install av`), or convert the file to WAV or FLAC"
        raise UtteranceError(f"{path}: audio in this container ({demuxer}) needs a decoder; {cure}")
    source = ["-protocol_whitelist", "file", "-f", demuxer, "-i", f"file:{path}", "-map", "0:a:0"]
    coding = ["-t", str(limits.AUDIO_SECONDS + 1), "-c:a", "pcm_s16le", "-rf64", "auto", "-f", "wav", f"file:{target}"]
    done = subprocess.run([program, "-nostdin", "-v", "error", *source, *coding], capture_output=True, check=False)
    if b"matches no streams" in done.stderr:
        raise UtteranceError(f"{path}: holds no sound; record or copy it again")
    if done.returncode:
        raise _undecodable(path, done.stderr.decode(errors="replace").strip().rpartition(": ")[2])


def _undecodable(path: Path, reason: str) -> UtteranceError:
    return UtteranceError(f"{path}: cannot be decoded ({reason}); copy it again, or convert it to WAV or FLAC")
