"""The frames of an MP3 file. Its length is stated in an optional first frame, and is otherwise only guessed."""

import re
from mmap import mmap
from typing import NamedTuple

_SYNC = re.compile(rb"ID3[\x02-\x04]\x00|\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff][\x10-\xef]")
_SUMMARY = re.compile(rb"(?:Xing|Info)\0\0\0[\x01\x03\x05\x07\x09\x0b\x0d\x0f](....)|VBRI.{10}(....)", re.DOTALL)
_RATES = (44100, 48000, 32000)  # of MPEG-1; MPEG-2 halves them, and MPEG-2.5 again
_KILOBITS = {  # by whether it is MPEG-1, and by layer
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    **dict.fromkeys([(False, 2), (False, 3)], (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)),
}


class Mp3(NamedTuple):
    spans: list[tuple[int, int]]  # of bytes: runs of frames of sound with one rate, without tags or summaries
    is_as_stated: bool
    is_truncated: bool


def survey_mp3(data: bytes | mmap) -> Mp3:
    spans: list[tuple[int, int]] = []
    at, layout, frames, stated, summaries, kilobits = 0, None, 0, 0, 0, set[int]()
    while found := _SYNC.search(data, at):
        start, head = found.start(), data[found.start() : found.start() + 56].ljust(56, b"\0")
        if head.startswith(b"ID3"):
            at = start + 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:10])))
            continue
        size = _frame_size(head)
        if not size or (start != at and not _SYNC.match(data, start + size)):  # a chance likeness, in other data
            at = start + 1
            continue
        at = start + size
        if summary := _SUMMARY.search(head):
            stated, summaries = stated + int.from_bytes(summary[1] or summary[2], "big"), summaries + 1
            continue
        own = head[1] & 0x1E, head[2] & 0x0C, head[3] >> 6 == 3  # version and layer, rate, and whether it is mono
        goes_on = own == layout and spans[-1][1] == start
        spans[len(spans) - goes_on :] = [(spans[-1][0] if goes_on else start, min(at, len(data)))]
        layout, frames = own, frames + 1
        kilobits.add(head[2] >> 4)
    # Without a summary, the length of a file is guessed rightly from its size if its bit rate is constant.
    is_as_stated = len(spans) == 1 and (abs(frames - stated) <= 1 if summaries else len(kilobits) == 1)
    return Mp3(spans, is_as_stated, frames < stated - 1 or at > len(data))


def _frame_size(head: bytes) -> int:
    """In bytes, or 0 if this is no frame of layer 2 or 3."""
    version, layer, rate = head[1] >> 3 & 3, 4 - (head[1] >> 1 & 3), head[2] >> 2 & 3
    if rate == 3 or (version == 3, layer) not in _KILOBITS:
        return 0
    samples = 576 if layer == 3 and version != 3 else 1152
    bits = 1000 * _KILOBITS[version == 3, layer][(head[2] >> 4) - 1]
    return samples * bits // (8 * (_RATES[rate] >> {3: 0, 2: 1, 0: 2}[version])) + (head[2] >> 1 & 1)
