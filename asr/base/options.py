"""Typed options. Each component declares its own beside its code; YAML fills them."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from pydantic import BaseModel, ConfigDict, Field, ModelWrapValidatorHandler, ValidationError, model_validator
from pydantic_core import PydanticCustomError

from asr.base.errors import log, suggest


def option(default: Any, meaning: str, **bounds: Any) -> Any:
    """A field with its line in the configuration reference. `...` makes it required."""
    return Field(default, description=meaning, validate_default=isinstance(default, dict), **bounds)


def refuse(key: str, message: str, **facts: str) -> PydanticCustomError:
    """A validation error that points at the line of `key`."""
    return PydanticCustomError("key", "{message}", {"key": key, "message": message, **facts})


def missing_stage(error: Exception) -> str | None:
    """The `type` that no class has, if that is why options were refused."""
    faults = error.errors() if isinstance(error, ValidationError) else []
    return next(filter(None, (fault.get("ctx", {}).get("stage") for fault in faults)), None)


class Options(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, defer_build=True, allow_inf_nan=False, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        """Also lets a stage that names no `type` keep that of its default, and null stand for an empty section."""
        for key, value in data.items() if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise refuse(str(key), f"unknown key '{key}'; {suggest(key, cls.model_fields)}")
            if isinstance(value, dict | None) and isinstance(default := cls.model_fields[key].default, dict):
                data = {**data, key: None if value is None and default else default | (value or {})}
        return data

    def plain(self) -> dict[str, Any]:
        """Every value, defaults included, as JSON data."""
        for value in self.nested():  # older versions of pydantic do not build a deferred class in order to dump it
            if isinstance(value, Options) and not value.__pydantic_complete__:
                value.model_rebuild()
        return self.model_dump(mode="json", serialize_as_any=True)

    def nested(self) -> Iterator[Any]:
        """These options and every value within them, at any depth."""
        pending: list[Any] = [self]
        while pending:
            yield (value := pending.pop())
            if isinstance(value, Options | dict | tuple):
                pending += value if isinstance(value, tuple) else dict(value).values()


class Stage(Options):
    """Options and behaviour in one class, chosen in YAML by `type`.

    A direct subclass is a family, such as Placer. Subclassing a family with a default for `type` registers a stage.
    """

    kinds: ClassVar[dict[str, Any]]
    type: str

    def _files(self) -> list[Path]:
        """Those that it reads, on whose content its results depend."""
        return [value for value in dict(self).values() if isinstance(value, Path)]

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        if Stage in cls.__bases__:
            cls.kinds = {}
        elif "type" in cls.__annotations__:
            cls.kinds[cls.model_fields["type"].default] = cls

    @model_validator(mode="wrap")
    @classmethod
    def _choose_kind(cls, data: Any, handler: ModelWrapValidatorHandler[Any]) -> Any:
        if Stage not in cls.__bases__ or not isinstance(data, dict):
            return handler(data)
        name = data.get("type")
        if not isinstance(name, str):
            raise refuse("type", f"`type` is missing; choose from: {', '.join(sorted(cls.kinds))}")
        if name not in cls.kinds:
            _load_plugins()
        if name not in cls.kinds:
            raise refuse(
                "type", f"unknown type '{name}'; {suggest(name, cls.kinds)} (your own need --plugin)", stage=name
            )
        return cls.kinds[name].model_validate(data)


@cache
def _load_plugins() -> None:
    """Import the stages of installed packages. A config can name a stage, but never a module to import."""
    from importlib.metadata import entry_points

    for entry in entry_points(group="frame_asr.stages"):
        try:
            entry.load()
        except Exception as error:  # one broken package must not hide the stages of the others
            log.warning("the stages of %s cannot be loaded (%r); reinstall or remove it", entry.value, error)
