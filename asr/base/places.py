"""Where the package may keep things, also when its own folder and the user's home are read-only."""

import getpass
import os
import tempfile
from functools import cache
from pathlib import Path


def cache_root() -> Path:
    given = os.environ.get("ASR_CACHE")
    return Path(given).expanduser().absolute() if given else _usual_cache(os.environ.get("XDG_CACHE_HOME"))


@cache
def _usual_cache(_depends_on: str | None) -> Path:
    from platformdirs import user_cache_path

    usual = user_cache_path("frame-asr").absolute()
    return usual if is_writable(usual) else private_temporary_folder()


def is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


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
