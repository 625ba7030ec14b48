"""Where the package may keep things, also when its own folder and the user's home are read-only."""

import getpass
import os
import tempfile
import uuid
from contextlib import suppress
from functools import cache
from pathlib import Path

_PROBE_BYTES = 1 << 13  # more than a file system keeps in a file's own record


def cache_root() -> Path:
    given = os.environ.get("ASR_CACHE")
    return Path(given).expanduser().absolute() if given else user_cache()


def cache_folder(kind: str) -> Path:
    """It is there, and only the user can open it: transcripts and recordings pass through the cache."""
    cache_root().mkdir(mode=0o700, parents=True, exist_ok=True)
    (folder := cache_root() / kind).mkdir(mode=0o700, exist_ok=True)
    with suppress(OSError):  # it may be another user's, or read-only
        if folder.stat().st_mode & 0o077:
            folder.chmod(0o700)
    return folder


def user_cache() -> Path:
    return _usual_cache(os.environ.get("XDG_CACHE_HOME"))


@cache
def _usual_cache(_depends_on: str | None) -> Path:
    from platformdirs import user_cache_path

    usual = user_cache_path("frame-asr").absolute()
    return usual if is_writable(usual, 0o700) else private_temporary_folder()


def is_writable(folder: Path, mode: int = 0o777) -> bool:
    try:
        folder.mkdir(mode, parents=True, exist_ok=True)
        try_writing(folder)
    except OSError:
        return False
    return True


def try_writing(folder: Path) -> None:
    """Permissions do not tell of a read-only or full disk, so a file is really written.

    `tempfile` would not do: where a Windows ACL forbids the folder, it tries two billion other names.
    """
    probe = folder / f".{uuid.uuid4().hex}.part"
    file = probe.open("xb")
    try:
        with file:
            file.write(os.urandom(_PROBE_BYTES))
    finally:
        probe.unlink()


@cache
def private_temporary_folder() -> Path:
    """The same from run to run if it can be. Compiled kernels are loaded from it, so nobody else may write there."""
    owner = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(tempfile.gettempdir(), f"frame-asr-{getpass.getuser() if owner is None else owner}")
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
        if owner is None or (status.st_uid == owner and not status.st_mode & 0o077):
            return folder
    except OSError:
        pass
    return Path(tempfile.mkdtemp(prefix="frame-asr-"))
