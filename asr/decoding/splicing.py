"""Cutting the results of chunks, and joining them on the clock of the whole recording."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from asr.decoding.hypothesis import Hypothesis
from asr.formats.marks import Mark
from asr.lexicon.lexicon import PAUSES
from asr.search.lattice import Lattice, join

CUT_WITHIN = 0.5, 0.85  # shares of a window. Nearer its end, the path may still change.


def in_longest_pause(words: Sequence[Mark], length: float, shares: tuple[float, float] = CUT_WITHIN) -> float:
    """The middle of the longest pause between two `shares` of a window, or failing that a word boundary."""
    earliest, latest = (length * share for share in shares)
    gaps = zip([0.0, *(word.end for word in words)], [*(word.start for word in words), length])
    usable = [(max(start, earliest), min(end, latest)) for start, end in gaps if start <= latest and end >= earliest]
    start, end = max(usable, key=lambda gap: (gap[1] - gap[0], gap[0]), default=(latest, latest))
    return math.floor(100 * max((start + end) / 2, end - 1.0) + 1e-6) / 100  # on the usual grid of frames


def before(part: Hypothesis, cut: float, offset: float) -> Hypothesis:
    """What begins before `cut`, moved later by `offset`."""

    def moved(marks: tuple[Mark, ...]) -> tuple[Mark, ...]:
        kept = (mark for mark in marks if mark.start < cut - 1e-6)
        return tuple(mark._replace(start=later(mark.start), end=later(mark.end)) for mark in kept)

    def later(time: float) -> float:
        """A part's first frame follows the last frame of the part before, and the boundary lies between the two."""
        return offset + min(time, cut + part._lag) if time or not offset else offset + part._lag

    kept, share, words = part.frames < cut - 1e-6, cut / max(part.duration, cut, 1e-6), moved(part.words)
    tags = bisect_right(part._tag_places, len(words))
    return Hypothesis(
        part.id, words, moved(part.units), part.score * share, offset + part.frames[kept], part.weights[kept],
        offset + cut, round(part.bits * share),
        left_out=tuple((later(start), later(end)) for start, end in part.left_out if start < cut),
        doubts=tuple(d._replace(start=later(d.start), end=later(d.end)) for d in part.doubts if d.start < cut),
        states=part.states[kept], rejected=moved(part.rejected),
        tags=part.tags[:tags], _tag_places=part._tag_places[:tags],
        _places=part._places[: len(words)],
        _lattice=part._lattice and _lattice_before(part._lattice, cut, offset, part._lag), _lag=part._lag,
    )  # fmt: skip


def _lattice_before(lattice: Lattice, cut: float, offset: float, lag: float) -> Lattice:
    """The paths that meet the best one where its first word after the cut begins."""
    best = lattice.edges[lattice.best_path()]
    later = best["source"][best["word"] >= len(PAUSES)]
    later = later[lattice.times[later] + lag >= cut - 1e-6]
    lattice = lattice.until(int(later[0])) if len(later) else lattice
    return replace(lattice, times=offset + np.minimum(lattice.times, cut))


def joined(parts: Sequence[Hypothesis], duration: float) -> Hypothesis:
    counts = accumulate((len(part.words) for part in parts), initial=0)
    return Hypothesis(
        parts[0].id,
        tuple(word for part in parts for word in part.words),
        tuple(unit for part in parts for unit in part.units),
        sum(part.score for part in parts),
        np.concatenate([part.frames for part in parts]),
        np.concatenate([part.weights for part in parts]),
        duration,
        sum(part.bits for part in parts),
        left_out=tuple(stretch for part in parts for stretch in part.left_out),
        doubts=tuple(doubt for part in parts for doubt in part.doubts),
        tags=tuple(tag for part in parts for tag in part.tags),
        _tag_places=tuple(count + place for part, count in zip(parts, counts) for place in part._tag_places),
        rejected=tuple(mark for part in parts for mark in part.rejected),
        states=np.concatenate([part.states for part in parts]),
        _places=tuple(place for part in parts for place in part._places),
        _lattice=join(lattices) if (lattices := [part._lattice for part in parts if part._lattice]) else None,
        _lag=max(part._lag for part in parts),
    )
