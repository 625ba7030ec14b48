"""From the bytes of a text file to its characters. A command has one code page, for all text that is not Unicode."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from asr.base.errors import AsrError, log

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = set("äöüßéèêëàâçñáíóúôîïùûãõåøæœÄÖÜÉÈÊÀÂÇÑÁÍÓÚÅØÆ‘’“”–—…¿¡«»€\xa0")
_DECLARED = re.compile(rb"^#JSGF[ \t]+\S+[ \t]+([\w.-]+)", re.MULTILINE)


@dataclass
class _CodePage:
    name: str | None = None
    was_needed: bool = False


_current: ContextVar[_CodePage | None] = ContextVar("code page", default=None)


@contextmanager
def keeping_code_page() -> Iterator[None]:
    token = _current.set(page := _CodePage())
    try:
        yield
    finally:
        _current.reset(token)
    if page.name and not page.was_needed:
        log.info("--encoding %s was not needed, since no text was read that is not Unicode", page.name)


def use_code_page(name: str | None) -> None:
    """For the rest of the running command."""
    if name and (page := _current.get()):
        try:
            "".encode(name)
        except (LookupError, ValueError):
            raise AsrError(f"--encoding {name}: no such code page; give one such as cp1251 or iso8859-5") from None
        page.name = name


def code_page() -> str | None:
    return page.name if (page := _current.get()) else None


def decode_text(data: bytes, path: Path, encoding: str | None) -> str:
    """Unicode goes first, then `encoding`, the command's code page, one that the file declares, and Windows-1252."""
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
    if page := _current.get():
        page.was_needed = True
    cure = "save it as UTF-8, or name its code page with --encoding (in YAML: `encoding`), such as cp1251"
    declared = _DECLARED.search(data, 0, 1 << 16)
    if encoding := encoding or code_page() or (declared[1].decode() if declared else None):
        try:
            return data.decode(encoding)
        except (UnicodeError, LookupError) as error:
            raise AsrError(f"{fault}, and reading it as {encoding} failed ({error}); {cure}") from None
    text = data.decode("cp1252", errors="replace")
    # Western text has accents here and there; other scripts fill whole words with high bytes.
    if {c for c in text if not c.isascii()} <= _WESTERN and not re.search(rb"[\x80-\xff]{3}", data):
        log.warning("%s, so the file was read as Windows-1252. If that is wrong, %s", fault, cure)
        return text
    raise AsrError(f"{fault}; {cure}")
