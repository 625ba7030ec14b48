"""Result tables, with their published figures and their notes."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from asr.base.errors import some
from asr.evaluate.cells import COMPARISONS, MISSING, PUBLISHED, Cells, Heading, TableOptions
from asr.evaluate.outcome import Outcomes

_KIND_LETTERS = 11
NUMBERS = "row", "column", "system", "value", "low", "high", "published"


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]
    numbers: list[list[object]] = field(default_factory=list)  # for each cell that holds any: the `NUMBERS`


def build_table(
    options: TableOptions, outcomes: Outcomes, corpus: str, beside: Iterable[TableOptions] = ()
) -> Table | None:
    """Rows and columns whose systems did not run are left out. None if nothing is left.

    A note may point to a row of the tables that stand `beside` it.
    """
    systems = list(dict.fromkeys(system for system, _ in outcomes))
    rows = [row for row in options.rows or [Heading(system=s) for s in systems] if row.system in (None, *systems)]
    columns = [(n, column) for n, column in enumerate(options.columns) if column.system in (None, *systems)]
    table = Cells(options, rows, outcomes)
    ours = [[table.cell(row, column) for _, column in columns] for row in rows]
    if not any(cell.text for cells in ours for cell in cells):
        return None
    header, body, numbers = [column.label or column.system or "" for _, column in columns], [], list[list[object]]()
    for row, cells in zip(rows, ours):
        label, shown = row.label or row.system or "", []
        for (number, column), heading, cell in zip(columns, header, cells):
            figure = row.published[number] if number < len(row.published) else None
            mark = "" if figure is None else f"{figure:.{_decimals(figure)}f}{PUBLISHED}"
            shown.append(f"{cell.text} ({mark})" if cell.value is not None and mark else mark or cell.text or MISSING)
            has_number = cell.value is not None or figure is not None
            numbers += [[label, heading, column.system or row.system, *cell[1:], figure]] * has_number
        body += [[label, *shown]] * any(text != MISSING for text in shown)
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
    if options.against and any(column.measure in COMPARISONS for column in options.columns):
        rival = _as_shown(options.against, [options, *beside])
        notes.append(f"Reductions and paired tests (p) are against {rival}, unless a label says otherwise.")
    return Table(options.title, [options.corner, *header], body, notes, numbers)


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
