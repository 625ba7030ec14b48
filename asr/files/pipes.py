"""Standard input and other pipes, read wherever a file is.

Readers look at a file more than once, so a pipe is first copied into a file that lasts as long as the command.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from asr.base.errors import AsrError
from asr.files.ledger import STANDARD_STREAM, is_stream


class _Copies(ExitStack):
    def __init__(self) -> None:
        super().__init__()
        self.files: dict[Path, Path] = {}  # by the name that the user gave

    def new_file(self, name: str) -> Path:
        """A path in a new folder inside another, since readers also look one folder up and must find nothing."""
        folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="frame-asr-")), "pipe")
        folder.mkdir()
        return folder / name


_current: ContextVar[_Copies] = ContextVar("copies of pipes")


@contextmanager
def copying_pipes() -> Iterator[None]:
    with _Copies() as copies:
        copies.callback(_current.reset, _current.set(copies))
        yield


def as_file(name: str | os.PathLike[str], suffix: str = "") -> Path:
    """The path itself, unless it is `-` or a pipe. The name of the copy ends in `suffix`."""
    if not isinstance(name, str | os.PathLike):
        raise AsrError(f"a file's name was expected, but this is of the type {type(name).__name__}; give a path")
    if not is_stream(path := Path(name)):
        return path
    copies = _current.get()
    if path not in copies.files:
        is_standard = path in (STANDARD_STREAM, Path("/dev/stdin"))
        copy = copies.new_file(("stdin" if is_standard else path.name) + suffix)
        with copy.open("wb") as file, ExitStack() as stack:
            shutil.copyfileobj(standard_input() if is_standard else stack.enter_context(path.open("rb")), file)
        copies.files[path] = copy
    return copies.files[path]


def file_with(text: str, name: str) -> Path:
    """Text that a program gave in place of a file. Messages call it `name`."""
    copies = _current.get()
    copy = copies.new_file("text.txt")
    copy.write_text(text, encoding="utf-8", errors="replace")
    copies.files[Path(name)] = copy
    return copy


def standard_input() -> BinaryIO:
    if sys.stdin is None or sys.stdin.closed:
        raise AsrError("standard input is closed; pipe something into it, or name a file")
    return sys.stdin.buffer


def home_of(path: Path) -> Path:
    """The folder from which the relative paths in a file start."""
    copies = _current.get(None)
    return Path.cwd() if copies and path in copies.files.values() else path.parent.absolute()


def with_given_names(message: str) -> str:
    """The message with the names that the user gave, in place of the paths of the copies."""
    for name, copy in copies.files.items() if (copies := _current.get(None)) else ():
        message = message.replace(str(copy), "standard input" if name == STANDARD_STREAM else str(name))
    return message
