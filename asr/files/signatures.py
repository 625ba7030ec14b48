"""Recordings whose names do not say so, told by their first bytes."""

import os
import re
from pathlib import Path

_RECORDING = re.compile(
    rb"(RIFF|RIFX|RF64)....(WAVE|AVI )|riff\x2e\x91|NIST_1A\s|fLaC[\0\x80]|OggS\0|FORM....AIF[FC]|\.snd\0|caff\0|#!AMR"
    rb"|ID3[\2-\4]\0|\xff[\xe2\xe3\xf1-\xf5\xf9-\xfd][^\0]|\0...(ftyp(?!hei|avif|mif1)|moov|wide)|\x1aE\xdf\xa3|0&\xb2u"
    rb"|FLV\1|\0\0\1\xba|G[@\0].\x10\0.{183}G|wvpk...\0",
    re.DOTALL,
)


def begins_as_recording(head: bytes) -> bool:
    return bool(_RECORDING.match(head))


def holds_recording(path: Path) -> bool:
    return begins_as_recording(first_bytes(path, 400))


def first_bytes(path: Path, count: int) -> bytes:
    """Empty unless `path` is a regular file that may be read, so a pipe is never drained."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return b""
    with path.open("rb") as file:
        return file.read(count)
