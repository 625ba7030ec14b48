"""What the running command reads and what it will write. No file may be both, and none has two writers.

Readers and verbs report here in any order, and whichever comes second finds the clash. Verbs name their outputs before
they start work. Files are compared by inode, so no link or other spelling of a path gets past.
"""

import errno
import hashlib
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from asr.base.errors import AsrError
from asr.base.places import private_temporary_folder, try_writing
from asr.files.signatures import holds_recording

STANDARD_STREAM = Path("-")

_CLAIMED = 8  # only the first outputs of a plan are locked, since two runs of one command begin with the same

_Inode = tuple[int, int | str]


def _inode(path: str | Path) -> _Inode | None:
    """None unless it is a regular file. A pipe or a terminal may well be both read and written."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    return status.st_dev, status.st_ino or os.path.normcase(os.path.realpath(path))  # some drives number no files


class _Ledger(ExitStack):
    def __init__(self) -> None:
        super().__init__()
        self.claimed: set[str] = set()  # outputs that no other command may write meanwhile
        self.replaced: dict[_Inode, Path] = {}  # outputs that exist already
        self.unexamined: set[str] = set()  # inputs; there may be a million, and most commands replace nothing
        self._inputs: dict[_Inode, str] = {}

    def input_at(self, path: Path) -> str | None:
        """The name under which this file is an input, if it is one."""
        if (inode := _inode(path)) is None:
            return None
        names, self.unexamined = self.unexamined, set()
        self._inputs |= {found: name for name in names if (found := _inode(name))}
        name = self._inputs.get(inode)
        return name if name and _inode(name) == inode else None  # the inode of a deleted file is given out again


_current: ContextVar[_Ledger | None] = ContextVar("ledger", default=None)


@contextmanager
def keeping_ledger() -> Iterator[None]:
    with _Ledger() as ledger:
        ledger.callback(_current.reset, _current.set(ledger))
        yield


def is_open() -> bool:
    return _current.get() is not None


def note_inputs(paths: Iterable[str | Path]) -> None:
    """Files that the command reads, or that belong to its corpus."""
    if (ledger := _current.get()) is None:
        return
    for name in map(str, paths):
        ledger.unexamined.add(name)
        if ledger.replaced and (inode := _inode(name)) in ledger.replaced:
            raise _clash(ledger.replaced[inode], name)


def is_input(path: Path) -> bool:
    ledger = _current.get()
    return ledger is not None and ledger.input_at(path) is not None


def refuse_input(path: Path) -> None:
    if (ledger := _current.get()) and (name := ledger.input_at(path)):
        raise _clash(path, name)


def _clash(output: Path, name: str) -> AsrError:
    alias = "" if output.absolute() == Path(name).absolute() else f" (as {name})"
    return AsrError(f"{output}: is also an input{alias}, which is never overwritten; choose another --out")


def plan_files(paths: Iterable[Path]) -> None:
    """Refuse now whatever could not or must not be written later."""
    folders: dict[Path, Path] = {}
    for number, path in enumerate(paths):
        if os.path.isdir(path):
            raise AsrError(f"{path}: is a folder; name a file to write")
        refuse_input(path)
        if inode := _inode(path):
            _refuse_to_replace(path)
            if ledger := _current.get():
                ledger.replaced[inode] = path
        if not is_stream(path):
            folders.setdefault(Path(os.path.realpath(path)).parent, path)
            if number < _CLAIMED:
                _claim(path)
    for folder, path in folders.items():
        _try_writing(folder, path)


def _claim(output: Path) -> None:
    """Lock the output against other commands, until this one ends or dies."""
    from filelock import FileLock

    name = hashlib.sha256(os.fsencode(os.path.normcase(os.path.realpath(output)))).hexdigest()[:32]
    if (ledger := _current.get()) is None or name in ledger.claimed:
        return
    ledger.claimed.add(name)
    lock = private_temporary_folder() / f"{name}.lock"
    try:
        ledger.enter_context(FileLock(lock, timeout=0, thread_local=False))
    except TimeoutError:
        raise AsrError(f"{output}: another command is writing it; wait for that, or choose another --out") from None
    ledger.callback(try_removing, lock)


def try_removing(file: Path) -> None:
    with suppress(OSError):  # it may be gone, be another user's, or be open, which Windows minds
        file.unlink()


def plan_folder(folder: Path) -> None:
    if is_stream(folder):
        raise AsrError(f"{folder}: several files are written, which a pipe cannot take; name a folder")
    refuse_input(folder)
    _try_writing(Path(os.path.realpath(folder)), folder)


def refuse_inside(out: Path, corpora: Iterable[Path | None]) -> None:
    """For commands that write whole trees, which would become part of the corpus."""
    for corpus in corpora:
        if corpus and corpus.is_dir() and out.resolve().is_relative_to(corpus.resolve()):
            raise AsrError(f"{out}: lies inside the corpus {corpus}, which is never written to; choose another --out")


def is_stream(path: Path) -> bool:
    """`-`, a pipe, a device or an open descriptor: it is written to, and never replaced."""
    if path == STANDARD_STREAM or str(path.absolute()).startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _refuse_to_replace(path: Path) -> None:
    if not os.access(path, os.W_OK):
        raise AsrError(f"{path}: is write-protected; choose another --out")
    if not is_stream(path) and holds_recording(path):
        raise AsrError(f"{path}: is a recording, which is never overwritten; choose another --out")


def _try_writing(folder: Path, output: Path) -> None:
    try:
        with suppress(FileNotFoundError):  # any other reason, such as too long a name, will also stop the writing
            output.stat()
        try_writing(next(place for place in (folder, *folder.parents) if os.path.lexists(place)))
    except OSError as error:
        raise AsrError(unwritable(output, error)) from None


def unwritable(path: Path, error: OSError) -> str:
    cure = "free some space, or choose" if error.errno in (errno.ENOSPC, errno.EDQUOT) else "choose"
    return f"{path}: cannot be written ({error.strerror}); {cure} another --out"
