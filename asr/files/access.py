"""Reading text as people save it, and writing files whole or not at all."""

import gzip
import io
import os
import re
import shutil
import sys
import unicodedata
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

from asr.base import limits
from asr.base.errors import AsrError, log
from asr.files import ledger
from asr.files.encodings import decode_text
from asr.files.signatures import begins_as_recording

_FORBIDDEN = re.compile(r'[:?*"<>|/\\\x00-\x1f]')
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_GZIP_RATIO = 1032  # the most that it can compress
_INVISIBLE = "\ufeff\u200b\x1a"
_TERMINAL_COLOUR = re.compile("\x1b\\[[0-9;]*[mK]")  # as a program's captured output has


class Line(NamedTuple):
    where: str  # "file:line", for messages
    text: str


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file in Unicode NFC with Unix line ends. `encoding` is for files that are not Unicode."""
    return tidy_text(decoded(read_bytes(path), path, encoding))


def peek_text(path: Path, encoding: str | None = None) -> str:
    """Like `read_text`, but the ledger does not note the file as an input."""
    return tidy_text(decoded(_whole(path), path, encoding))


def decoded(data: bytes, path: Path, encoding: str | None = None) -> str:
    """The characters as they stand, but with Unix line ends."""
    if begins_as_recording(data[:400]):
        raise AsrError(f"{path}: is a recording, where plain text is needed; check the path")
    text = decode_text(data, path, encoding)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise AsrError(f"{path}:{line}: is binary or damaged, where plain text is needed; save it as UTF-8 text")
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


def tidy_text(text: str) -> str:
    """In NFC, and without what editors and terminals leave in it unseen."""
    if not text.isascii() or "\x1a" in text:
        for character in _INVISIBLE:
            text = text.replace(character, "")
        text = unicodedata.normalize("NFC", text)
    return _TERMINAL_COLOUR.sub("", text)


def read_lines(path: Path, encoding: str | None = None) -> list[Line]:
    """The lines that are not blank, stripped."""
    return split_lines(read_text(path, encoding), str(path))


def split_lines(text: str, name: str) -> list[Line]:
    numbered = enumerate(map(str.strip, text.split("\n")), 1)
    return [Line(f"{name}:{number}", line) for number, line in numbered if line]


def parse_number(text: str, where: str, meaning: str) -> float:
    """A finite number. These files never group thousands, so a comma is a decimal mark."""
    try:
        value = float(text.replace(",", "."))
        if abs(value) < float("inf"):
            return value
    except ValueError:
        pass
    raise AsrError(f"{where}: '{text}' should be {meaning}; write it as a plain number")


def read_head(path: Path) -> bytes:
    """The first bytes, uncompressed, by which a file is told."""
    with _opened(path) as stream:
        return stream.read(1 << 16)


def read_bytes(path: Path) -> bytes:
    """Uncompressed, and within the limit for text."""
    ledger.note_inputs([path])
    return _whole(path)


@contextmanager
def _opened(path: Path) -> Iterator[io.BufferedIOBase]:
    try:
        with path.open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise AsrError(f"{path}: cannot be read ({getattr(error, 'strerror', None) or error})") from None


def _whole(path: Path) -> bytes:
    with _opened(path) as stream:
        stated = _stated_size(path, is_compressed=isinstance(stream, gzip.GzipFile))
        size, chunks = 0, list[bytes]()
        while max(size, stated) <= limits.TEXT_BYTES:
            if not (chunk := stream.read(1 << 20)):
                return b"".join(chunks)
            size += len(chunk)
            chunks.append(chunk)
    raise AsrError(f"{path}: larger than the limit of {limits.TEXT_BYTES >> 20} MiB of text; split it")


def _stated_size(path: Path, is_compressed: bool) -> int:
    """The least that the file can hold. gzip ends with its size modulo 4 GiB, unless it was cut short."""
    size = path.stat().st_size
    if not is_compressed or size < 4:
        return size
    with path.open("rb") as file:
        file.seek(size - 4)
        stated = int.from_bytes(file.read(4), "little")
    return stated if stated <= _GZIP_RATIO * size else 0


def readable(name: str) -> str:
    """The bytes of a file's name that are not UTF-8 are taken as Latin-1."""
    return name if name.isascii() else re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), name)


def folded(name: str) -> str:
    """A file's name as it is compared: corpora come in either case, and from a Mac with accents set apart."""
    return name.lower() if name.isascii() else unicodedata.normalize("NFC", readable(name)).lower()


def file_name(name: str, allowed: str = "") -> str:
    """An id as the stem of a file's name on any platform. What Windows forbids is escaped as in a URL.

    The signs in `allowed`, the name of a file that exists, are evidently fine here.
    """
    stem = _FORBIDDEN.sub(lambda sign: sign[0] if sign[0] in allowed else f"%{ord(sign[0]):02X}", name)
    return f"%{ord(stem[0]):02X}{stem[1:]}" if _DEVICE.match(stem) and not _DEVICE.match(allowed) else stem


def id_of(path: Path) -> str:
    """The reverse of `file_name`."""
    plain = re.sub("%([0-7][0-9A-F])", lambda code: chr(int(code[1], 16)), path.stem)
    return plain if file_name(plain) == path.stem else path.stem


@contextmanager
def replacing(path: Path, even_an_input: bool = False) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path`, or of what it links to, once it is complete."""
    with writing_faults(path):
        if ledger.is_stream(path):
            yield (whole := io.BytesIO())
            with appending(path) as stream:
                stream.write(whole.getbuffer())
            return
        if not even_an_input:
            ledger.refuse_input(path)
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.parent / f".{target.name[:40]}.{uuid.uuid4().hex[:8]}.part"
        try:
            with scratch.open("wb") as file:
                yield file
            if target.is_file():
                shutil.copymode(target, scratch)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


@contextmanager
def appending(stream: Path) -> Iterator[BinaryIO]:
    """To a pipe, a device, or `-` for standard output."""
    if stream == ledger.STANDARD_STREAM:
        sys.stdout.flush()
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
    else:
        with stream.open("ab") as file:
            yield file


@contextmanager
def writing_faults(path: Path) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise AsrError(f"{ledger.unwritable(path, error)}. Earlier files are whole") from None


def write_bytes(path: Path, data: bytes) -> None:
    with replacing(path) as file:
        file.write(data)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, readable(text).encode(errors="replace"))


def children(folder: Path) -> dict[str, Path]:
    """A folder's entries by their folded names. Hidden ones are left out."""
    names = sorted(os.listdir(folder)) if os.path.isdir(folder) and os.access(folder, os.R_OK) else []  # noqa: PTH208
    return {folded(name): folder / name for name in names if not name.startswith(".")}


def walk(folder: Path) -> Iterator[Path]:
    """Every visible file below `folder`, in a fixed order. Links are followed, each folder once."""

    def report(error: OSError) -> None:
        if isinstance(error, PermissionError):
            log.warning("%s: this folder cannot be opened, and is left out; allow reading it", error.filename)

    seen = set()
    for parent, folders, names in os.walk(folder, onerror=report, followlinks=True):
        real = Path(parent).resolve()
        folders[:] = [] if real in seen else sorted(f for f in folders if not f.startswith((".", "__MACOSX")))
        if real not in seen:
            yield from (Path(parent, name) for name in sorted(names) if not name.startswith("."))
        seen.add(real)
