"""Giving an alignment's phones new times, and its words and doubts those that go with them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

from asr.decoding.hypothesis import Hypothesis
from asr.formats.marks import Doubt, Mark
from asr.graph.lexicon import PAUSES, SILENCE

_Timed = TypeVar("_Timed", Mark, Doubt)


def retimed(aligned: Hypothesis, spans: Sequence[Sequence[float]]) -> Hypothesis:
    """`spans` are the new start and end of each unit. Pauses take what the phones beside them give up."""
    phones = [(unit, span) for unit, span in zip(aligned.units, spans) if unit.label not in PAUSES]
    starts = {unit.start: round(span[0], 4) for unit, span in phones}
    ends = {unit.end: round(span[1], 4) for unit, span in phones}

    def moved(timed: _Timed) -> _Timed:
        return timed._replace(start=starts.get(timed.start, timed.start), end=ends.get(timed.end, timed.end))

    def between(timed: _Timed) -> _Timed:
        return timed._replace(start=ends.get(timed.start, timed.start), end=starts.get(timed.end, timed.end))

    def units() -> Iterator[Mark]:
        for number, unit in enumerate(aligned.units):
            new = between(unit) if unit.label in PAUSES else moved(unit)
            if number == 0 and new.start > unit.start + 1e-4:
                yield Mark(SILENCE, unit.start, new.start)
            if new.end > new.start:
                yield new
            if number == len(aligned.units) - 1 and new.end < unit.end - 1e-4:
                yield Mark(SILENCE, new.end, unit.end)

    doubts = (
        between(doubt) if doubt.kind in ("unspoken", "untranscribed") else moved(doubt) for doubt in aligned.doubts
    )
    words, written = tuple(map(moved, aligned.words)), tuple(map(moved, aligned.written))
    return replace(aligned, words=words, written=written, units=tuple(units()), doubts=tuple(doubts))
