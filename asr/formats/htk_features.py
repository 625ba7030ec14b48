"""HTK parameter files, plain or compressed, with or without a checksum."""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asr.base.errors import AsrError, UtteranceError
from asr.files.access import write_bytes

_BASES = (
    "WAVEFORM", "LPC", "LPREFC", "LPCEPSTRA", "LPDELCEP", "IREFC",
    "MFCC", "FBANK", "MELSPEC", "USER", "DISCRETE", "PLP",
)  # fmt: skip
_FLAGS = {"E": 64, "N": 128, "D": 256, "A": 512, "C": 1024, "Z": 2048, "K": 4096, "0": 8192, "V": 16384, "T": 32768}
_HEADER = struct.Struct(">iiHH")  # frames, period, bytes a frame, kind
FEATURE_SUFFIXES = (".mfc", ".mfcc", ".plp", ".fea", ".fbk", ".htk")
TICKS = 10_000_000  # HTK counts time in units of 100 ns


class HtkFeatures(NamedTuple):
    values: np.ndarray  # [frame, column]
    shift: float  # seconds
    kind: str  # such as MFCC_E_D_A


def is_kind(name: str) -> bool:
    base, *flags = name.split("_")
    return base in _BASES and all(flag in _FLAGS for flag in flags)


def looks_like_features(head: bytes, size: int) -> bool:
    return _header(head, size) is not None


def _header(head: bytes, size: int) -> tuple[str, int, int, int, int] | None:
    """The byte order in which the header accounts for exactly the file's size, and the header's fields."""
    for order in "><" if len(head) >= _HEADER.size else "":
        frames, period, width, kind = struct.unpack_from(order + _HEADER.format[1:], head)
        expected = _HEADER.size + frames * width + (2 if kind & _FLAGS["K"] else 0)
        if period > 0 and frames >= 0 and 0 < kind % 64 < len(_BASES) and size == expected:
            return order, frames, period, width, kind
    return None


def read_kind(path: Path) -> str | None:
    """The parameter kind, from the header alone; None if there is no HTK header."""
    with path.open("rb") as file:
        header = _header(file.read(_HEADER.size), path.stat().st_size)
    return _kind_name(header[-1]) if header else None


def _kind_name(kind: int) -> str:
    return "_".join([_BASES[kind % 64], *(flag for flag, bit in _FLAGS.items() if kind & bit and flag not in "CK")])


def read_features(path: Path) -> HtkFeatures:
    """In either byte order: HTK's own is big-endian, but many tools write the machine's."""
    data = path.read_bytes()
    if (header := _header(data, len(data))) is None:
        raise UtteranceError(f"{path}: not a whole HTK parameter file; write it again with HCopy")
    order, frames, period, width, kind = header
    body = data[_HEADER.size : _HEADER.size + frames * width]
    if kind & _FLAGS["K"] and order == ">" and int.from_bytes(body, "big") % 36897 != int.from_bytes(data[-2:], "big"):
        raise UtteranceError(f"{path}: the checksum is wrong, so the file is damaged; write it again with HCopy")
    if _BASES[kind % 64] in ("IREFC", "DISCRETE") or width == 0 or width % (2 if kind & _FLAGS["C"] else 4):
        raise UtteranceError(f"{path}: holds no continuous features; convert it to MFCC, PLP, FBANK or USER")
    if kind & _FLAGS["C"] and frames < 4:
        raise UtteranceError(f"{path}: not a whole HTK parameter file; write it again with HCopy")
    with np.errstate(all="ignore"):
        if kind & _FLAGS["C"]:
            scale, offset = np.frombuffer(body, f"{order}f4", width).reshape(2, -1)
            values = (np.frombuffer(body, f"{order}i2", offset=4 * width).reshape(-1, width // 2) + offset) / scale
        else:
            values = np.frombuffer(body, f"{order}f4").reshape(-1, width // 4)
        if not (np.abs(values) < 1e15).all():
            raise UtteranceError(f"{path}: holds NaN or infinity; make the features again")
    return HtkFeatures(values.astype(np.float32), period / TICKS, _kind_name(kind))


def write_features(path: Path, features: HtkFeatures) -> None:
    if not np.isfinite(features.values).all():
        raise AsrError(f"{path}: not written, because the features hold NaN or infinity")
    base, *flags = features.kind.split("_")
    kind = _BASES.index(base) + sum(_FLAGS[flag] for flag in flags)
    frames, columns = features.values.shape
    header = _HEADER.pack(frames, round(features.shift * TICKS), 4 * columns, kind)
    write_bytes(path, header + features.values.astype(">f4").tobytes())
