"""Giving an alignment's phones new times, and its words and doubts those that go with them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from asr.decoding.hypothesis import Hypothesis
from asr.formats.marks import Mark, Timed
from asr.lexicon.lexicon import PAUSES, SILENCE
from asr.model.shifts import BoundaryShifts

_MOST_LOST = 0.45  # of a unit, at each end


def shifted(aligned: Hypothesis, shifts: BoundaryShifts, index: Mapping[str, int]) -> Hypothesis:
    """`index` numbers the model's units. No unit loses so much that it vanishes."""
    units, silence = aligned.units, index.get(SILENCE, 0)
    spans = [[unit.start, unit.end] for unit in units]
    for number, (before, after) in enumerate(pairwise(units)):
        if after.start - before.end < 1e-6:
            shift = float(shifts.seconds[index.get(before.label, silence), index.get(after.label, silence)])
            shift = min(max(shift, _MOST_LOST * (before.start - before.end)), _MOST_LOST * (after.end - after.start))
            spans[number][1] = spans[number + 1][0] = after.start + shift
    return retimed(aligned, spans)


def retimed(aligned: Hypothesis, spans: Sequence[Sequence[float]]) -> Hypothesis:
    """`spans` are the new start and end of each unit. Pauses take what the phones beside them give up."""
    phones = [(unit, span) for unit, span in zip(aligned.units, spans) if unit.label not in PAUSES]
    starts = {unit.start: round(span[0], 4) for unit, span in phones}
    ends = {unit.end: round(span[1], 4) for unit, span in phones}

    def moved(timed: Timed) -> Timed:
        return timed._replace(start=starts.get(timed.start, timed.start), end=ends.get(timed.end, timed.end))

    def between(timed: Timed) -> Timed:
        return timed._replace(start=ends.get(timed.start, timed.start), end=starts.get(timed.end, timed.end))

    def units() -> Iterator[Mark]:
        old_end = new_end = aligned.units[0].start if aligned.units else 0.0
        for unit in aligned.units:
            new = between(unit) if unit.label in PAUSES else moved(unit)
            if unit.start - old_end < 1e-6 and new.start - new_end > 1e-4:
                yield Mark(SILENCE, new_end, new.start)
            if new.end > new.start:
                yield new
            old_end, new_end = unit.end, new.end
        if old_end - new_end > 1e-4:
            yield Mark(SILENCE, new_end, old_end)

    doubts = (
        between(doubt) if doubt.kind in ("unspoken", "untranscribed") else moved(doubt) for doubt in aligned.doubts
    )
    words, written = tuple(map(moved, aligned.words)), tuple(map(moved, aligned.written))
    return replace(aligned, words=words, written=written, units=tuple(units()), doubts=tuple(doubts))
