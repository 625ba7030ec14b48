"""Praat TextGrids. praatio writes them; it misreads negative and very small times, so reading is done here."""

import re
import tempfile
from collections.abc import Sequence
from pathlib import Path

from asr.base.errors import AsrError
from asr.formats.marks import Mark
from asr.formats.tiers import Tier, without_overlaps

# Praat sees only strings and free-standing numbers. All else is comment, so the long and short forms are the same.
_NUMBER = r"[-+]?(?:\d++[.,]?\d*+|\.\d++)(?:[eE][-+]?\d{1,2})?"
_VALUE = re.compile(rf'"((?:[^"]|"")*+)"|![^\n]*|\[ ?\d* ?\]|(?<![^\s=])({_NUMBER})(?!\S)')
_SHORTEST = 1e-6  # seconds


def parse_textgrid(text: str, path: Path) -> list[Tier]:
    values = (found for found in _VALUE.finditer(text) if found.lastindex)

    def take(group: int, meaning: str) -> str:
        found = next(values, None)
        if found is None or found.lastindex != group:
            line = text.count("\n", 0, found.start() if found else len(text)) + 1
            raise AsrError(f"{path}:{line}: expected {meaning}; save the whole TextGrid again from Praat as text")
        return found[group]

    def string() -> str:
        return take(1, "text in quotes").replace('""', '"').strip()

    def number() -> float:
        return max(-1e9, min(float(take(2, "a number").replace(",", ".")), 1e9))

    if not string().startswith("ooTextFile") or string() != "TextGrid":
        raise AsrError(f"{path}:1: not a TextGrid in Praat's long or short form; save it again as a text file")
    number(), number()
    tiers = []
    for _ in range(0 if "<absent>" in text[:400] else int(number())):
        kind, name, _, _, size = string(), string(), number(), number(), int(number())
        if kind == "IntervalTier":
            intervals = [(number(), number(), string()) for _ in range(size)]
            tiers.append(Tier(name, [Mark(label, start, end) for start, end, label in intervals if label]))
        else:
            points = [(number(), string()) for _ in range(size)]
            tiers.append(Tier(name, [Mark(label, time, time) for time, label in points], has_points=True))
    if surplus := next(values, None):
        line = text.count("\n", 0, surplus.start()) + 1
        raise AsrError(f"{path}:{line}: there are more intervals or tiers than a `size` above says; correct that")
    return tiers


def format_textgrid(tiers: Sequence[Tier], duration: float) -> str:
    from praatio import textgrid

    tiers = [t if t.has_points else t._replace(marks=without_overlaps(t.marks, _SHORTEST)) for t in tiers]
    duration = max(duration, 1e-3, *(mark.end for tier in tiers for mark in tier.marks))
    grid = textgrid.Textgrid(0, duration)
    for tier in tiers:
        name = tier.name
        while name in grid.tierNames:  # Praat allows two of one name, and praatio does not
            name += " "
        if tier.has_points:
            grid.addTier(textgrid.PointTier(name, [(max(m.start, 0), m.label) for m in tier.marks], 0, duration))
        else:
            grid.addTier(textgrid.IntervalTier(name, [(m.start, m.end, m.label) for m in tier.marks], 0, duration))
    with tempfile.TemporaryDirectory() as folder:  # praatio writes only to a path
        path = Path(folder, "grid")
        grid.save(str(path), format="long_textgrid", includeBlankSpaces=True)
        return path.read_text(encoding="utf-8")
