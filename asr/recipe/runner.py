"""Running a recipe, and writing everything that comes of it."""

import json
import platform
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from asr.base.errors import AsrError, MissingExtra, log, suggest
from asr.corpus.prepared import CorpusMissing, Prepared, Source
from asr.evaluate.cells import Heading, TableOptions
from asr.evaluate.charts import Picture
from asr.evaluate.claims import claims_table, findings
from asr.evaluate.drawing import figure_bytes
from asr.evaluate.pages import page
from asr.evaluate.render import as_csv, as_latex, as_markdown
from asr.evaluate.tables import Table, build_table
from asr.files.access import walk, write_bytes, write_text
from asr.files.ledger import is_input, plan_files, plan_folder, refuse_inside
from asr.formats.columns import format_rows
from asr.formats.marks import Entry
from asr.formats.transcripts import format_text
from asr.model.file import save_guesses, save_model
from asr.recipe.corpora import corpus_module
from asr.recipe.experiment import Run
from asr.recipe.figures import analyse
from asr.recipe.folder import write_utterances
from asr.recipe.report import Section, render_report
from asr.recipe.sets import load_data, with_needs
from asr.recipe.spec import Experiment, Recipe, RecipeSystem
from asr.runtime.workers import Workers

RESULTS_VERSION = 1


class Results(dict[str, Any]):
    """The content of results.json. A notebook shows its tables."""

    def _repr_html_(self) -> str:
        return page("tables", tables=[Table(**table) for table in self["tables"]])


def run_recipe(
    name: str, recipe: Recipe, out: Path, source: Source, only: Sequence[str], workers: Workers, command: str
) -> Results:
    parts: dict[str, Experiment] = {**({"": recipe} if recipe.systems else {}), **recipe.parts}
    known = {system for part in parts.values() for system in part.systems}
    for system in set(only) - known:
        raise AsrError(f"--only {system}: the recipe has no such system; {suggest(system, known)}")
    refuse_inside(out, [source.folder, *(part.corpus.folder for part in parts.values())])
    _plan(out, parts)
    _check_extras([spec for part in parts.values() for name, spec in part.systems.items() if not only or name in only])
    sections, folders = [], dict(zip(parts, _folders(list(parts.values()), source.folder)))
    for part in [part for part, spec in recipe.parts.items() if spec.replaces]:
        parts.pop(str(recipe.parts[part].replaces) if folders[part] else part, None)
    for part, spec in parts.items():
        systems = [system for system in spec.systems if not only or system in only]
        if systems and (data := _data(part, spec, replace(source, folder=folders[part]), systems)):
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


def _data(part: str, spec: Experiment, source: Source, systems: Sequence[str]) -> Prepared | None:
    options = spec.corpus.model_copy(update=source.reading.model_dump(exclude_defaults=True))
    try:
        return load_data(options, with_needs(replace(source, reading=options), spec, systems))
    except CorpusMissing as error:
        if not spec.corpus.optional:
            raise
        log.info("the part '%s' is left out: %s", part, error)
        return None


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
    names = "results.json", "results.csv", "report.html", "tables.tex", "tables.md", "tables.csv"
    models = [out / "models" / part / f"{system}.asr" for part, spec in parts.items() for system in spec.systems]
    earlier = [file for folder in ("hypotheses", "references", "utterances", "figures") for file in walk(out / folder)]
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


def _write(name: str, recipe: Recipe, out: Path, sections: Sequence[Section], command: str) -> Results:
    runs = [section.run for section in sections]
    systems, rows = (
        [entry for run in runs for entry in _write_models(run, out)],
        [r for run in runs for r in _rows(run)],
    )
    for section in sections:
        _write_transcripts(section.run, out)
        _write_figures(section.pictures, out / "figures" / section.run.part)
    found = [f for run in runs for f in findings(run.spec.paper, run.data.title, run.spec.claims, run.outcomes)]
    claims = claims_table(found) if found else None
    tables = [*filter(None, [claims]), *(_named(table, s.run, len(runs)) for s in sections for table in s.tables)]
    write_text(out / "tables.md", "\n".join(map(as_markdown, tables)))
    write_text(out / "tables.csv", as_csv(tables))
    latex = (as_latex(table, f"{name}-{number}") for number, table in enumerate(tables, 1))
    write_text(out / "tables.tex", "\n".join([r"% These tables need \usepackage{booktabs}.", *latex]))
    columns = [key for key in rows[0] if key not in ("interval", "bit_rate")] if rows else []
    write_text(out / "results.csv", format_rows([columns, *([row[key] for key in columns] for row in rows)]))
    resolved = yaml.safe_dump(recipe.plain(), sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    write_text(_resolved_recipe(out), resolved)
    versions = {"python": platform.python_version()}
    versions |= {package: version(package) for package in ("frame-asr", "numpy", "scipy", "numba", "soundfile", "soxr")}
    results = Results(
        recipe=name, version=RESULTS_VERSION, synthetic=any(run.data.synthetic for run in runs), rows=rows,
        systems=systems, tables=list(map(asdict, tables)), versions=versions, next_steps=recipe.next_steps,
    )  # fmt: skip
    write_text(out / "results.json", json.dumps(results, indent=1, ensure_ascii=False, allow_nan=False) + "\n")
    report = render_report(name, recipe.description, claims, sections, command, resolved, versions)
    write_text(out / "report.html", report)
    return results


def _named(table: Table, run: Run, parts: int) -> Table:
    """Several papers may each have a Table 1."""
    return (
        replace(table, title=f"{run.spec.paper}: {table.title}") if run.spec.paper and run.part and parts > 1 else table
    )


def _rows(run: Run) -> Iterator[dict[str, Any]]:
    for (system, test), outcome in run.outcomes.items():
        low, high = (counts := outcome.summary())["interval"]
        yield {"system": system, "test": test, **counts, "part": run.part, "low": low, "high": high}


def _write_models(run: Run, out: Path) -> Iterator[dict[str, Any]]:
    """And what results.json says of each."""
    for system, model in run.models.items():
        path, (trials, warnings) = Path("models", run.part, f"{system}.asr"), run.tunings.get(system, ([], []))
        save_model(model, out / path)
        save_guesses(model, out / path)
        yield {
            "system": system, "part": run.part, "corpus": run.data.title, "model": path.as_posix(),
            "skipped_in_training": model.history[-1].skipped if model.history else 0, "tuning": trials,
            "tuning_warnings": warnings, "fold": run.spec.fold, "segments": bool(model.search.segments),
        }  # fmt: skip


def _write_transcripts(run: Run, out: Path) -> None:
    for (system, test), heard in run.heard.items():
        entries = [Entry(u.id, result["words"], "") for u, result in zip(run.set(test).utterances, heard)]
        write_text(out / "hypotheses" / run.part / system / f"{test}.txt", format_text(entries))
    for test in dict.fromkeys(test for _, test in run.outcomes):
        entries = [Entry(u.id, u.as_written or u.words or (), "") for u in run.set(test).utterances]
        write_text(out / "references" / run.part / f"{test}.txt", format_text(entries))
        write_utterances(out / "utterances" / run.part / f"{test}.jsonl", run.set(test).utterances)


def _write_figures(pictures: Sequence[Picture], folder: Path) -> None:
    for picture in pictures:
        write_bytes(folder / f"{picture.name}.png", picture.png)
        write_bytes(folder / f"{picture.name}.pdf", figure_bytes(picture.chart, "pdf"))
        write_text(folder / f"{picture.name}.csv", format_rows(picture.chart.rows))
