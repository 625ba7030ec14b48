"""Praat TextGrids, through praatio."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from asr.base.errors import AsrError
from asr.base.files import read_text
from asr.formats.marks import Mark


def read_textgrid(path: Path, encoding: str | None = None) -> dict[str, list[Mark]]:
    """The labelled intervals of each interval tier."""
    from praatio.utilities import errors, textgrid_io

    try:
        grid = textgrid_io.parseTextgridStr(read_text(path, encoding), includeEmptyIntervals=False)
        tiers = [tier for tier in grid["tiers"] if tier["class"] == "IntervalTier"]
        return {
            tier["name"]: [Mark(text.strip(), float(a), float(b)) for a, b, text in tier["entries"] if text.strip()]
            for tier in tiers
        }
    except (errors.PraatioException, ValueError, LookupError, AttributeError, TypeError):
        raise AsrError(f"{path}: not a whole TextGrid; save it again from Praat as a text file") from None


def format_textgrid(tiers: Mapping[str, Sequence[Mark]], duration: float) -> str:
    from praatio import textgrid

    duration = max(duration, 1e-3, *(mark.end for marks in tiers.values() for mark in marks))
    grid = textgrid.Textgrid(0, duration)
    for name, marks in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, [(m.start, m.end, m.label) for m in marks], 0, duration))
    with tempfile.TemporaryDirectory() as folder:  # praatio writes only to a path
        path = Path(folder, "grid")
        grid.save(str(path), format="long_textgrid", includeBlankSpaces=True)
        return path.read_text(encoding="utf-8")
