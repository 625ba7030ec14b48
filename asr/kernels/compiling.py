"""Compiling a kernel on its first use, and loading it ever after, until any code that went into it changes."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import config, njit
from numba.core import event

from asr.base.errors import log
from asr.base.places import is_writable, user_cache
from asr.base.sources import digest_code

try:
    from asr.kernels import numba_hooks
except ImportError:  # the kernels are the same without them, but take longer to compile and to load
    numba_hooks = None  # type: ignore[assignment]

_FLAGS = {"nogil": True, "fastmath": True, "error_model": "numpy"}


def for_kernels_only(function: Callable[..., Any], inlined: bool) -> Any:
    flags: dict[str, Any] = _FLAGS | {"forceinline": inlined}
    if numba_hooks:
        flags |= {"pipeline_class": numba_hooks.CalleeCompiler, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        flags |= {"_nrt": False} if inlined else {}
    return njit(**flags)(function)


def cached_on_disk(function: Callable[..., Any], releases_gil: bool) -> Any:
    """numba names its files after the function, and watches only that function's own file for changes.

    The machine code also holds callees and constants from other files, so their digest becomes part of the name.
    """
    function.__qualname__ += f"_{_stamp(function)}"
    flags: dict[str, Any] = _FLAGS | {"nogil": releases_gil} | ({"no_cfunc_wrapper": True} if numba_hooks else {})
    usual = config.CACHE_DIR  # type: ignore[attr-defined]
    config.CACHE_DIR = usual or _cache_folder(Path(inspect.getfile(function)).parent)  # type: ignore[attr-defined]
    try:
        compiled = njit(cache=True, **flags)(function)
    finally:
        config.CACHE_DIR = usual  # type: ignore[attr-defined]
    if numba_hooks:
        numba_hooks.load_quickly(compiled)
    return compiled


def _stamp(function: Callable[..., Any]) -> str:
    return digest_code(function.__module__)[:12]


@cache
def _cache_folder(package: Path) -> str:
    """Empty for numba's own choice, which is beside the source."""
    return "" if is_writable(package / "__pycache__") else str(user_cache() / "kernels")


def _remove_stale_code(compiled: Any) -> None:
    """That of a kernel's whole module. pip leaves it behind when it upgrades the package."""
    module, stamp = Path(inspect.getfile(compiled.py_func)).stem, _stamp(compiled.py_func)
    for path in Path(compiled.stats.cache_path).glob(f"{module}.*.nb[ic]"):
        if stamp not in path.name:
            with suppress(OSError):
                path.unlink()


class _FirstUse(event.Listener):
    """Explains the one long wait after installing, with a line for each module whose kernels are compiled."""

    def __init__(self) -> None:
        self._announced: set[str] = set()
        self._depth = 0  # a kernel's callees are compiled within it

    def on_start(self, started: Any) -> None:
        self._depth += 1
        compiled = started.data["dispatcher"]
        package, _, module = compiled.py_func.__module__.partition(".")
        if self._depth == 1 and package == "asr" and module not in self._announced and compiled.stats.cache_path:
            log.info("compiling %s%s", module, "" if self._announced else " (each kernel is compiled once, and kept)")
            self._announced.add(module)
            _remove_stale_code(compiled)

    def on_end(self, _: Any) -> None:
        self._depth -= 1


event.register("numba:compile", _FirstUse())
