"""When a public function fails on an argument of the wrong type, its annotations say which argument that was."""

import inspect
import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import wraps
from numbers import Integral, Real
from types import UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin

from asr.base.errors import AsrError

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

_WIDER: dict[Any, Any] = {int: Integral, float: Real, Sequence: Iterable}
_WORDS: dict[Any, str] = {
    str: "a string", int: "a whole number", float: "a number", bool: "True or False", os.PathLike: "a path",
    Sequence: "a list", Mapping: "a dict", tuple: "(samples, rate)", type(None): "None",
}  # fmt: skip


def typed(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Nothing is checked unless the call fails, so whatever works is accepted, and costs no time."""

    @wraps(function)
    def run(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        try:
            return function(*arguments, **keywords)
        except (TypeError, AttributeError, ValueError, LookupError) as error:
            if fault := _fault(function, arguments, keywords):
                raise AsrError(f"{function.__qualname__}: {fault}") from error
            raise

    return run


def _fault(function: Callable[..., Any], arguments: tuple[Any, ...], keywords: dict[str, Any]) -> str | None:
    signature = inspect.signature(function)
    try:
        given = signature.bind(*arguments, **keywords).arguments
    except TypeError as error:
        return f"{error}; `help` lists its parameters"
    for name, value in given.items():
        if not _fits(value, hint := signature.parameters[name].annotation):
            kinds = (get_origin(kind) or kind for kind in _alternatives(hint))
            wanted = " or ".join(dict.fromkeys(_WORDS.get(kind) or f"a {kind.__name__}" for kind in kinds))
            return f"`{name}` cannot be {repr(value)[:40]}, of the type {type(value).__name__}; give {wanted}"
    return None


def _alternatives(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _fits(value: Any, hint: Any) -> bool:
    if len(alternatives := _alternatives(hint)) > 1:
        return any(_fits(value, alternative) for alternative in alternatives)
    if (kind := get_origin(hint) or hint) in (Any, inspect.Parameter.empty):
        return True
    if kind is Sequence and isinstance(value, Collection):
        return not isinstance(value, str | bytes | Mapping) and all(_fits(item, get_args(hint)[0]) for item in value)
    if kind is Mapping and isinstance(value, Mapping):
        return all(_fits(part, of_part) for item in value.items() for part, of_part in zip(item, get_args(hint)))
    return isinstance(value, _WIDER.get(kind, kind))
