"""The public surface, as one line for each thing that a user's program may rely on.

`python tests/surface.py > tests/stored/surface-VERSION.txt` records that of a release.
"""

import dataclasses
import inspect
import typing

import typer

import asr
from asr import stages
from asr.base.options import Options, Stage
from asr.cli.commands import app
from asr.recipe.spec import Recipe
from asr.training.config import SystemConfig


def _parameters(name, function):
    """A new parameter without a default would break old calls, so the required ones are one line."""
    given = [p for p in inspect.signature(function).parameters.values() if p.name != "self" and p.name[0] != "_"]
    required = [p.name for p in given if p.default is p.empty and p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    yield f"python {name} needs ({', '.join(required)})"
    for place, parameter in enumerate(given):
        yield f"python {name} takes {parameter.name}"
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD:
            yield f"python {name} takes {parameter.name} at {place}"


def _python():
    for module in (asr, stages):
        for name in module.__all__:
            public = getattr(module, name)
            if not inspect.isclass(public):
                yield from _parameters(name, public)
                continue
            yield f"python {name}"
            fields = [field.name for field in dataclasses.fields(public)] if dataclasses.is_dataclass(public) else []
            for place, field in enumerate(getattr(public, "_fields", fields)):
                yield from [f"python {name}.{field} at {place}"] * (field[0] != "_")
            for member, value in vars(public).items():
                if member[0] != "_" and isinstance(value, property):
                    yield f"python {name}.{member}"
                elif member[0] != "_" and inspect.isfunction(value):
                    yield from _parameters(f"{name}.{member}", value)


def _command_line():
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [parameter for parameter in command.params if not parameter.opts[0].startswith("-")]
        yield from (f"asr {name} argument {place}" for place in range(len(arguments)))
        flags = (flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts))
        yield from (f"asr {name} {flag}" for flag in flags if flag.startswith("-"))


def _keys(annotation, path, within=()):
    if isinstance(annotation, type) and issubclass(annotation, Options) and annotation not in within:
        kinds = annotation.kinds if Stage in annotation.__bases__ else {"": annotation}
        for kind_name, kind in kinds.items():
            for key, field in kind.model_fields.items() if kind.__module__.startswith("asr.") else ():
                own = f"{path}{kind_name and f'[{kind_name}]'}.{key}"
                yield own
                if key != "parts" and not (
                    issubclass(kind, SystemConfig) and within and key in SystemConfig.model_fields
                ):
                    yield from _keys(field.annotation, own, (*within, annotation))
    elif typing.get_origin(annotation) is typing.Literal:
        yield from (f"{path} = {choice}" for choice in typing.get_args(annotation))
    else:
        for argument in typing.get_args(annotation):
            yield from _keys(argument, path, within)


def surface():
    names = (f"built-in {kind} {name}" for kind, own in asr.builtins().items() for name in own)
    return {*_python(), *_command_line(), *names, *_keys(SystemConfig, "config"), *_keys(Recipe, "recipe")}


if __name__ == "__main__":
    print("\n".join(sorted(surface())))
