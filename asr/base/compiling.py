"""Compiling a kernel on its first use, and loading it quickly ever after."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

from numba import config, njit
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

from asr.base.errors import log
from asr.base.places import cache_root, is_writable, private_temporary_folder


class _QuickCache(FunctionCache):
    """Before it loads machine code, numba sets up its whole compiler, which takes longer than importing it.

    Finished code needs only the runtime. If there is none on disk, compiling sets up the rest by itself.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


class _LinkedOnly(JITCodeLibrary):
    """numba optimises each callee and makes its machine code, and then does both again within each caller.

    For a function that Python never calls, only the last time counts.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """There is no machine code in which to note an environment."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _CalleeCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


def for_kernels_only(function: Callable[..., Any], **flags: Any) -> Any:
    flags |= {"pipeline_class": _CalleeCompiler, "no_cpython_wrapper": True}
    return njit(**flags)(function)


def cached_on_disk(function: Callable[..., Any], **flags: Any) -> Any:
    compiled = njit(**flags)(function)
    try:
        compiled._cache = _QuickCache(function)
    except RuntimeError:  # numba can write neither beside the source nor in the user's home
        folder = cache_root() if is_writable(cache_root()) else private_temporary_folder()
        config.CACHE_DIR = str(folder / "kernels")  # type: ignore[attr-defined]
        compiled._cache = _QuickCache(function)
    return compiled


class _Progress(event.Listener):
    """Explains the one long wait after installing, with a line for each module whose kernels are compiled."""

    def __init__(self) -> None:
        self._announced: set[str] = set()
        self._depth = 0  # a kernel's callees are compiled within it

    def on_start(self, started: Any) -> None:
        self._depth += 1
        package, _, module = started.data["dispatcher"].py_func.__module__.partition(".")
        if self._depth == 1 and package == "asr" and module not in self._announced:
            log.info("compiling %s%s", module, "" if self._announced else " (each kernel is compiled once, and kept)")
            self._announced.add(module)

    def on_end(self, _: Any) -> None:
        self._depth -= 1


event.register("numba:compile", _Progress())
