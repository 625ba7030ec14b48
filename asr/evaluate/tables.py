"""Result tables: their description in a recipe, and their cells."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from pydantic import PositiveFloat

from asr.base.errors import some
from asr.base.options import Options, option
from asr.evaluate.counts import Scored
from asr.evaluate.outcome import Outcome, Outcomes, matching
from asr.evaluate.significance import Tally, can_pair, paired_p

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
    against: str | None = option(None, "The system to compare with, on the test sets of its own row.")
    interval: bool = option(False, "Add the 95% interval.")
    published: tuple[float | None, ...] = option((), "Of a row: published figures, one for each column.")


class TableOptions(Options):
    """One table of a recipe."""

    title: str = option(..., "Printed above it.")
    corner: str = option("System", "The heading of the row labels.")
    measure: Measure = option("error", "What cells show, in per cent.")
    tests: str = option("test", "Test sets of cells that name none.")
    against: str | None = option(None, "The system to compare with, on the test sets of its own row.")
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
    table = _Cells(options, rows, outcomes)
    ours = [[table.text(row, column) for _, column in columns] for row in rows]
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
    if table.with_intervals and (caveat := min(table.with_intervals, key=lambda tally: len(tally.errors)).caveat):
        notes.append(caveat)
    if table.unpaired:
        cure = "if they are copies, give them the same ids, or name each one's source in utt2uniq"
        notes.append(f"There is no paired test of {some(table.unpaired, 2)}, since the utterances differ; {cure}.")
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


class _Measured(NamedTuple):
    """What stands behind a cell."""

    system: str | None
    shares: dict[str, float]  # of each test set


class _Cells:
    """Those of one table, and what its notes must say of them."""

    def __init__(self, table: TableOptions, rows: Sequence[Heading], outcomes: Outcomes) -> None:
        self._table, self._rows, self._outcomes = table, rows, outcomes
        self.with_intervals: list[Tally] = []
        self.unpaired: dict[str, None] = {}

    def text(self, row: Heading, column: Heading) -> str:
        measure, own = column.measure or row.measure or self._table.measure, self._measured(row, column)
        if not (outcomes := self._outcomes_of(own)):
            return ""
        if measure == "bit-rate":
            bits, seconds = (sum(getattr(outcome, part) for outcome in outcomes) for part in ("bits", "seconds"))
            return f"{bits / seconds / 1000:.2f}" if bits else ""
        if measure in ("reduction", "p"):
            return self._comparison(measure, own, self._rival(row, column))
        tally = self._tally(own, sentences=measure == "sentence-accuracy")
        rates = [tally.rate, *(tally.interval() if row.interval or column.interval else ())]
        self.with_intervals += [tally] * (len(rates) > 1)
        value, *bounds = (rate if measure == "error" else 100 - rate for rate in rates)
        spread = ", ".join(f"{bound:.{self._table.decimals}f}" for bound in sorted(bounds))
        return f"{value:.{self._table.decimals}f}" + (f" [{spread}]" if bounds else "")

    def _measured(self, row: Heading, column: Heading) -> _Measured:
        named = (h.weights or {str(h.tests): 1.0} for h in (column, row) if h.weights or h.tests)
        patterns, shares = next(named, {self._table.tests: 1.0}), dict[str, float]()
        groups = [matching([pattern], dict.fromkeys(test for _, test in self._outcomes)) for pattern in patterns]
        for group, weight in zip(groups, patterns.values()) if all(groups) else ():
            shares |= {test: shares.get(test, 0.0) + weight / len(group) for test in group}
        return _Measured(column.system or row.system, shares)

    def _rival(self, row: Heading, column: Heading) -> _Measured:
        """The other system as the table prints it: on the same sets if it has such a cell, else on its first."""
        against, own = column.against or row.against or self._table.against, self._measured(row, column)
        if column.system:
            printed = [self._measured(row, other) for other in self._table.columns]
        else:
            printed = [self._measured(other, column) for other in self._rows]
        rivals = [cell for cell in printed if cell.system == against]
        is_rival_itself = own.system == against and all(c == own for c in printed if c.shares == own.shares)
        on_same_sets = _Measured(against, own.shares)
        return rivals[0] if rivals and (is_rival_itself or on_same_sets not in rivals) else on_same_sets

    def _comparison(self, measure: Measure, own: _Measured, rival: _Measured) -> str:
        if own == rival or not self._outcomes_of(rival):
            return ""
        one, other = self._tally(own), self._tally(rival)
        if measure == "reduction":
            return f"{100 * (1 - one.rate / other.rate):.1f}" if other.rate else ""
        if own.shares.keys() != rival.shares.keys() and not can_pair(self._scored(own), self._scored(rival)):
            self.unpaired[f"{some(own.shares, 2)} against {some(rival.shares, 2)}"] = None
            return ""
        p = paired_p(one, other)
        return "<0.001" if p < 0.001 else f"{p:.3f}"

    def _outcomes_of(self, cell: _Measured) -> list[Outcome]:
        """Nothing, unless the system has run on all the sets."""
        keys = [(cell.system or "", test) for test in cell.shares]
        return [self._outcomes[key] for key in keys] if all(key in self._outcomes for key in keys) else []

    def _scored(self, cell: _Measured) -> list[Sequence[Scored]]:
        return [outcome.scored for outcome in self._outcomes_of(cell)]

    def _tally(self, cell: _Measured, sentences: bool = False) -> Tally:
        return Tally.of(self._scored(cell), sentences, list(cell.shares.values()))
