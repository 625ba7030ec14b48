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
    return mark.start + _duration(mark) / 2


def _duration(mark: Mark) -> float:
    """As the file has it. sclite adds it to the start unrounded, and that decides where words just touch."""
    return round(mark.end - mark.start, 7)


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
    """Where the next chunk begins on each side. The two ends retreat in turns, from `reach` words after `i` and `j`."""
    row, column = min(i + reach, len(spoken) - 1), min(j + reach, len(heard) - 1)
    if row < i or column < j:  # one side is used up
        return row + 1, column + 1
    row, column = _level(spoken, i, row, heard[column]), _level(heard, j, column, spoken[row])
    while row > i and column > j:
        one, other = _gap_after(spoken, row), _gap_after(heard, column)
        if max(one[0], other[0]) <= min(one[1], other[1]):
            break
        if spoken[row].start > heard[column].start:
            row -= 1
            column = _level(heard, j, column, spoken[row])
        else:
            column -= 1
            row = _level(spoken, i, row, heard[column])
    return (row + 1, column + 1) if row > i or column > j else None


def _level(marks: Sequence[Mark], first: int, at: int, other: Mark) -> int:
    """Back from `at`, the last word that does not lie wholly after `other`."""
    while at >= first and marks[at].start > other.start + _duration(other):
        at -= 1
    return at


def _gap_after(marks: Sequence[Mark], at: int) -> tuple[float, float]:
    return marks[at].start + _duration(marks[at]), marks[at + 1].start if at + 1 < len(marks) else float("inf")


def _words(marks: Sequence[Mark]) -> list[str]:
    return [word for mark in marks for word in mark.label.split()]
