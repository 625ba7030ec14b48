"""Binary files, told by their first bytes."""

import os
import re
from pathlib import Path

_HEAD = 400

# libsndfile reads these.
_PLAIN_AUDIO = {
    "WAV": rb"(RIFF|RIFX|RF64)....WAVE|riff\x2e\x91\xcf\x11", "SPHERE": rb"NIST_1A\s", "FLAC": rb"fLaC[\x00\x80]",
    "Ogg": rb"OggS\x00", "AIFF": rb"FORM....AIF[FC]", "AU": rb"\.snd\x00\x00|dns\..\x00\x00\x00",
    "CAF": rb"caff\x00\x01", "MP3": rb"ID3[\x02-\x04]\x00|\xff[\xfb\xfa\xf3\xf2\xe3\xe2][^\x00]",
}  # fmt: skip
# These need FFmpeg, and bear the names of its demuxers.
_PACKED_AUDIO = {
    "mp4": rb"....(ftyp(?!hei|avif|mif1)|moov)|\x00\x00\x00\x08wide", "matroska": rb"\x1aE\xdf\xa3",
    "avi": rb"RIFF....AVI ", "asf": rb"0&\xb2u\x8ef\xcf\x11", "flv": rb"FLV\x01", "amr": rb"#!AMR",
    "aac": rb"\xff[\xf1\xf9][^\x00]", "mpeg": rb"\x00\x00\x01\xba", "mpegts": rb"G[\x40\x00].{186}G.{187}G",
    "wv": rb"wvpk...\x00", "ape": rb"MAC .[\x0e\x0f]", "ac3": rb"\x0bw",
}  # fmt: skip
_OTHERS = {
    "a zip archive, such as a Word or Excel document or a model": rb"PK\x03\x04",
    "an old Word or Excel document": rb"\xd0\xcf\x11\xe0", "a PDF document": rb"%PDF-", "an RTF document": rb"\{\\rtf",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a NumPy array": rb"\x93NUMPY", "a Parquet table": rb"PAR1\x15",
    "an Arrow table": rb"ARROW1\x00|\xff\xff\xff\xff..\x00\x00", "an SQLite database": rb"SQLite format 3",
    "compressed by bzip2, xz or zstd": rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd", "a tar archive": rb".{257}ustar",
    "a binary Praat file": rb"ooBinaryFile", "a binary KenLM model": rb"mmap lm http",
    "a binary Sphinx language model": rb"Trie Language Model|....Darpa Trigram LM",
    "an OpenFst graph": rb"\xd6\xfd\xb2\x7e", "a binary Kaldi file": rb"([!-~]+ )?\x00B[<A-Z\x04]",
    "a Python pickle": rb"\x80[\x02-\x05]",
}  # fmt: skip


def _match(head: bytes, formats: dict[str, bytes]) -> str | None:
    return next((name for name, pattern in formats.items() if re.match(pattern, head, re.DOTALL)), None)


def plain_audio(head: bytes) -> str | None:
    return _match(head, _PLAIN_AUDIO)


def packed_audio(head: bytes) -> str | None:
    """Text can begin like some of these, but it has no zero bytes or is UTF-16."""
    found = _match(head, _PACKED_AUDIO)
    return found if found and (found == "amr" or re.search(rb"[\x00-\x08]", head)) else None


def media_format(path: Path) -> str | None:
    """The container of a recording or a video."""
    if not os.path.isfile(path) or not os.access(path, os.R_OK):
        return None
    with path.open("rb") as file:
        head = file.read(_HEAD)
    return plain_audio(head) or packed_audio(head)


def describe_binary(head: bytes) -> str | None:
    """What a file is, if it is known not to be plain text."""
    return "a recording" if plain_audio(head) or packed_audio(head) else _match(head, _OTHERS)
