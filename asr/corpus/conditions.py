"""The record that `asr mix` leaves in a copy of a corpus."""

from pathlib import Path

from asr.files.access import parse_number, peek_text
from asr.formats.columns import as_written, split_rows

RECORD = "conditions.tsv"


def read_record(folder: Path) -> list[dict[str, str]]:
    """A mapping from its headings for each copy; none if the folder has no record."""
    rows = split_rows(peek_text(record), "\t", record) if (record := folder / RECORD).is_file() else []
    return [dict(zip(rows[0].cells, map(as_written, row.cells))) for row in rows[1:]]


def mixed_conditions(folder: Path) -> dict[str, tuple[str, float | None]]:
    """By id: the name of its noise, and the SNR."""
    return {
        row["id"]: (row["noise"], parse_number(row["snr"], str(folder / RECORD), "an SNR"))
        if row["snr"]
        else ("clean", None)
        for row in read_record(folder)
        if {"id", "noise", "snr"} <= row.keys()
    }
