"""Keeping the cache within its size, without taking from a running command what it uses.

A command that uses the cache leaves a file in `running`, and holds a lock beside it. Whatever has been used since
the oldest such file was made is spared.
"""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from asr.base.errors import AsrError
from asr.base.places import cache_folder, cache_root
from asr.files.ledger import try_removing

MARK = ".complete"
# Only these folders are ever emptied, since ASR_CACHE may name one that holds other things too.
KINDS = {
    "downloads": "corpora; never evicted", "prepared": "generated corpora", "audio": "decoded m4a, webm and the like",
    "features": "training features", "codebooks": "of feature coders", "guesses": "predicted pronunciations",
    "languages": "n-gram models", "steps": "models after each training step", "results": "decoded sets",
    "cuts": "of long training recordings", "unpacked": "large vocabularies, ready to search",
    "unfinished": "results of interrupted commands", "scratch": "left by killed runs",
}  # fmt: skip
_DEFAULT_GB = 20


class Stored(NamedTuple):
    used: float  # when; 0 if it was never finished
    size: int
    kind: str
    folder: Path


class _Use(ExitStack):
    claimed = grown = False


_use: ContextVar[_Use | None] = ContextVar("use", default=None)


def size_limit() -> int:
    """In bytes."""
    given = os.environ.get("ASR_CACHE_GB") or _DEFAULT_GB
    with suppress(ValueError, OverflowError):
        if float(given) >= 0:
            return int(float(given) * 1e9)
    raise AsrError(f"ASR_CACHE_GB is '{given}'; give the cache's limit in gigabytes, such as {_DEFAULT_GB}")


@contextmanager
def using_cache() -> Iterator[None]:
    """If the cache grows meanwhile, it is trimmed afterwards."""
    limit, use = size_limit(), _Use()
    use.callback(_use.reset, _use.set(use))
    try:
        with use:
            yield
    finally:
        if use.grown:
            trim(limit)


def claim_cache() -> None:
    from filelock import FileLock

    if (use := _use.get()) is None or use.claimed:
        return
    use.claimed, claim = True, cache_root() / "running" / uuid.uuid4().hex
    with suppress(OSError):  # nothing is evicted from a cache that cannot be written
        for kind in ("running", *filter(lambda kind: (cache_root() / kind).is_dir(), KINDS)):
            cache_folder(kind)
        use.callback(try_removing, claim.with_suffix(".held"))
        use.enter_context(FileLock(claim.with_suffix(".held"), thread_local=False))
        use.callback(try_removing, claim)
        claim.touch()


def note_growth() -> None:
    if use := _use.get():
        use.grown = True


def contents() -> list[Stored]:
    found = []
    for kind in KINDS:
        for folder in (cache_root() / kind).glob("*"):
            ours = folder.name.startswith("tmp") if kind == "scratch" else os.path.exists(f"{folder}.lock")
            with suppress(OSError):  # another command may be trimming too
                if (folder / MARK).exists():
                    found.append(Stored((folder / MARK).stat().st_mtime, _size(folder), kind, folder))
                elif ours and folder.is_dir():
                    found.append(Stored(0, _size(folder), kind, folder))
    return found


def _size(folder: str | Path) -> int:
    with os.scandir(folder) as entries:
        return sum(_size(e.path) if e.is_dir(follow_symlinks=False) else e.stat().st_size for e in entries)


def trim(limit: int, downloads: bool = False) -> None:
    """Remove what was used longest ago, until at most `limit` bytes are left. Downloads count only if asked."""
    entries = sorted(entry for entry in contents() if downloads or entry.kind != "downloads")
    total, busy_since = sum(entry.size for entry in entries), _busy_since()
    for entry in entries:
        spared = busy_since is not None and not 0 < entry.used < busy_since
        if not spared and (total > limit or not limit or not entry.used):
            remove_entry(entry.folder)
            total -= entry.size


def remove_entry(folder: Path) -> None:
    try_removing(folder / MARK)  # first, so that half an entry is never taken for a whole one
    shutil.rmtree(folder, ignore_errors=True)
    try_removing(Path(f"{folder}.lock"))


def _busy_since() -> float | None:
    from filelock import FileLock

    times = []
    for claim in (cache_root() / "running").glob("?" * 32):
        with suppress(OSError):
            try:
                with FileLock(claim.with_suffix(".held"), timeout=0):
                    try_removing(claim)  # its command was killed
                try_removing(claim.with_suffix(".held"))
            except TimeoutError:
                times.append(claim.stat().st_mtime)
    return min(times, default=None)
