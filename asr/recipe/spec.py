"""What a recipe says, and loading configurations and recipes from YAML."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import field_validator, model_validator

from asr.augment.conditions import Conditions
from asr.augment.copies import CopyOptions
from asr.base import limits
from asr.base.errors import AsrError, suggest
from asr.base.options import Options, option, refuse
from asr.corpus.utterance import Reading
from asr.evaluate.cells import Heading, TableOptions
from asr.files.ledger import note_inputs
from asr.model.file import builtin_models, load_model
from asr.recipe import yamltree
from asr.recipe.yamltree import Node, Setting
from asr.training.config import TRAINED, SystemConfig

_Options = TypeVar("_Options", bound=Options)
Analysis = Literal[
    "placed-frames", "weighting-curve", "position-penalty", "selected-spread", "rate-histogram", "duration-spread",
    "accuracy-by-rate",
]  # fmt: skip
_OF_RECIPES = "description", "next_steps", "parts"  # the keys that a part lacks
Grid = dict[str, list[Any]]


class DataSet(CopyOptions):
    """A set of your own, or a copy of a set in noise, in rooms or through channels."""

    folder: Path | None = option(None, "A folder or manifest in any form that `asr train` reads.")
    of: str | None = option(None, "In place of `folder`: the name of another set.")

    @model_validator(mode="after")
    def _has_one_origin(self) -> "DataSet":
        if (self.folder is None) == (self.of is None):
            raise refuse(
                "of" if self.of else "folder", "give either the `folder` of this set, or the set that it is `of`"
            )
        if not self.changes_anything and (self.session, self.microphones, self.seed) != (1, 1, 0):
            raise refuse(
                "noise", "nothing is mixed, so its other keys have no effect; give a noise, a room or a channel"
            )
        return self

    def copy_options(self) -> CopyOptions:
        return CopyOptions(**{key: getattr(self, key) for key in CopyOptions.model_fields})


class CorpusOptions(Reading):
    """Where the sets come from."""

    name: str | None = option(None, "A built-in corpus; `asr list` names them.")
    folder: Path | None = option(None, "Where it lies, unless --corpus says.")
    sets: dict[str, DataSet] = option({}, "Further sets, or all of them, by name.")
    optional: bool = option(False, "Leave this part out if the corpus cannot be found.")


class Calibrate(Options):
    """Make the model's confidences probabilities, with which it also rejects commands and keywords."""

    sets: tuple[str, ...] | None = option(None, "Patterns of the sets to learn from, if not the recipe's `dev`.")
    conditions: Conditions | None = option(
        None, "Noises, rooms and channels for their speech. By default, half of it gets noise at 3 to 20 dB."
    )
    commands: int = option(6000, "For a large vocabulary: so many phrases are cut out, and said to grammars.", ge=100)


class RecipeSystem(SystemConfig):
    """A system, and which data it meets."""

    model: str | None = option(None, "A trained model's file, or a built-in one, which is tested in place of training.")
    sweep: Grid | tuple[Grid, ...] = option(
        {},
        "Values to test, by key, such as `search.beam: [100, 200]`. Each key gives a table and a plot. In a list of "
        "such mappings, each may have two keys, which are swept together.",
    )
    train: str | None = option(None, "Its training set, if not the recipe's.")
    tests: tuple[str, ...] | None = option(None, "Its test sets, if not the recipe's.")
    hold_out_speakers: bool = option(False, "Test each speaker on a model trained without that speaker.")
    search_as: str | None = option(None, "A system whose tuned scale and penalty it takes, as a control.")
    calibrate: Calibrate | None = option(None, "Calibrate its confidences on development data; `{}` is enough.")

    @model_validator(mode="after")
    def _can_sweep(self) -> "RecipeSystem":
        for grid in self.grids:
            self.check_values("sweep", grid)
            if self.hold_out_speakers or not all(grid.values()):
                raise refuse("sweep", "needs a list of values for each key, and no `hold_out_speakers`")
            if not 1 <= len(grid) <= 2 or math.prod(map(len, grid.values())) > limits.TUNING_TRIALS:
                raise refuse("sweep", f"takes one or two keys at once, with up to {limits.TUNING_TRIALS} combinations")
        if self.calibrate and (self.hold_out_speakers or self.search.segments):
            raise refuse(
                "calibrate", "needs one model that recognises sentences; remove `hold_out_speakers` or `segments`"
            )
        keys = [*self.tune, *(key for grid in self.grids for key in grid)]
        if self.model and (self.hold_out_speakers or any(key.startswith(TRAINED) for key in keys)):
            cure = "remove `hold_out_speakers`, and any values of keys outside `search` and `adaptation`"
            raise refuse("model", f"is not trained again, so {cure}")
        return self

    @property
    def grids(self) -> Sequence[Grid]:
        """One for each table and plot of its `sweep`."""
        return [{key: values} for key, values in self.sweep.items()] if isinstance(self.sweep, dict) else self.sweep

    def system(self) -> SystemConfig:
        return SystemConfig(**{key: getattr(self, key) for key in SystemConfig.model_fields})


class Experiment(Options):
    """Systems on one corpus."""

    corpus: CorpusOptions = option({}, "The data.")
    train: str = option("train", "The training set, or several as `a+b`. Tuning uses `<train>_nodev` if it exists.")
    dev: tuple[str, ...] = option(("dev", "dev_*"), "Patterns of the sets that `tune` minimises the errors of.")
    tests: tuple[str, ...] = option(("test",), "Patterns of the test sets.")
    fold: dict[str, str] = option({}, "Labels that are scored as others.")
    labeller: RecipeSystem | None = option(None, "A system whose forced alignment turns the sets into phone segments.")
    jitter_ms: float = option(
        0.0, "With a labeller: add the set `jittered`, `test` with boundaries moved so far.", ge=0
    )
    systems: dict[str, RecipeSystem] = option({}, "By name: a config, with or without `extends`; or a trained model.")
    tables: tuple[TableOptions, ...] = option((), "By default, one table of every system on every test set.")
    analyses: dict[Analysis, str | tuple[str, ...]] = option(
        {}, "Figures of the papers, each with the systems that it is drawn from."
    )
    paper: str = option("", "The authors and the year of the paper that it reproduces.")
    claims: tuple[Heading, ...] = option(
        (), "That paper's claims, for the first table. Each is a row whose one `published` figure is a `reduction`."
    )

    @model_validator(mode="after")
    def _known_names(self) -> "Experiment":
        for key, names in (
            ("systems", self.systems),
            ("corpus", self.corpus.sets),
            ("parts", getattr(self, "parts", ())),
        ):
            for name in names:
                if not re.fullmatch(r"\w[\w.+ -]*", name):
                    raise refuse(key, f"'{name}' names a file, so use only letters, digits, spaces and . + - _")
        if self.labeller and self.labeller.calibrate:
            raise refuse("labeller", "only aligns, so it has no use for `calibrate`; remove that")
        lenders = [name for name, system in self.systems.items() if not system.search_as]
        for name, system in self.systems.items():
            if system.search_as and system.search_as not in lenders:
                cure = suggest(system.search_as, lenders)
                raise refuse("systems", f"{name}: `search_as` must name a system that has none itself; {cure}")
        of_tables = [heading for table in self.tables for heading in (table, *table.rows, *table.columns)]
        for section, headings in (("tables", of_tables), ("claims", self.claims)):
            for name in [getattr(heading, key, None) for heading in headings for key in ("system", "against")]:
                if name and name not in self.systems:
                    raise refuse(section, f"there is no system '{name}'; {suggest(name, self.systems)}")
        for claim in self.claims:
            if not (claim.system and claim.against) or claim.measure not in (None, "reduction", "mean-reduction"):
                raise refuse("claims", "each is a reduction of errors; give its `system` and what it is `against`")
        if not self.systems and not getattr(self, "parts", None):
            raise refuse("systems", "this key is required; add it")
        return self


class Part(Experiment):
    """A further experiment of a recipe. It may `extend` a recipe, whose own parts then follow it."""

    replaces: str | None = option(
        None, "Another part. This one runs in its place, and only if `--corpus` holds its corpus."
    )


class Recipe(Experiment):
    """An experiment, and perhaps more of them on other corpora. `common` is merged into each system of its part."""

    description: str = option("", "One line for `asr list`.")
    next_steps: str = option("", "Printed at the end.")
    parts: dict[str, Part] = option({}, "Further experiments, by name. One that is null is left out.")

    @field_validator("parts", mode="before")
    @classmethod
    def _without_null_parts(cls, parts: Any) -> Any:
        return {name: part for name, part in parts.items() if part is not None} if isinstance(parts, dict) else parts

    @model_validator(mode="after")
    def _known_parts(self) -> "Recipe":
        for name in (
            part.replaces for part in self.parts.values() if part.replaces and part.replaces not in self.parts
        ):
            raise refuse("parts", f"there is no part '{name}' to replace; {suggest(name, self.parts)}")
        return self


def load_config(name: str, settings: Sequence[str] = ()) -> SystemConfig:
    tree = yamltree.load(name, "configs")
    for setting in map(Setting.parse, settings):
        tree = _set_in_system(setting, tree)
    return _noting_files(yamltree.validate(SystemConfig, tree))


def load_recipe(name: str, settings: Sequence[str] = ()) -> Recipe:
    """A setting of a system's key applies to every system; `systems.NAME.key` to one."""
    parsed = [Setting.parse(setting) for setting in settings]
    general = [s for s in parsed if s.keys[0] in SystemConfig.model_fields and s.keys[0] != "description"]
    tree = _resolve_systems(yamltree.load(name, "recipes"), general)
    if (parts := tree.value.get("parts")) and parts.value:
        resolved = {name: _resolve_systems(part, general) for name, part in _extended_parts(parts)}
        tree = tree.holding(tree.value | {"parts": parts.holding(resolved)})
    for setting in parsed:
        if setting not in general:
            tree = _set_in_recipe(setting, tree)
    return _noting_files(yamltree.validate(Recipe, tree))


def load_either(name: str, settings: Sequence[str] = ()) -> SystemConfig | Recipe:
    for kind in ("configs", "recipes"):
        if name in yamltree.builtin_files(kind) and not Path(name).is_file():
            return (load_config if kind == "configs" else load_recipe)(name, settings)
    own = yamltree.read(yamltree.find(yamltree.given_name(name), "configs", Path())).plain()
    parents = own.get("extends") if isinstance(own, dict) else None
    is_recipe = isinstance(own, dict) and (
        {"corpus", "systems", "parts"} & own.keys() or str(parents) in yamltree.builtin_files("recipes")
    )
    return (load_recipe if is_recipe else load_config)(name, settings)


def _noting_files(options: _Options) -> _Options:
    """The files that it names are inputs, even if they are read only late."""
    note_inputs(value for value in options.nested() if isinstance(value, Path))
    return options


def _extended_parts(parts: Node, prefix: str = "") -> Iterator[tuple[str, Node]]:
    for name, part in parts.mapping("`parts`").items():
        if part.value is not None:
            entries = yamltree.extend(part, "recipes").mapping("a part")
            yield prefix + name, part.holding({key: node for key, node in entries.items() if key not in _OF_RECIPES})
            yield from (
                _extended_parts(entries.get("parts", part.holding(None)), f"{prefix}{name}-") if not prefix else ()
            )


def _resolve_systems(experiment: Node, settings: Sequence[Setting]) -> Node:
    entries = experiment.mapping("an experiment")
    common, resolved = entries.pop("common", experiment.holding({})), {}
    for name, node in entries.get("systems", experiment.holding({})).mapping("`systems`").items():
        system = yamltree.merge(
            _on_its_model(node) or yamltree.extend(node, "configs"), yamltree.extend(common, "configs")
        )
        for setting in settings:
            system = _set_in_system(setting, system)
        resolved[name] = system
    if "systems" in entries:
        entries["systems"] = entries["systems"].holding(resolved)
    if "labeller" in entries and entries["labeller"].value is not None:
        entries["labeller"] = yamltree.extend(entries["labeller"], "configs")
    return experiment.holding(entries)


def _on_its_model(system: Node) -> Node | None:
    """If the system names a trained model: its own settings on top of those of the model."""
    if isinstance(system.value, str) and (system.value.endswith(".asr") or system.value in builtin_models()):
        system = system.holding({"model": system})
    if not isinstance(system.value, dict) or not (named := system.value.get("model")) or named.value is None:
        return None
    path = Path(str(named.path()))
    is_builtin = not path.is_file() and str(named.value) in builtin_models()
    model = load_model(builtin_models()[named.value] if is_builtin else path)
    own = {"frontend": model.frontend.options, "search": model.search, "adaptation": model.adaptation}
    base = yamltree.parse(json.dumps({key: part.plain() for key, part in own.items()}), str(path), system.home)
    given = system.holding(system.value | {"model": named if is_builtin else named.holding(str(path.absolute()))})
    return yamltree.merge(base, yamltree.extend(given, "configs"))


def _set_in_system(setting: Setting, system: Node) -> Node:
    """A value that the user fixes is no longer tuned."""
    system, tune = setting.apply(system), system.value.get("tune")
    if tune and isinstance(tune.value, dict) and ".".join(setting.keys) in tune.value:
        return Setting(["tune", ".".join(setting.keys)], setting.node.holding(None)).apply(system)
    return system


def _set_in_recipe(setting: Setting, tree: Node) -> Node:
    depth = 4 if setting.keys[0] == "parts" else 2
    if len(setting.keys) <= depth or setting.keys[depth - 2] != "systems":
        return setting.apply(tree)
    system = tree
    for key in setting.keys[:depth]:
        choices = system.mapping("this")
        if key not in choices:
            raise AsrError(f"{setting.node.where}: there is no '{key}'; {suggest(key, choices)}")
        system = choices[key]
    changed = _set_in_system(setting._replace(keys=setting.keys[depth:]), system)
    cleared = Setting(setting.keys[:depth], changed.holding(None)).apply(tree)
    return Setting(setting.keys[:depth], changed).apply(cleared)
