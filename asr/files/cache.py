"""Results of steps, stored under a digest of everything that they depend on."""

import hashlib
import json
import os
import shutil
import zlib
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from asr.base.errors import AsrError, log
from asr.base.places import cache_folder, cache_root
from asr.files import housekeeping
from asr.files.access import write_text
from asr.files.housekeeping import KINDS, MARK


def digest(*parts: Any) -> str:
    """A key for JSON-like values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:32]


def digest_files(paths: Iterable[Path]) -> str:
    """A key for the bytes of files, in the order given."""
    total = hashlib.sha256()
    for path in paths:
        status = path.stat()
        total.update(_digest_file(str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return total.hexdigest()[:32]


@lru_cache(maxsize=200_000)
def _digest_file(path: str, *_version: int) -> bytes:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").digest()


def cached_folder(kind: str, key: str, fill: Callable[[Path], None]) -> Path:
    """The folder of a step, filled by `fill` unless an earlier run finished it and it is still whole.

    A lock makes a second run wait for the first. The mark is written last, so what a killed run left is redone.
    """
    from filelock import FileLock

    assert kind in KINDS
    folder = cache_root() / kind / key
    housekeeping.claim_cache()
    if _is_whole(folder):
        with suppress(OSError):  # the cache may be another user's
            os.utime(folder / MARK)
        return folder
    try:
        cache_folder(kind)
        with FileLock(f"{folder}.lock"):
            if not _is_whole(folder):
                if (folder / MARK).exists():
                    log.warning("%s: this entry of the cache is damaged, and is made again", folder)
                _fill(folder, fill)
    except OSError as error:
        raise AsrError(f"{error.filename or folder}: {error.strerror}; free some space or set ASR_CACHE") from None
    return folder


def _fill(folder: Path, fill: Callable[[Path], None]) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    housekeeping.note_growth()
    try:
        fill(folder)
        files = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
        listing = {name: [path.stat().st_size, path.stat().st_mtime_ns, _crc(path)] for name, path in files.items()}
        write_text(folder / MARK, json.dumps(listing))
    finally:
        if not (folder / MARK).exists():
            shutil.rmtree(folder, ignore_errors=True)


def _is_whole(folder: Path) -> bool:
    """The mark lists each file's size, time and checksum. Only a file whose time has changed is read."""
    try:
        mark = (folder / MARK).read_bytes()
        for name, (size, time, crc) in json.loads(mark).items():
            status = os.stat(f"{folder}/{name}")  # noqa: PTH116  (pathlib would take longer than the call)
            if status.st_size != size or (status.st_mtime_ns != time and _crc(folder / name) != crc):
                return False
    except (OSError, ValueError, TypeError, AttributeError):
        return False
    return True


def _crc(path: Path) -> int:
    crc = 0
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            crc = zlib.crc32(chunk, crc)
    return crc


def cached_json(kind: str, key: str, compute: Callable[[], Any]) -> Any:
    folder = cached_folder(kind, key, lambda folder: write_text(folder / "value.json", json.dumps(compute())))
    return json.loads((folder / "value.json").read_bytes())


def cached_arrays(kind: str, key: str, compute: Callable[[], Mapping[str, Any]]) -> Mapping[str, Any]:
    """They are mapped into memory, so only what is used is read. A cache that cannot hold them is done without."""
    import numpy as np

    compute = cache(compute)

    def fill(folder: Path) -> None:
        for name, array in compute().items():
            np.save(folder / f"{quote(name, safe='')}.npy", array, allow_pickle=False)

    try:
        paths = cached_folder(kind, key, fill).glob("*.npy")
        return {unquote(path.stem): np.asarray(np.load(path, "c")) for path in paths}
    except (AsrError, OSError):
        return compute()
