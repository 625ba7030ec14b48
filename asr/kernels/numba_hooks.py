"""Two savings that need numba's private methods. Importing this fails if a release of numba lacks any of them."""

from types import SimpleNamespace
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.cpu import CPUTargetOptions
from numba.core.runtime import rtsys

HOOKS = {
    FunctionCache: ("load_overload", "_load_overload", "_guard_against_spurious_io_errors"),
    JITCodeLibrary: ("_optimize_final_module", "_finalize_final_module", "_finalize_dynamic_globals", "codegen"),
    Compiler: ("compile_extra",),
    CPUTargetOptions: ("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper"),
    type(rtsys): ("initialize",),
}

if _missing := [name for owner, names in HOOKS.items() for name in names if not hasattr(owner, name)]:
    raise ImportError(f"numba has no {', '.join(_missing)}")


class _QuickCache(FunctionCache):
    """Before it loads machine code, numba sets up its whole compiler, which takes longer than importing it.

    Finished code needs only the runtime. If there is none on disk, compiling sets up the rest by itself.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def load_quickly(compiled: Any) -> None:
    if type(cache := getattr(compiled, "_cache", None)) is FunctionCache:
        cache.__class__ = _QuickCache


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


class CalleeCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)
