"""Where one file ends and the next begins, if they were joined with `cat` or follow each other down a pipe.

The libraries stop at the end of the first, or wherever its header says. So they are given one file at a time.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby
from mmap import mmap

# From a file's signature to the pattern that begins a later file of its kind. FFmpeg reads on through other kinds.
_BEGINNINGS = {
    rb"RIFF....WAVE": rb"RIFF....WAVE", rb"fLaC": rb"fLaC[\x00\x80]\x00\x00\x22", rb"FORM": rb"FORM....AIF[FC]",
    rb"OggS": rb"OggS\x00\x02(?:.{0,400}OggS\x00\x02)*",  # a first page for each of its streams
    rb"ID3|\xff[\xe0-\xff]": rb"ID3[\x02-\x04]\x00[\x00\x80][\x00-\x7f]{4}[A-Z]{3}", rb"NIST": rb"NIST_1A\n",
    rb"....ftyp": rb"\x00\x00\x00.ftyp", rb"0&\xb2u": rb"0&\xb2u\x8ef\xcf\x11", rb"caff": rb"caff\x00\x01\x00\x00",
    rb"\.snd": rb"\.snd\x00\x00\x00", rb"riff": rb"riff\x2e\x91\xcf\x11", rb"RF64": rb"RF64....WAVE",
}  # fmt: skip
TRUNCATED = "the header claims more audio than the file holds; it is truncated, so copy it again"
WAV = re.compile(rb"RIFF....WAVE", re.DOTALL)
_SIGNATURE_BYTES = 12
# What may follow the samples of a WAV file: a chunk of titles or markers, a tag, or nothing.
_AFTER_SAMPLES = re.compile(rb"\0?([A-Za-z_][\w <>-]{3}...[\0-\3]|ID3[\2-\4]|TAG[ -~\0]{5}|\Z)", re.DOTALL)


def starts_of_files(data: bytes | mmap) -> list[int]:
    kind = next((later for first, later in _BEGINNINGS.items() if re.match(first, data[:12], re.DOTALL)), None)
    return sorted({0, *(found.start() for found in (re.finditer(kind, data, re.DOTALL) if kind else ()))})


def stated_end(data: bytes | mmap) -> int | None:
    """Where a WAV file's header says that its samples end. None if `data` stops short of that claim."""
    at = _SIGNATURE_BYTES
    while len(chunk := data[at : at + 8]) == 8:
        at += 8 + int.from_bytes(chunk[4:], "little")
        if chunk.startswith(b"data"):
            return at
        at += at % 2
    return None


def ends_there(following: bytes) -> bool:
    """Whether a WAV file's samples end before these bytes. A recorder that dies leaves a header that claims too few."""
    return bool(_AFTER_SAMPLES.match(following))


def wav_streams(pieces: Iterable[bytes]) -> Iterator[Iterator[bytes]]:
    """The header and the samples of each WAV file among the pieces, as soon as they come."""
    return (_to_its_end(piece for _, piece in group) for _, group in groupby(_numbered(pieces), lambda pair: pair[0]))


def _numbered(pieces: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
    """Pieces with the number of their file. The last bytes are held back, since they may begin the next header."""
    held, number = b"", 0
    for piece in pieces:
        held += piece
        while found := WAV.search(held):
            if found.start():
                yield number, held[: found.start()]
            yield (number := number + 1), found[0]
            held = held[found.end() :]
        if len(held) > _SIGNATURE_BYTES:
            yield number, held[:-_SIGNATURE_BYTES]
            held = held[-_SIGNATURE_BYTES:]
    yield number, held


def _to_its_end(pieces: Iterator[bytes]) -> Iterator[bytes]:
    held, left = b"", None  # of the bytes that the header claims
    for piece in pieces:
        held += piece
        if (left := stated_end(held) if left is None else left) is None:
            continue
        if taken := held[:left]:
            yield taken
        held, left = held[left:], left - len(taken)
        if len(held) > _SIGNATURE_BYTES:
            break
    if not ends_there(held):
        yield held
        yield from pieces
