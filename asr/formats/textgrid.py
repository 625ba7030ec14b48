"""Praat TextGrids. praatio writes them; it misreads negative and very small times, so reading is done here."""

import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from asr.base.errors import AsrError
from asr.formats.marks import Mark

# Praat sees only strings and free-standing numbers. All else is comment, so the long and short forms are the same.
_NUMBER = r"[-+]?(?:\d++[.,]?\d*+|\.\d++)(?:[eE][-+]?\d{1,2})?"
_VALUE = re.compile(rf'"((?:[^"]|"")*+)"|![^\n]*|\[ ?\d* ?\]|(?<![^\s=])({_NUMBER})(?!\S)')
_ROLE = re.compile(r"(?:(.*?)\s*[-_:]\s*|(.+)\s+)?(word|phone|phoneme)s?", re.IGNORECASE)


class Tier(NamedTuple):
    name: str
    marks: list[Mark]  # the labelled intervals

    @property
    def role(self) -> str:
        """`word` or `phone` for names such as `words` and `Mary - phones`; else empty."""
        found = _ROLE.fullmatch(self.name.strip()[:200])
        return found[3].lower().removesuffix("me") if found else ""

    @property
    def speaker(self) -> str:
        found = _ROLE.fullmatch(self.name.strip()[:200])
        return found[1] or found[2] or "" if found else self.name


def parse_textgrid(text: str, path: Path) -> list[Tier]:
    """The interval tiers."""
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
            for _ in range(size):
                number(), string()
    if surplus := next(values, None):
        line = text.count("\n", 0, surplus.start()) + 1
        raise AsrError(f"{path}:{line}: there are more intervals or tiers than a `size` above says; correct that")
    return tiers


def word_tiers(tiers: Sequence[Tier]) -> list[Tier]:
    """Those that are named for words, or else all that are not named for phones."""
    named = [tier for tier in tiers if tier.role == "word"]
    return [tier for tier in named if not tier.speaker][-1:] or named or [tier for tier in tiers if not tier.role]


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
