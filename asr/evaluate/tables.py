"""Result tables: their description in a recipe, and their cells."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from pydantic import PositiveFloat

from asr.base.options import Options, option
from asr.evaluate.outcome import Outcomes, matching
from asr.evaluate.significance import Tally, paired_p

PUBLISHED = "†"
_KIND_LETTERS = 11
_MISSING = "–"

Measure = Literal["error", "accuracy", "sentence-accuracy", "reduction", "p", "bit-rate"]


class Heading(Options):
    """A row or a column. A cell takes each setting from its column, else from its row, else from the table."""

    label: str | None = option(None, "By default, the system's name.")
    system: str | None = option(None, "The system that is shown.")
    tests: str | None = option(None, "Test sets to average over, as a pattern such as `{city,cafe}_*`.")
    weights: dict[str, PositiveFloat] = option(
        {}, "In place of `tests`: several patterns, each with its mean's weight."
    )
    measure: Measure | None = option(None, "`reduction` (relative, of errors) and `p` compare with `against`.")
    against: str | None = option(None, "The system to compare with.")
    interval: bool = option(False, "Add the 95% interval.")
    published: tuple[float | None, ...] = option((), "Of a row: published figures, one for each column.")


class TableOptions(Options):
    """One table of a recipe."""

    title: str = option(..., "Printed above it.")
    corner: str = option("System", "The heading of the row labels.")
    measure: Measure = option("error", "What cells show, in per cent.")
    tests: str = option("test", "Test sets of cells that name none.")
    against: str | None = option(None, "The system to compare with.")
    decimals: int = option(1, "Digits after the point.", ge=0, le=4)
    rows: tuple[Heading, ...] = option((), "By default, one for each system.")
    columns: tuple[Heading, ...] = option(..., "The columns.", min_length=1)
    source: str = option("", "Where the published figures are from, and on what data.")


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]


def build_table(
    options: TableOptions, outcomes: Outcomes, corpus: str, beside: Iterable[TableOptions] = ()
) -> Table | None:
    """Rows and columns whose systems did not run are left out. None if nothing is left.

    A note may point to a row of the tables that stand `beside` it.
    """
    systems = list(dict.fromkeys(system for system, _ in outcomes))
    rows = [row for row in options.rows or [Heading(system=s) for s in systems] if row.system in (None, *systems)]
    columns = [(n, column) for n, column in enumerate(options.columns) if column.system in (None, *systems)]
    with_intervals: list[Tally] = []
    ours = [[_cell(options, row, column, outcomes, with_intervals) for _, column in columns] for row in rows]
    if not any(cell for cells in ours for cell in cells):
        return None
    body = []
    for row, cells in zip(rows, ours):
        figures = [row.published[n] if n < len(row.published) else None for n, _ in columns]
        marked = ["" if figure is None else f"{figure:.{_decimals(figure)}f}{PUBLISHED}" for figure in figures]
        shown = [f"{cell} ({mark})" if cell and mark else cell or mark or _MISSING for cell, mark in zip(cells, marked)]
        body += [[row.label or row.system or "", *shown]] if any(cells) or any(marked) else []
    notes = [f"Measured on: {corpus}."]
    if any(PUBLISHED in cell for row in body for cell in row):
        notes.append(f"{PUBLISHED} Published, not measured here: {options.source}")
    if any(heading.interval for heading in (*rows, *options.columns)):
        notes.append("[low, high] is a 95% bootstrap interval over source utterances.")
    if with_intervals and (caveat := min(with_intervals, key=lambda tally: len(tally.errors)).caveat):
        notes.append(caveat)
    if options.against and any(column.measure in ("p", "reduction") for column in options.columns):
        rival = _as_shown(options.against, [options, *beside])
        notes.append(f"Reductions and paired tests (p) are against {rival}, unless a label says otherwise.")
    return Table(options.title, [options.corner, *(c.label or c.system or "" for _, c in columns)], body, notes)


def _as_shown(system: str, tables: Iterable[TableOptions]) -> str:
    """What the reader sees in the system's first row."""
    row = next((row for table in tables for row in table.rows if row.system == system), None)
    return f"“{row.label}”" if row and row.label else system


def with_each_note_once(tables: Iterable[Table]) -> list[Table]:
    """For one page. A note holds until another of its kind, which begins with the same words, takes its place."""
    holding: dict[str, str] = {}
    shown = []
    for table in tables:
        notes = [note for note in table.notes if holding.get(note[:_KIND_LETTERS]) != note]
        holding |= {note[:_KIND_LETTERS]: note for note in notes}
        shown.append(replace(table, notes=notes))
    return shown


def _decimals(figure: float) -> int:
    return 1 if round(figure, 1) == figure else 2


def _cell(table: TableOptions, row: Heading, column: Heading, outcomes: Outcomes, with_intervals: list[Tally]) -> str:
    """Its tally is added to `with_intervals` if it shows one."""
    system, measure = column.system or row.system, column.measure or row.measure or table.measure
    against = column.against or row.against or table.against
    patterns = next((h.weights or {str(h.tests): 1} for h in (column, row) if h.weights or h.tests), {table.tests: 1})
    groups = [matching([pattern], dict.fromkeys(test for _, test in outcomes)) for pattern in patterns]
    tests = [test for group in groups for test in group] if all(groups) else []
    shares = [weight / len(group) for group, weight in zip(groups, patterns.values()) for _ in group]

    def tally(name: str | None) -> Tally | None:
        if not name or not tests or any((name, test) not in outcomes for test in tests):
            return None
        return Tally.of([outcomes[name, test].scored for test in tests], measure == "sentence-accuracy", shares)

    if not system or not (own := tally(system)):
        return ""
    if measure == "bit-rate":
        bits, seconds = (sum(getattr(outcomes[system, t], part) for t in tests) for part in ("bits", "seconds"))
        return f"{bits / seconds / 1000:.2f}" if bits else ""
    if measure in ("reduction", "p"):
        if system == against or not (other := tally(against)):
            return ""
        if measure == "reduction":
            return f"{100 * (1 - own.rate / other.rate):.1f}" if other.rate else ""
        p = paired_p(own, other)
        return "<0.001" if p < 0.001 else f"{p:.3f}"
    rates = [own.rate, *(own.interval() if row.interval or column.interval else ())]
    with_intervals += [own] * (len(rates) > 1)
    value, *bounds = (rate if measure == "error" else 100 - rate for rate in rates)
    spread = ", ".join(f"{bound:.{table.decimals}f}" for bound in sorted(bounds))
    return f"{value:.{table.decimals}f}" + (f" [{spread}]" if bounds else "")
