"""How a recipe describes a table, and what is measured for each of its cells."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from pydantic import PositiveFloat

from asr.base.errors import some
from asr.base.options import Options, option
from asr.evaluate.counts import Scored
from asr.evaluate.outcome import Outcome, Outcomes, matching
from asr.evaluate.significance import Tally, can_pair, mean_reduction, paired_p

PUBLISHED, MISSING = "†", "–"
COMPARISONS = "reduction", "mean-reduction", "p"

Measure = Literal["error", "accuracy", "sentence-accuracy", "reduction", "mean-reduction", "p", "bit-rate"]
Unit = Literal["word", "character", "sentence"]


class Heading(Options):
    """A row or a column. A cell takes each setting from its column, else from its row, else from the table."""

    label: str | None = option(None, "By default, the system's name.")
    system: str | None = option(None, "The system that is shown.")
    tests: str | None = option(None, "Test sets to average over, as a pattern such as `{city,cafe}_*`.")
    weights: dict[str, PositiveFloat] = option(
        {}, "In place of `tests`: several patterns, each with its mean's weight."
    )
    measure: Measure | None = option(
        None,
        "`reduction` (relative, of errors) and `p` compare with `against`. `mean-reduction` is the mean of each test "
        "set's reduction, in place of the reduction of their mean.",
    )
    unit: Unit | None = option(None, "What is counted.")
    against: str | None = option(None, "The system to compare with, on the test sets of its own row.")
    interval: bool = option(False, "Add the 95% interval.")
    published: tuple[float | None, ...] = option((), "Of a row: published figures, one for each column.")


class TableOptions(Options):
    """One table of a recipe."""

    title: str = option(..., "Printed above it.")
    corner: str = option("System", "The heading of the row labels.")
    measure: Measure = option("error", "What cells show, in per cent.")
    unit: Unit = option("word", "What is counted.")
    tests: str = option("test", "Test sets of cells that name none.")
    against: str | None = option(None, "The system to compare with, on the test sets of its own row.")
    decimals: int = option(1, "Digits after the point.", ge=0, le=4)
    rows: tuple[Heading, ...] = option((), "By default, one for each system.")
    columns: tuple[Heading, ...] = option(..., "The columns.", min_length=1)
    source: str = option("", "Where the published figures are from, and on what data.")

    def systems(self, everyone: Iterable[str]) -> list[str]:
        """Those that it shows."""
        return [heading.system for heading in (*self.rows, *self.columns) if heading.system] or list(everyone)


class Cell(NamedTuple):
    text: str = ""
    value: float | None = None
    low: float | None = None
    high: float | None = None

    @classmethod
    def of(cls, decimals: int, value: float, *bounds: float) -> "Cell":
        spread = ", ".join(f"{bound:z.{decimals}f}" for bound in sorted(bounds))
        numbers = (round(number, 4) for number in (value, *sorted(bounds)))
        return cls(f"{value:z.{decimals}f}" + (f" [{spread}]" if bounds else ""), *numbers)


class _Measured(NamedTuple):
    """What stands behind a cell."""

    system: str | None
    shares: dict[str, float]  # of each test set
    unit: Unit


class Cells:
    """Those of one table, and what its notes must say of them."""

    def __init__(self, table: TableOptions, rows: Sequence[Heading], outcomes: Outcomes) -> None:
        self._table, self._rows, self._outcomes = table, rows, outcomes
        self.with_intervals: list[Tally] = []
        self.unpaired: dict[str, None] = {}

    def cell(self, row: Heading, column: Heading) -> Cell:
        measure, measured = column.measure or row.measure or self._table.measure, self._measured(row, column)
        if not (outcomes := self._outcomes_of(measured)):
            return Cell()
        if measure == "bit-rate":
            bits, seconds = (sum(getattr(outcome, part) for outcome in outcomes) for part in ("bits", "seconds"))
            return Cell.of(2, bits / seconds / 1000) if bits else Cell()
        has_interval = row.interval or column.interval
        if measure in COMPARISONS:
            return self._comparison(measure, measured, self._rival(row, column), has_interval)
        tally = self._tally(measured._replace(unit="sentence") if measure == "sentence-accuracy" else measured)
        self.with_intervals += [tally] * has_interval
        rates = tally.rate, *(tally.interval() if has_interval else ())
        return Cell.of(self._table.decimals, *(rate if measure == "error" else 100 - rate for rate in rates))

    def _measured(self, row: Heading, column: Heading) -> _Measured:
        named = (h.weights or {str(h.tests): 1.0} for h in (column, row) if h.weights or h.tests)
        patterns, shares = next(named, {self._table.tests: 1.0}), dict[str, float]()
        groups = [matching([pattern], dict.fromkeys(test for _, test in self._outcomes)) for pattern in patterns]
        for group, weight in zip(groups, patterns.values()) if all(groups) else ():
            shares |= {test: shares.get(test, 0.0) + weight / len(group) for test in group}
        return _Measured(column.system or row.system, shares, column.unit or row.unit or self._table.unit)

    def _rival(self, row: Heading, column: Heading) -> _Measured:
        """The other system as the table prints it: on the same sets if it has such a cell, else on its first."""
        against, measured = column.against or row.against or self._table.against, self._measured(row, column)
        if column.system:
            printed = [self._measured(row, other) for other in self._table.columns]
        else:
            printed = [self._measured(other, column) for other in self._rows]
        rivals = [cell._replace(unit=measured.unit) for cell in printed if cell.system == against]
        is_rival_itself = measured.system == against and all(
            cell.system == against for cell in printed if cell.shares == measured.shares
        )
        on_same_sets = measured._replace(system=against)
        return rivals[0] if rivals and (is_rival_itself or on_same_sets not in rivals) else on_same_sets

    def _comparison(self, measure: Measure, measured: _Measured, rival: _Measured, has_interval: bool) -> Cell:
        if measured == rival or not self._outcomes_of(rival):
            return Cell()
        is_paired = measured.shares.keys() == rival.shares.keys() or can_pair(*map(self._scored, (measured, rival)))
        if not is_paired and (has_interval or measure != "reduction"):
            self.unpaired[f"{some(measured.shares, 2)} against {some(rival.shares, 2)}"] = None
            if measure != "reduction":
                return Cell()
        if measure == "p":
            p = paired_p(self._tally(measured), self._tally(rival))
            return Cell("<0.001" if p < 0.001 else f"{p:.3f}", round(p, 5))
        sides = (
            [side._replace(shares={test: 1.0}) for test in side.shares] if measure == "mean-reduction" else [side]
            for side in (measured, rival)
        )
        pairs = [(self._tally(one), self._tally(other)) for one, other in zip(*sides)]
        reductions = mean_reduction(pairs, has_interval and is_paired)
        return Cell.of(1, *reductions) if reductions else Cell(MISSING)

    def _outcomes_of(self, cell: _Measured) -> list[Outcome]:
        """Nothing, unless the system has run on all the sets."""
        keys = [(cell.system or "", test) for test in cell.shares]
        return [self._outcomes[key] for key in keys] if all(key in self._outcomes for key in keys) else []

    def _scored(self, cell: _Measured) -> list[Sequence[Scored]]:
        return [each.characters if cell.unit == "character" else each.scored for each in self._outcomes_of(cell)]

    def _tally(self, cell: _Measured) -> Tally:
        return Tally.of(self._scored(cell), cell.unit == "sentence", list(cell.shares.values()))
