"""Cutting one channel's words into sentences by their times, as sclite does."""

from collections.abc import Iterator, Sequence

import numpy as np

from asr.formats.marks import Entry, Mark
from asr.formats.nist import is_unscored

_CHUNK = 50  # words


def by_segments(segments: Sequence[Entry], heard: Sequence[Mark]) -> Iterator[tuple[Entry, list[str]]]:
    """Each segment takes words until the middle of one lies past its end. The last takes all the rest."""
    ordered, at = sorted(segments, key=lambda segment: segment.span[0] if segment.span else 0), 0
    for segment in ordered:
        first, end = at, float(np.float32(segment.span[1] if segment.span else 0))  # sclite rounds it so
        while at < len(heard) and (segment is ordered[-1] or _middle(heard[at]) < end):
            at += 1
        if not is_unscored(segment):
            yield segment, _words(heard[first:at])


def _middle(mark: Mark) -> float:
    return mark.start + round(mark.end - mark.start, 7) / 2


def by_gaps(spoken: Sequence[Mark], heard: Sequence[Mark]) -> list[tuple[list[str], list[str]]]:
    """Chunks of at most some fifty words, which end where both sides are between words. If need be they grow."""
    chunks, i, j, reach = [], 0, 0, _CHUNK
    while i < len(spoken) or j < len(heard):
        ends: tuple[int, int] | None = len(spoken), len(heard)
        if len(spoken) - i > reach or len(heard) - j > reach:
            ends = _last_common_gap(spoken, heard, i, j, reach)
        if ends is None:
            reach *= 2
            continue
        chunks.append((_words(spoken[i : ends[0]]), _words(heard[j : ends[1]])))
        (i, j), reach = ends, _CHUNK
    return chunks


def _last_common_gap(
    spoken: Sequence[Mark], heard: Sequence[Mark], i: int, j: int, reach: int
) -> tuple[int, int] | None:
    """The words that follow it on each side. At least two of each, from `i` and `j`, lie before it."""
    row, column = min(i + reach + 1, len(spoken)), min(j + reach + 1, len(heard))
    while row > i + 1 and column > j + 1:
        one, other = _gap_before(spoken, row), _gap_before(heard, column)
        if max(one[0], other[0]) <= min(one[1], other[1]):
            return row, column
        if spoken[row - 1].start > heard[column - 1].start:
            row -= 1
        else:
            column -= 1
    return None


def _gap_before(marks: Sequence[Mark], at: int) -> tuple[float, float]:
    return marks[at - 1].end, marks[at].start if at < len(marks) else float("inf")


def _words(marks: Sequence[Mark]) -> list[str]:
    return [word for mark in marks for word in mark.label.split()]
