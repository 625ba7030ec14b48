"""Fetching an archive over a line that may break: it is retried, resumed, checked and then unpacked."""

import errno
import gzip
import hashlib
import os
import socket
import tarfile
import time
import urllib.request
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from http.client import HTTPException, IncompleteRead
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.error import HTTPError

from asr.base.errors import log
from asr.corpus.prepared import CorpusMissing
from asr.files import housekeeping
from asr.files.access import write_bytes, writing_faults
from asr.runtime.workers import progress

_PATIENCE = 10  # seconds
_WAITS = (0.2, 0.5, 1, 2, 4)  # seconds before each further try that follows one without progress
_MOST_TRIES = 200
_BUSY = (408, 429, 500, 502, 503, 504)


class Archive(NamedTuple):
    """A .tar.gz with one top folder."""

    name: str
    host: str
    address: str  # on the host
    cure: str  # if it cannot be had
    md5: str | None = None  # as its publisher lists it


def download(archive: Archive, inside: str, wanted: Callable[[str], bool], folder: Path) -> None:
    """Write the `wanted` files that lie `inside` its top folder. If it breaks off, what has come waits for a rerun."""
    store = folder.with_name(f"{folder.name}.partial")
    store.mkdir(exist_ok=True)
    Path(f"{store}.lock").touch()  # by which the cache knows its own entries
    url = _fetch_from_any_host(archive, file := store / "archive")
    try:
        _check(archive, url, file)
        _unpack(file, archive.name, inside, wanted, folder)
    except (ValueError, gzip.BadGzipFile, tarfile.TarError, EOFError, zlib.error) as error:
        housekeeping.remove_entry(store)
        raise CorpusMissing(f"{url} failed ({error}), and was discarded; run again, or {archive.cure}") from None
    housekeeping.remove_entry(store)


def _fetch_from_any_host(archive: Archive, file: Path) -> str:
    """A mirror may be of another host, so what it does not have is asked of the archive's own. Returns the URL."""
    mirror = os.environ.get("ASR_MIRROR", "").rstrip("/")
    for host in dict.fromkeys(filter(None, (mirror, archive.host))):
        try:
            _fetch(url := f"{host}/{archive.address}", file, archive.name)
        except (OSError, HTTPException, ValueError) as error:
            fault = f"'{archive.name}' is not on this machine, and {url} failed ({getattr(error, 'reason', error)})"
            if not isinstance(error, HTTPError) or error.code not in (403, 404, 410):
                break
        else:
            return url
    if not (size := _size(file)):
        housekeeping.remove_entry(file.parent)
    raise CorpusMissing(f"{fault}; {f'a rerun goes on from {size / 1e6:.1f} MB, or ' * bool(size)}{archive.cure}")


def _fetch(url: str, file: Path, name: str) -> None:
    waits, most, has_answered = iter(_WAITS), _size(file), False
    for tries in range(_MOST_TRIES + 1):
        try:
            _fetch_rest(url, file, name)
            return
        except (OSError, HTTPException) as error:
            reason = getattr(error, "reason", error)
            has_answered |= not _is_offline(reason)
            if _size(file) > most:
                waits, most = iter(_WAITS), _size(file)
            is_final = isinstance(error, HTTPError) and error.code not in _BUSY
            if is_final or not has_answered or tries == _MOST_TRIES or (wait := next(waits, None)) is None:
                raise
            log.info("%s: %s; trying again", url, reason)
            time.sleep(wait)


def _is_offline(reason: object) -> bool:
    """Without a network there is nothing to wait for."""
    no_route = getattr(reason, "errno", None) in (errno.ENETUNREACH, errno.EHOSTUNREACH)
    return no_route or isinstance(reason, ConnectionRefusedError | socket.gaierror)


def _fetch_rest(url: str, file: Path, name: str) -> None:
    held = _size(file)
    try:
        request = urllib.request.Request(url, headers={"Range": f"bytes={held}-"} if held else {})
        reply = urllib.request.urlopen(request, timeout=_PATIENCE)
    except HTTPError as error:
        if error.code == 416:  # nothing lies beyond what is held
            return
        raise
    resumes = reply.status == 206
    with reply, file.open("ab" if resumes else "wb", buffering=0) as output:
        log.info("downloading %s from %s%s", name, url, f", after the first {held / 1e6:.1f} MB" * resumes)
        for piece in progress(iter(partial(reply.read1, 1 << 20), b""), name):
            with writing_faults(file):
                output.write(piece)
        if missing := getattr(reply, "length", 0):
            raise IncompleteRead(b"", missing)


def _size(file: Path) -> int:
    return file.stat().st_size if file.exists() else 0


def _check(archive: Archive, url: str, file: Path) -> None:
    """A mirror that packs its archives itself may list their digests in an md5sum.txt, as OpenSLR does."""
    if archive.md5 is None:
        return
    with file.open("rb") as data:
        found = hashlib.file_digest(data, partial(hashlib.md5, usedforsecurity=False)).hexdigest()
    if found != archive.md5 and not url.startswith(archive.host):
        listing = f"{url.rpartition('/')[0]}/md5sum.txt"
        with suppress(OSError, HTTPException), urllib.request.urlopen(listing, timeout=_PATIENCE) as reply:
            if found.encode() in reply.read(1 << 20):
                return
    if found != archive.md5:
        raise ValueError(f"its MD5 digest is {found}, not the published {archive.md5}")


def _unpack(file: Path, name: str, inside: str, wanted: Callable[[str], bool], folder: Path) -> None:
    with gzip.open(file) as stream, tarfile.open(fileobj=stream, mode="r|") as tar:
        for member in progress(tar, f"unpacking {name}"):
            parts = PurePosixPath(member.name).parts[1:]
            path = "/".join(parts).removeprefix(inside)
            plain = member.isfile() and ".." not in parts and "/".join(parts).startswith(inside)
            if plain and wanted(path) and (content := tar.extractfile(member)):
                write_bytes(folder / path, content.read())
        stream.read()  # gzip's checksum comes last
