"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import errno
import gzip
import io
import os
import re
import shutil
import unicodedata
import uuid
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

from asr.base import ledger, limits
from asr.base.errors import AsrError, log
from asr.base.signatures import describe_binary

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = set("äöüßéèêëàâçñáíóúôîïùûãõåøæœÄÖÜÉÈÊÀÂÇÑÁÍÓÚÅØÆ‘’“”–—…¿¡«»€\xa0")
_INVISIBLE = "\ufeff\u200b\x1a"
_TERMINAL_COLOUR = re.compile("\x1b\\[[0-9;]*[mK]")  # as a program's captured output has


class Line(NamedTuple):
    where: str  # "file:line", for messages
    text: str


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file in Unicode NFC with Unix line ends. `encoding` is for files that are not Unicode."""
    return as_text(read_bytes(path), path, encoding)


def peek_text(path: Path, encoding: str | None = None) -> str:
    """The same, to see what a file is. That does not make it an input."""
    with _opened(path) as stream:
        return as_text(b"".join(_chunks(stream.read, path)), path, encoding)


def as_text(data: bytes, path: Path, encoding: str | None = None) -> str:
    if kind := describe_binary(data[:400]):
        raise AsrError(f"{path}: is {kind}, where plain text is needed; check the path, or convert the file")
    text = _decode(data, path, encoding)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise AsrError(f"{path}:{line}: holds a NUL byte, so it is binary or damaged; save it again as plain text")
    if not text.isascii() or "\x1a" in text:
        for character in _INVISIBLE:
            text = text.replace(character, "")
        text = unicodedata.normalize("NFC", text)
    text = _TERMINAL_COLOUR.sub("", text)
    return re.sub("\r+\n|\r", "\n", text) if "\r" in text else text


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
    with _opened(path) as stream:
        return b"".join(_chunks(stream.read, path))


@contextmanager
def _opened(path: Path) -> Iterator[io.BufferedIOBase]:
    try:
        with path.open("rb") as file:
            yield gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise AsrError(f"{path}: cannot be read ({getattr(error, 'strerror', None) or error})") from None


def _chunks(read: Callable[[int], bytes], path: Path) -> Iterator[bytes]:
    size = 0
    while chunk := read(1 << 20):
        size += len(chunk)
        if size > limits.TEXT_BYTES:
            raise AsrError(f"{path}: larger than the limit of {limits.TEXT_BYTES >> 20} MiB of text; split it")
        yield chunk


def _decode(data: bytes, path: Path, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if not marked and max(even, odd) > 4 * min(even, odd) + 1 + min(len(data), 400) // 16:
        marked = "utf-16-be" if even > odd else "utf-16-le"
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        fault = f"{path}:{line}: byte 0x{data[error.start]:02x} is not {(marked or 'utf-8').upper()}"
    if marked or b"\0" in data:
        raise AsrError(f"{fault}; the file is damaged or is not text")
    if encoding:
        try:
            return data.decode(encoding)
        except (UnicodeDecodeError, LookupError) as error:
            raise AsrError(f"{fault}, and reading it as {encoding} failed: {error}") from None
    cure = "save it as UTF-8, or name its code page with --encoding (in YAML: `encoding`), such as cp1251"
    text = data.decode("cp1252", errors="replace")
    # Western text has accents here and there; other scripts fill whole words with high bytes.
    if {c for c in text if not c.isascii()} <= _WESTERN and not re.search(rb"[\x80-\xff]{3}", data):
        log.warning("%s, so the file was read as Windows-1252. If that is wrong, %s", fault, cure)
        return text
    raise AsrError(f"{fault}; {cure}")


def readable(name: str) -> str:
    """The bytes of a file's name that are not UTF-8 are taken as Latin-1."""
    return name if name.isascii() else re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), name)


def folded(name: str) -> str:
    """A file's name as it is compared: corpora come in either case, and from a Mac with accents set apart."""
    return name.lower() if name.isascii() else unicodedata.normalize("NFC", readable(name)).lower()


@contextmanager
def replacing(path: Path, even_an_input: bool = False) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path`, or of what it links to, once it is complete."""
    try:
        if ledger.is_stream(path):
            yield (whole := io.BytesIO())
            with path.open("ab") as stream:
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
    except OSError as error:
        cure = "free some space and run again" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "choose another path"
        raise AsrError(f"{path}: cannot be written ({error.strerror}); {cure}. Earlier files are whole") from None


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
