"""Results of steps, stored under a digest of everything that they depend on."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

from asr.base.errors import AsrError
from asr.base.files import write_text

_PACKAGE = Path(__file__).parent.parent


def cache_root() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("ASR_CACHE") or user_cache_path("frame-asr")).expanduser().absolute()


def bundled(name: str) -> Path:
    """A folder that the wheel carries inside the package, and a checkout beside it."""
    return _PACKAGE / name if (_PACKAGE / name).is_dir() else _PACKAGE.parent / name


def digest(*parts: Any) -> str:
    """A key for JSON-like values."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:32]


def digest_files(paths: Iterable[Path]) -> str:
    """A key for the bytes of files, in the order given."""
    total = hashlib.sha256()
    for path in paths:
        one = hashlib.sha256()
        with path.open("rb") as file:
            while chunk := file.read(1 << 20):
                one.update(chunk)
        total.update(one.digest())
    return total.hexdigest()[:32]


@cache
def digest_code(*layers: str) -> str:
    """A key for the source of some layers, so that results never outlive the code that made them."""
    return digest_files(path for layer in layers for path in sorted(bundled(layer).rglob("*.py")))


def cached_folder(kind: str, key: str, fill: Callable[[Path], None]) -> Path:
    """The folder of a step, filled by `fill` unless an earlier run finished it.

    A lock makes a second run wait for the first. The mark is written last, so what a killed run left is redone.
    """
    from filelock import FileLock

    folder = cache_root() / kind / key
    mark = folder / ".complete"
    if mark.exists():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not mark.exists():
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                try:
                    fill(folder)
                    write_text(mark, "")
                finally:
                    if not mark.exists():
                        shutil.rmtree(folder, ignore_errors=True)
    except OSError as error:
        raise AsrError(f"{error.filename or folder}: {error.strerror}; free some space or set ASR_CACHE") from None
    return folder


def cached_json(kind: str, key: str, compute: Callable[[], Any]) -> Any:
    folder = cached_folder(kind, key, lambda folder: write_text(folder / "value.json", json.dumps(compute())))
    return json.loads((folder / "value.json").read_bytes())
