"""Running a recipe, and writing everything that comes of it."""

import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from asr.base.errors import AsrError, MissingExtra, log, suggest
from asr.corpus.prepared import CorpusMissing, Source
from asr.evaluate.render import RENDERERS, as_latex
from asr.evaluate.tables import Heading, Table, TableOptions, build_table
from asr.files.access import walk, write_bytes, write_text
from asr.files.ledger import is_input, plan_files, plan_folder, refuse_inside
from asr.formats.columns import format_rows
from asr.formats.marks import Entry
from asr.formats.transcripts import format_text
from asr.model.file import save_guesses, save_model
from asr.recipe.analyses import analyse
from asr.recipe.corpora import corpus_module
from asr.recipe.experiment import Run
from asr.recipe.report import Section, render_report
from asr.recipe.sets import load_data, with_needs
from asr.recipe.spec import Experiment, Recipe, RecipeSystem
from asr.runtime.workers import Workers

RESULTS_VERSION = 1


def run_recipe(
    name: str, recipe: Recipe, out: Path, source: Source, only: Sequence[str], workers: Workers, command: str
) -> dict[str, Any]:
    """Returns the content of results.json."""
    parts: dict[str, Experiment] = {"": recipe, **recipe.parts}
    known = {system for part in parts.values() for system in part.systems}
    for system in set(only) - known:
        raise AsrError(f"--only {system}: the recipe has no such system; {suggest(system, known)}")
    refuse_inside(out, [source.folder, *(part.corpus.folder for part in parts.values())])
    _plan(out, parts)
    _check_extras([spec for part in parts.values() for name, spec in part.systems.items() if not only or name in only])
    sections = []
    for (part, spec), folder in zip(parts.items(), _folders(list(parts.values()), source.folder)):
        systems = [system for system in spec.systems if not only or system in only]
        try:
            given = source.reading.model_dump(exclude_defaults=True)
            options = spec.corpus.model_copy(update=given)
            own = with_needs(replace(source, folder=folder, reading=options), spec, systems)
            data = load_data(options, own) if systems else None
        except CorpusMissing as error:
            if not spec.corpus.optional:
                raise
            log.info("the part '%s' is left out: %s", part, error)
            continue
        if data:
            run = Run(part, spec, data, workers)
            run.check(systems)
            for number, system in enumerate(systems, 1):
                log.info("%s%s (%d of %d)", part and f"{part}: ", system, number, len(systems))
                run.run_system(system)
            if not run.models:
                raise AsrError("no system can run on feature files; name the audio with --corpus")
            tables, figures = analyse(run)
            sections.append(Section(run, [*_tables(run), *tables], figures))
    return _write(name, recipe, out, sections, command)


def _check_extras(systems: Sequence[RecipeSystem]) -> None:
    """Some may be left out for want of one. If all would be, that is said before any data is fetched."""
    missing = []
    for system in systems:
        try:
            system.training.check()
        except MissingExtra as error:
            missing.append(error)
    if missing and len(missing) == len(systems):
        raise missing[0]


def _plan(out: Path, parts: Mapping[str, Experiment]) -> None:
    plan_folder(out)
    names = [
        "results.json",
        "results.csv",
        "report.html",
        "tables.tex",
        *(f"tables.{extension}" for extension in RENDERERS),
    ]
    models = [out / "models" / part / f"{system}.asr" for part, spec in parts.items() for system in spec.systems]
    earlier = [file for folder in ("hypotheses", "references", "figures") for file in walk(out / folder)]
    plan_files([*(out / name for name in names), *models, _resolved_recipe(out), *earlier])


def _resolved_recipe(out: Path) -> Path:
    """A run may be started from the recipe.yaml in its own folder, which then stays as it is."""
    return out / ("recipe.resolved.yaml" if is_input(out / "recipe.yaml") else "recipe.yaml")


def _folders(parts: Sequence[Experiment], given: Path | None) -> list[Path | None]:
    """--corpus goes to the parts whose data it holds. If there is none, the first part says what is missing."""
    if given and not given.exists():
        raise AsrError(f"--corpus {given}: no such folder; correct the path")
    takers = [bool(given and part.corpus.name and corpus_module(part.corpus.name).accepts(given)) for part in parts]
    if given and not any(takers) and not parts[0].corpus.name:
        log.warning("--corpus has no effect, since the recipe names its own sets; --set corpus.sets... changes those")
    takers[0] |= not any(takers)
    return [given if takes and given else part.corpus.folder for part, takes in zip(parts, takers)]


def _tables(run: Run) -> list[Table]:
    tests, first = dict.fromkeys(test for _, test in run.outcomes), next(iter(run.models))
    columns = [Heading(label=test, tests=test, interval=len(tests) <= 3) for test in tests]
    columns += [Heading(label="p", tests="*", measure="p")] if len(run.models) > 1 else []
    default = TableOptions(title="Word error (%)", columns=tuple(columns), against=first)
    repeats = run.repeats
    outcomes = {(system, test): outcome for (system, test), outcome in run.outcomes.items() if system not in repeats}
    tables = [build_table(options, outcomes, run.data.title, run.spec.tables) for options in run.spec.tables]
    found = [table for table in tables if table] or [
        table for table in [build_table(default, outcomes, run.data.title)] if table
    ]
    caution = "SYNTHETIC SPEECH. " if run.data.synthetic else ""
    notes = run.notes + [
        f"The control {one} has the settings of {other}, and so no row." for one, other in repeats.items()
    ]
    return [replace(table, title=caution + table.title, notes=table.notes + notes) for table in found]


def _write(name: str, recipe: Recipe, out: Path, sections: Sequence[Section], command: str) -> dict[str, Any]:
    rows, systems = [], []
    for run, _, figures in sections:
        for system, model in run.models.items():
            path = Path("models", run.part, f"{system}.asr")
            save_model(model, out / path)
            save_guesses(model, out / path)
            skipped = model.history[-1].skipped if model.history else 0
            trials, warnings = run.tunings.get(system, ([], []))
            details = {"model": path.as_posix(), "skipped_in_training": skipped}
            details |= {"tuning": trials, "tuning_warnings": warnings}
            systems.append({"system": system, "part": run.part, "corpus": run.data.title, **details})
        for (system, test), outcome in run.outcomes.items():
            rows.append({"system": system, "test": test, **outcome.summary(), "part": run.part})
            entries = [Entry(u.id, r["words"], "") for u, r in zip(run.set(test).utterances, run.heard[system, test])]
            write_text(out / "hypotheses" / run.part / system / f"{test}.txt", format_text(entries))
        for test in dict.fromkeys(test for _, test in run.outcomes):
            entries = [Entry(u.id, u.as_written or u.words or (), "") for u in run.set(test).utterances]
            write_text(out / "references" / run.part / f"{test}.txt", format_text(entries))
        for figure in figures:
            write_bytes(out / "figures" / run.part / f"{figure.name}.png", figure.png)
    tables = [table for section in sections for table in section.tables]
    for extension, render in RENDERERS.items():
        write_text(out / f"tables.{extension}", "\n".join(map(render, tables)))
    write_text(out / "tables.tex", "\n".join(as_latex(table, f"{name}-{n}") for n, table in enumerate(tables, 1)))
    columns = [key for key in rows[0] if key not in ("interval", "bit_rate")] if rows else []
    write_text(out / "results.csv", format_rows([columns, *([row[key] for key in columns] for row in rows)]))
    resolved = yaml.safe_dump(recipe.plain(), sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    write_text(_resolved_recipe(out), resolved)
    versions = {"python": platform.python_version()}
    versions |= {package: version(package) for package in ("frame-asr", "numpy", "scipy", "numba", "soundfile", "soxr")}
    write_text(out / "report.html", render_report(name, recipe.description, sections, command, resolved, versions))
    results = {
        "recipe": name, "version": RESULTS_VERSION, "synthetic": any(s.run.data.synthetic for s in sections),
        "rows": rows, "systems": systems, "tables": [asdict(table) for table in tables], "versions": versions,
        "next_steps": recipe.next_steps,
    }  # fmt: skip
    write_text(out / "results.json", json.dumps(results, indent=1, ensure_ascii=False, allow_nan=False) + "\n")
    return results
