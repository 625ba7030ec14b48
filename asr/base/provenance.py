"""Which files we wrote ourselves, and nobody has edited since.

Such a file is a guess: it is not taken for a transcript, and may be replaced. Once it is edited, it is the user's.
The record of a corpus's folder lies in it, so that it travels with the corpus. Other records lie in the cache.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from asr.base.cache import digest
from asr.base.errors import AsrError, log
from asr.base.files import write_text
from asr.base.places import cache_root

RECORD = ".asr-written"


def is_ours(path: Path) -> bool:
    known = [_read(record).get(path.name) for record in (path.parent / RECORD, _cached_record(path.parent))]
    return any(known) and os.path.isfile(path) and _fingerprint(path) in known


def warn_if_ours(path: Path) -> None:
    """For a manifest's transcripts, where nothing else could take their place."""
    if is_ours(path):
        log.warning("%s: is a recogniser's uncorrected output, yet it serves as the corpus's transcripts", path)


def remember(folder: Path, files: Iterable[Path], in_corpus: bool) -> None:
    record = folder / RECORD if in_corpus else _cached_record(folder)
    text = json.dumps(_read(record) | {file.name: _fingerprint(file) for file in files if file.is_file()}, indent=0)
    with suppress(*([] if in_corpus else [AsrError])):  # without a record the files are merely never replaced
        write_text(record, text)


def _cached_record(folder: Path) -> Path:
    return _record_in(cache_root(), folder.absolute())


@lru_cache(maxsize=64)
def _record_in(root: Path, folder: Path) -> Path:
    return root / "written" / digest(os.path.realpath(folder))


def _fingerprint(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def _read(record: Path) -> dict[str, str]:
    try:
        status = record.stat()
        return _parse(record, status.st_ino, status.st_mtime_ns, status.st_size)
    except (OSError, ValueError, TypeError, RecursionError):
        return {}


@lru_cache(maxsize=8)
def _parse(record: Path, *_version: int) -> dict[str, str]:
    return dict(json.loads(record.read_bytes()))
