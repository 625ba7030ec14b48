"""Write reference.md and the JSON Schemas from the option classes: `python docs/generate.py`."""

import json
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BeforeValidator
from pydantic.json_schema import models_json_schema

from asr.base.options import Options, Stage
from asr.recipe.spec import Part, Recipe
from asr.training.config import SystemConfig

_INTRO = """# Configuration reference

Every key of a config and of a recipe, generated from the code by `docs/generate.py`.
[Configs and recipes](configuration.md) explains how files combine.
"""
_ROOTS = ("Config", "Recipe")
_NAMES = {"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}


def _option_classes(annotation: Any) -> Iterator[type[Options]]:
    if isinstance(annotation, type) and issubclass(annotation, Options):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _option_classes(argument)


def _kinds(family: type[Stage]) -> dict[str, type[Stage]]:
    return {name: kind for name, kind in sorted(family.kinds.items()) if kind.__module__.startswith("asr.")}


def _sections(kind: type[Options], title: str, found: dict[type[Options], str]) -> dict[type[Options], str]:
    """Every class below `kind`, with the key at which it first appears."""
    found[kind] = title
    if Stage in kind.__bases__:
        for name, stage in _kinds(kind).items():
            found[stage] = f"{title} of type {name}"
    _add_inner(kind, title, found)
    if title in _ROOTS:  # last, so that a class which a stage only borrows keeps its own key
        for stage, own in list(found.items()):
            _add_inner(stage, own.replace(" of type ", "."), found)
    return found


def _add_inner(kind: type[Options], title: str, found: dict[type[Options], str]) -> None:
    for name, field in kind.model_fields.items():
        for inner in _option_classes(field.annotation):
            if inner not in found:
                _sections(inner, name if title in _ROOTS else f"{title}.{name}", found)


def reference(sections: dict[type[Options], str]) -> str:
    lines = [_INTRO]
    for kind, title in sections.items():
        shared = next((base for base in kind.__mro__[1:] if base in sections and Stage in base.__bases__), None)
        inherited = shared or (SystemConfig if issubclass(kind, SystemConfig) and kind is not SystemConfig else None)
        rows = []
        for name, field in kind.model_fields.items():
            parent = inherited.model_fields.get(name) if inherited else None
            if name == "type" or (
                parent and (parent.default, parent.description) == (field.default, field.description)
            ):
                continue
            default = "required" if field.is_required() else f"`{json.dumps(field.default)}`".replace("|", r"\|")
            choices = [a for p in (field.annotation, *typing.get_args(field.annotation)) for a in typing.get_args(p)]
            allowed = ", ".join(f"`{choice}`" for choice in choices if isinstance(choice, str))
            rows.append(f"| `{name}` | {default} | {field.description}{f' One of {allowed}.' if allowed else ''} |")
        level = "##" if title in ("Config", "Recipe") else "####" if shared else "###"
        summary = " ".join((kind.__doc__ or "").split())
        summary += f" It also takes the keys of {sections[inherited]}." if inherited else ""
        lines += [
            f"{level} {title}",
            "",
            summary,
            "",
            *(["| Key | Default | Meaning |", "|---|---|---|", *rows, ""] if rows else []),
        ]
    return "\n".join(lines)


def schema(root: type[Options], sections: dict[type[Options], str]) -> str:
    """Any key may be left to a parent file, so nothing is required."""
    definitions = models_json_schema([(kind, "validation") for kind in sections])[1]["$defs"]
    for kind in sections:
        own = definitions[kind.__name__]
        own.pop("required", None)
        if Stage in kind.__bases__:
            definitions[kind.__name__] = {"anyOf": [{"$ref": f"#/$defs/{k.__name__}"} for k in _kinds(kind).values()]}
        elif issubclass(kind, Stage):
            own["properties"]["type"] = {"const": kind.model_fields["type"].default}
        elif issubclass(kind, SystemConfig | Recipe | Part):
            own["properties"]["extends"] = _NAMES
        for name, field in kind.model_fields.items():
            if field.default == {} and "type" in own["properties"][name]:
                own["properties"][name]["type"] = ["object", "null"]
            is_checked_first = any(isinstance(check, BeforeValidator) for check in field.metadata)
            if is_checked_first and (listed := own["properties"][name]).get("type") == "array":  # one item will do
                listed["anyOf"] = [listed["items"], {"type": listed.pop("type"), "items": listed.pop("items")}]
        if "systems" in kind.model_fields:
            own["properties"]["common"] = {"$ref": "#/$defs/RecipeSystem"}
    if "Part" in definitions:
        definitions["Part"]["properties"]["parts"] = {"type": "null"}  # leaves out those of the recipe that it extends
    for name in {"RecipeSystem", "Part"} & definitions.keys():
        definitions[name] = {"anyOf": [*_NAMES["anyOf"], definitions[name]]}
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "$ref": f"#/$defs/{root.__name__}"}
    return json.dumps(head | {"$defs": definitions}, separators=(",", ":")) + "\n"


def pages() -> dict[str, str]:
    config = _sections(SystemConfig, "Config", {})
    everything = _sections(Recipe, "Recipe", dict(config))
    return {
        "reference.md": reference(everything),
        "config.schema.json": schema(SystemConfig, config),
        "recipe.schema.json": schema(Recipe, everything),
    }


if __name__ == "__main__":
    for name, text in pages().items():
        Path(__file__).with_name(name).write_text(text, encoding="utf-8")
