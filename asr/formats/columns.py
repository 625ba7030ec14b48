"""Tables as spreadsheets save them or as JSON lines, and what their columns mean."""

import csv
import io
import json
import re
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from asr.base.errors import AsrError
from asr.files.access import split_lines

# Where two columns could have a role, one from an earlier string wins.
_HEADINGS = {
    "audio": (
        "audio wav wavfile wavfilename wavpath audiofile audiopath audiofilepath",
        "path",
        "file filename filepath",
        "audiofilename recording clip",
    ),
    "text": (
        "text transcript transcription",
        "sentence",
        "words wrd label",
        "normalizedtext txt reference hypothesis",
    ),
    "id": ("id utt uttid utterance utteranceid", "key"),
    "speaker": ("speaker spk spkid speakerid clientid", "speakername"),
    "start": ("start begin", "onset from tmin xmin", "offset"),
    "end": ("end stop", "finish to tmax xmax"),
    "duration": ("duration dur length",),
}
TIMES = ("start", "end", "duration")
_UNITS = {"": 1.0, "ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "milliseconds": 1e-3, "min": 60.0, "minutes": 60.0}
_UNITS |= dict.fromkeys(("s", "sec", "secs", "second", "seconds", "hhmmss", "mmss"), 1.0)
_TITLE_ROWS = 20  # how far down the header may be
_CELL_LINES = 200  # the most that one quoted cell takes
_FORMULA = ("=", "+", "-", "@", "\t", "\r")
_SEPARATORS = ",\t;|"


class Row(NamedTuple):
    where: str
    cells: list[str]


class Column(NamedTuple):
    role: str
    rank: int  # among columns with this role, the lowest wins
    seconds: float = 1.0  # of its unit, if it holds times


_COLUMNS = {
    heading: Column(role, rank)
    for role, ranks in _HEADINGS.items()
    for rank, headings in enumerate(ranks)
    for heading in headings.split()
}
_TIME_WORDS = "|".join(heading for heading, column in _COLUMNS.items() if column.role in TIMES)
_TIMED = re.compile(f"(?:time|segment|seg|t)?({_TIME_WORDS})(?:time|timestamp)?(?:in)?({'|'.join(_UNITS)})")


@lru_cache(maxsize=1024)
def meaning(heading: str) -> Column | None:
    """The role that a heading names: `start_sec`, `Begin Time (ms)` and `start` are all start times."""
    if len(heading) > 60:
        return None
    name = re.sub("[^a-z0-9]", "", heading.lower())
    if timed := _TIMED.fullmatch(name):
        return _COLUMNS[timed[1]]._replace(seconds=_UNITS[timed[2]])
    column = _COLUMNS.get(re.sub(r"\(.*\)|[^a-z0-9]", "", heading.lower()))
    return column if column and column.role not in TIMES else None


def choose_columns(header: Row) -> dict[str, tuple[int, Column]]:
    """For each role, the index of its best column, and that column."""
    columns = [meaning(heading) for heading in header.cells]
    if "onset" in (heading.lower()[:5] for heading in header.cells):  # then an offset is where the sound ends
        columns = [c._replace(role="end") if c and (c.role, c.rank) == ("start", 2) else c for c in columns]
    chosen: dict[str, tuple[int, Column]] = {}
    for place, column in sorted(((p, c) for p, c in enumerate(columns) if c), key=lambda item: item[1].rank):
        if column.role in chosen and chosen[column.role][1].rank == column.rank and column.role not in TIMES:
            raise AsrError(f"{header.where}: two columns could hold the {column.role}; rename or remove one")
        chosen.setdefault(column.role, (place, column))
    return chosen


def columns_for(role: str, header: Row) -> list[int]:
    """The indices of all columns that could have the role, best first."""
    ranks = {place: c.rank for place, c in enumerate(map(meaning, header.cells)) if c and c.role == role}
    return sorted(ranks, key=ranks.__getitem__)


def headed_rows(text: str, path: Path, needs: Sequence[str]) -> list[Row] | None:
    """The header that names the roles in `needs`, and the rows below it.

    They are split by whichever separator yields the most known headings.
    """
    top = "\n".join(text.split("\n", 4 * _TITLE_ROWS)[: 4 * _TITLE_ROWS])
    best: tuple[int, str, int] | None = None
    for separator in _SEPARATORS:
        for at, row in enumerate(split_rows(top, separator, path)[:_TITLE_ROWS]):
            roles = {column.role for column in map(meaning, row.cells[:200]) if column}
            if roles.issuperset(needs) and (best is None or len(roles) > best[0]):
                best = len(roles), separator, at
    return split_rows(text, best[1], path)[best[2] :] or None if best else None


def bare_rows(text: str, separator: str, path: Path) -> list[Row]:
    """A table without a header. With `|` it is LJSpeech's, which quotes nothing, and whose last text is spoken."""
    rows = split_rows(text, separator, path, quoted=separator != "|")
    return [Row(where, [cells[0], *cells[1:][-1:]]) for where, cells in rows] if separator == "|" else rows


def split_rows(text: str, separator: str, path: Path, quoted: bool = True) -> list[Row]:
    """Quotes are plain text in a row where they do not pair up, as in many corpora."""
    lines, rows, number = text.split("\n"), list[Row](), 0
    while number < len(lines):
        width = len(rows[-1].cells) if rows else lines[number].count(separator) + 1
        found = _quoted_row(lines, number, separator, width) if quoted and '"' in lines[number] else None
        cells, length = found or (lines[number].split(separator), 1)
        number += length
        if any(cells := [cell.strip() for cell in cells]):
            rows.append(Row(f"{path}:{number}", cells))
    return rows


def _quoted_row(lines: Sequence[str], first: int, separator: str, width: int) -> tuple[list[str], int] | None:
    """The row's cells, and how many lines they take. A quote that spans two rows of `width` cells is unpaired."""
    following = lines[first : first + _CELL_LINES]
    reader = csv.reader((f"{line}\n" for line in (*following, "")), delimiter=separator, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    taken = following[: reader.line_num]
    whole_rows = sum(line.count(separator) + 1 == width for line in taken)
    return None if reader.line_num > len(following) or (whole_rows > 1 and width > 1) else (cells, len(taken))


def as_written(cell: str) -> str:
    """The cell without the apostrophe that `format_rows` puts before a formula."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA) else cell


def format_rows(rows: Sequence[Sequence[object]], separator: str = ",") -> str:
    def inert(cell: object) -> object:
        """A spreadsheet would run text that starts like a formula."""
        formula = isinstance(cell, str) and cell.startswith(_FORMULA)
        return f"'{cell}" if formula and not re.fullmatch(r"-\d+(\.\d+)?", str(cell)) else cell

    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator, lineterminator="\n").writerows([map(inert, row) for row in rows])
    return buffer.getvalue()


def json_items(text: str, path: Path) -> list[tuple[str, Any]]:
    """The items of a JSON array or of JSON lines, each with its place for messages."""
    where = str(path)
    try:
        if text.lstrip().startswith("["):
            return [(f"{path}: item {number}", item) for number, item in enumerate(json.loads(text), 1)]
        if text.lstrip().startswith("{\n"):
            return [(f"{path}:1", json.loads(text))]
        items = []
        for where, line in split_lines(text, str(path)):
            items.append((where, json.loads(line)))
    except (ValueError, RecursionError) as error:
        raise AsrError(f"{where}: not valid JSON ({error}); write the manifest again") from None
    return items


def json_rows(items: Sequence[tuple[str, Any]]) -> list[Row]:
    """Objects as a table, with their keys for a header. Hugging Face nests the path of its audio."""
    for where, item in items:
        if not isinstance(item, dict):
            raise AsrError(f'{where}: expected an object such as {{"audio_filepath": "a.wav", "text": "one"}}')
    keys = list(dict.fromkeys(key for _, item in items for key in item))[:200]

    def cell(value: Any) -> str:
        value = value.get("path") if isinstance(value, dict) else value
        return str(value).strip() if isinstance(value, str | int | float) else ""

    return [Row(items[0][0], keys), *(Row(where, [cell(item.get(key)) for key in keys]) for where, item in items)]
