"""Stages that users write: a key for their code, so that results are made again when they edit it."""

import hashlib
import os
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from asr.base.options import Options, Stage
from asr.files.cache import digest, digest_files

_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")})
_BOOKKEEPING = ("__", "_abc_", "model_")  # what Python and pydantic put into a class


def digest_options(*sections: Options) -> str:
    """A key for their values, the files that their stages read, and the code of any stage that is not ours."""
    stages = [value for section in sections for value in section.nested() if isinstance(value, Stage)]
    foreign = [kind for kind in dict.fromkeys(map(type, stages)) if _package(kind.__module__) != "asr"]
    files = digest_files(path for stage in stages for path in stage._files() if os.path.isfile(path))
    return digest([section.plain() for section in sections], [_Fingerprint(kind).key() for kind in foreign], files)


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


class _Fingerprint:
    """Of a class as it is in memory, since one that was typed into a notebook has no file.

    It follows the methods into the functions, classes and values that they name. A library counts by its version.
    """

    def __init__(self, kind: type) -> None:
        self._kind, self._seen = kind, dict[int, Any]()  # holding them keeps their ids from being given out again

    def key(self) -> str:
        total = hashlib.sha256()
        for part in self._parts(self._kind, ()):
            total.update(part if isinstance(part, bytes) else f"{part}\0".encode(errors="backslashreplace"))
        return total.hexdigest()

    def _parts(self, value: Any, names: tuple[str, ...]) -> Iterator[str | bytes]:
        """`names` are those in the function that uses the value. Of a module, only they count."""
        if value is None or isinstance(value, bool | int | float | complex | str | bytes):
            yield repr(value)
        elif isinstance(value, os.PathLike):
            yield digest_files([value]) if os.path.isfile(value) else str(value)  # type: ignore[list-item]
        elif isinstance(value, ModuleType | type | FunctionType) and (library := self._library(value)):
            yield library
        elif isinstance(value, ModuleType):
            used = [name for name in names if name in vars(value)]
            for name in used:
                yield from self._parts(vars(value)[name], tuple(other for other in names if other != name))
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            yield type(value).__name__
            for content in _contents(value):
                yield from self._parts(content, _names(value.__code__) if isinstance(value, FunctionType) else names)

    def _library(self, value: Any) -> str | None:
        """The name and the version, unless the value is the user's own."""
        module = value.__name__ if isinstance(value, ModuleType) else value.__module__
        package = _package(module)
        place = getattr(sys.modules.get(module), "__file__", None) or ""
        is_library = package in ("asr", *sys.stdlib_module_names) or place.startswith(_LIBRARIES)
        if package == _package(self._kind.__module__) or not is_library:
            return None
        return f"{module} {getattr(value, '__qualname__', '')} {getattr(sys.modules.get(package), '__version__', '')}"


def _names(code: CodeType) -> tuple[str, ...]:
    inner = (name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant))
    return tuple(dict.fromkeys((*code.co_names, *inner)))


def _contents(value: Any) -> list[Any]:
    """All that the behaviour of a value depends on."""
    if isinstance(value, type):
        members = vars(value).items()
        own = {name: m for name, m in members if isinstance(m, FunctionType) or not name.startswith(_BOOKKEEPING)}
        return [own, *value.__bases__]
    if isinstance(value, FunctionType):
        used = [value.__globals__.get(name, sys.modules.get(name)) for name in _names(value.__code__)]
        captured = [cell.cell_contents for cell in value.__closure__ or ()]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, used, captured]
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, *value.co_consts]
    if isinstance(value, dict):
        return [*value, *value.values()]
    if isinstance(value, list | tuple | set | frozenset):
        return list(value) if isinstance(value, list | tuple) else sorted(value, key=repr)
    if isinstance(value, partial | cached_property):
        return [value.func, getattr(value, "args", ()), getattr(value, "keywords", {})]
    if isinstance(value, MethodType | property):
        return [value.fget] if isinstance(value, property) else [value.__func__, value.__self__]
    if hasattr(value, "__wrapped__"):  # a static method, or a function that is cached or compiled
        return [value.__wrapped__]
    try:
        return [type(value), hashlib.sha256(pickle.dumps(value)).digest()]
    except Exception:  # whatever the object raises. Its address then keeps it from matching any earlier run's.
        return [type(value), repr(value), getattr(value, "__dict__", None)]
