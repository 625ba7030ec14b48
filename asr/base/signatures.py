"""Binary files, told by their first bytes."""

import os
import re
from pathlib import Path

_HEAD = 400

# libsndfile reads these, unless their coding is one that it lacks.
_PLAIN_AUDIO = {
    "WAV": rb"(RIFF|RIFX|RF64)....WAVE|riff\x2e\x91\xcf\x11", "SPHERE": rb"NIST_1A\s", "FLAC": rb"fLaC[\x00\x80]",
    "Ogg": rb"OggS\x00", "AIFF": rb"FORM....AIF[FC]", "AU": rb"\.snd\x00\x00|dns\..\x00\x00\x00",
    "CAF": rb"caff\x00\x01", "MP3": rb"ID3[\x02-\x04]\x00|\xff[\xfb\xfa\xf3\xf2\xe3\xe2\xfd\xfc\xf5\xf4][^\x00]",
}  # fmt: skip
# These need FFmpeg, and bear the names of its demuxers.
_PACKED_AUDIO = {
    "mp4": rb"....(ftyp(?!hei|avif|mif1)|moov)|\x00\x00\x00\x08wide", "matroska": rb"\x1aE\xdf\xa3",
    "avi": rb"RIFF....AVI ", "asf": rb"0&\xb2u\x8ef\xcf\x11", "flv": rb"FLV\x01", "amr": rb"#!AMR",
    "aac": rb"\xff[\xf1\xf9][^\x00]", "mpeg": rb"\x00\x00\x01\xba", "wv": rb"wvpk...\x00", "ape": rb"MAC .[\x0e\x0f]",
    "mpegts": rb"G[\x40\x00].{186}G.{187}G|....G[\x40\x00].{190}G.{191}G", "ac3": rb"\x0bw", "tta": rb"TTA1\x01\x00",
    "nut": rb"nut/multimedia container\x00", "mxf": rb"\x06\x0e\x2b\x34\x02\x05", "rm": rb"\.RMF\x00",
    "dts": rb"\x7f\xfe\x80\x01", "truehd": rb"....\xf8\x72\x6f[\xba\xbb]", "voc": rb"Creative Voice File\x1a",
    "loas": rb"\x56[\xe0-\xe7]..\x00", "sox": rb"\.SoX.\x00\x00\x00",
}  # fmt: skip
_OTHERS = {
    "a zip archive, such as a Word or Excel document or a model": rb"PK\x03\x04",
    "an old Word or Excel document": rb"\xd0\xcf\x11\xe0", "a PDF document": rb"%PDF-", "an RTF document": rb"\{\\rtf",
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", "a NumPy array": rb"\x93NUMPY", "a Parquet table": rb"PAR1\x15",
    "an Arrow table": rb"ARROW1\x00|\xff\xff\xff\xff..\x00\x00", "an SQLite database": rb"SQLite format 3",
    "compressed by bzip2, xz or zstd": rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd", "a tar archive": rb".{257}ustar",
    "a binary Praat file": rb"ooBinaryFile", "a binary KenLM model": rb"mmap lm http",
    "a binary IRSTLM model": rb"Q?blmtI? \d",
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
