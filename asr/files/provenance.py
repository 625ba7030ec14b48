"""Which files we wrote ourselves, and nobody has edited since.

Such a file is a guess: it is not taken for a transcript, and may be replaced. Once it is edited, it is the user's.
A file is recorded before it is written, so that no kill leaves one unrecorded. The cache knows it by its name and its
content, wherever it is moved. A corpus's folder also gets a record of its own, which travels with the corpus.
"""

import hashlib
import json
import os
import re
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from asr.base.errors import log
from asr.base.places import cache_folder, cache_root
from asr.files.access import folded, replacing, writing_faults
from asr.files.cache import digest

RECORD = ".asr-written"
# A record is a run of JSON objects from names to fingerprints. A kill may cut the last one short.
_PAIR = re.compile(r'("(?:[^"\\\n]|\\.)*"): "([0-9a-f]{16})"')


def is_ours(path: Path) -> bool:
    records = _cached_record(path), path.parent / RECORD
    known = filter(None, (_read(record).get(folded(path.name)) for record in records))
    return os.path.isfile(path) and any(_fingerprint(path.read_bytes()) in fingerprints for fingerprints in known)


def warn_if_ours(path: Path) -> None:
    """For a manifest's transcripts, where nothing else could take their place."""
    if is_ours(path):
        log.warning("%s: is a recogniser's uncorrected output, yet it serves as the corpus's transcripts", path)


def write_ours(path: Path, data: bytes, in_corpus: bool, even_an_input: bool = False) -> None:
    """A file that holds the same already is left alone."""
    if os.path.isfile(path) and path.read_bytes() == data and is_ours(path):
        return
    remember(path, data, in_corpus)
    with replacing(path, even_an_input) as file:
        file.write(data)


def remember(path: Path, data: bytes, in_corpus: bool) -> None:
    """Record the fingerprint of the data that `path` is about to hold."""
    line = json.dumps({path.name: _fingerprint(data)})
    with suppress(OSError):  # without this record the file is merely never replaced
        cache_folder("written")
        _append(_cached_record(path), line)
    if in_corpus:
        with writing_faults(path.parent / RECORD):
            _append(path.parent / RECORD, line)


def _append(record: Path, line: str) -> None:
    record.parent.mkdir(parents=True, exist_ok=True)
    with record.open("ab") as file:
        file.write(f"\n{line}".encode())


def _cached_record(path: Path) -> Path:
    """Names are hashed into 256 records, so that each stays short."""
    return cache_root() / "written" / digest(folded(path.name))[:2]


def _fingerprint(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _read(record: Path) -> dict[str, set[str]]:
    try:
        status = record.stat()
        return _parse(record, status.st_ino, status.st_mtime_ns, status.st_size)
    except (OSError, ValueError):
        return {}


@lru_cache(maxsize=300)
def _parse(record: Path, *_version: int) -> dict[str, set[str]]:
    known: dict[str, set[str]] = {}
    for name, fingerprint in _PAIR.findall(record.read_text("ascii", errors="replace")):
        known.setdefault(folded(json.loads(name)), set()).add(fingerprint)
    return known
