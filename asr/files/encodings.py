"""From the bytes of a text file to its characters. A command has one code page, for all text that is not Unicode."""

import json
from contextvars import ContextVar
from pathlib import Path

from asr.base.errors import AsrError

code_page: ContextVar[str | None] = ContextVar("code page", default=None)


def use_code_page(name: str | None) -> None:
    """For the rest of the running command."""
    if name:
        try:
            "".encode(name)
        except (LookupError, ValueError):
            raise AsrError(f"--encoding {name}: no such code page; give one such as cp1251 or iso8859-5") from None
        code_page.set(name)


def decode_text(data: bytes, path: Path, encoding: str | None) -> str:
    """A corpus may hold files of both kinds, so a code page never changes the reading of Unicode."""
    for name in filter(None, [json.detect_encoding(data), encoding or code_page.get()]):
        try:
            return data.decode(name)
        except (UnicodeError, LookupError) as error:
            line, failed = data.count(b"\n", 0, getattr(error, "start", 0)) + 1, name
    if b"\0" in data:
        raise AsrError(f"{path}:{line}: is binary or damaged, where plain text is needed; save it as UTF-8 text")
    cure = "save it as UTF-8, or name its code page with --encoding (in YAML: `encoding`), such as cp1252 or cp1250"
    raise AsrError(f"{path}:{line}: is not {failed.upper()}; {cure}")
