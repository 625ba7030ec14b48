"""Long recordings in bounded memory: search a window, keep what lies well before its end, and go on from there."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from asr.base.errors import UtteranceError
from asr.corpus.utterance import Utterance
from asr.formats.marks import Mark
from asr.graph.lexicon import PAUSES
from asr.recogniser.hypothesis import Hypothesis
from asr.recogniser.model import Model
from asr.search.lattice import Lattice, join

_OVERLAP = 0.15  # of a window: where the path may still change


def in_windows(
    recognise: Callable[[Utterance, bool], Hypothesis],
    model: Model,
    forced: bool,
    utterance: Utterance,
    duration: float,
) -> Hypothesis:
    """`recognise` takes a window, and whether it is the last.

    A grammar or language model starts afresh in each window; a transcript goes on where it stopped.
    """
    window, hmms = model.search.window_seconds, model.hmms
    shortest = min(len(hmms.states(hmms.index[unit])) for unit in hmms.units if unit not in PAUSES)
    pace = 1.5 * 1000 / model.frontend.options.shift_ms / shortest  # more words a second than can fit
    remaining = tuple(word for word in utterance.words or () if word.casefold() not in PAUSES)
    if forced and len(remaining) > duration * pace:
        raise UtteranceError(
            f"{utterance.where}: {len(remaining)} words cannot fit {duration:.0f} s; check the transcript"
        )
    parts: list[Hypothesis] = []
    start = 0.0
    while start < duration:
        last = start + window * (1 + _OVERLAP) >= duration
        end = duration if last else start + window
        words = None if utterance.words is None else remaining[: int((end - start) * pace) + 1]
        piece = replace(utterance, audio=utterance.audio.cut(start, end), words=words)
        part = recognise(piece, last)
        cut = end - start if last else _cut(part.words, window)
        parts.append(_before(part, cut, start, end - start))
        remaining, start = remaining[len(parts[-1].words) :], duration if last else start + cut
    if forced and remaining:
        raise UtteranceError(f"{utterance.where}: the audio ends {len(remaining)} words before the transcript does")
    return Hypothesis(
        utterance.id,
        tuple(word for part in parts for word in part.words),
        tuple(unit for part in parts for unit in part.units),
        sum(part.score for part in parts),
        np.concatenate([part.frames for part in parts]),
        np.concatenate([part.weights for part in parts]),
        duration,
        sum(part.bits for part in parts),
        left_out=tuple(stretch for part in parts for stretch in part.left_out),
        _lattice=join(lattices) if (lattices := [part._lattice for part in parts if part._lattice]) else None,
    )


def _cut(words: tuple[Mark, ...], window: float) -> float:
    """The middle of the longest pause in the window's later part, or failing that a word boundary."""
    earliest, latest = window / 2, window * (1 - _OVERLAP)
    gaps = zip([0.0, *(word.end for word in words)], [*(word.start for word in words), window])
    usable = [(max(start, earliest), min(end, latest)) for start, end in gaps if start <= latest and end >= earliest]
    start, end = max(usable, key=lambda gap: (gap[1] - gap[0], gap[0]), default=(latest, latest))
    return max((start + end) / 2, end - 1.0)


def _before(part: Hypothesis, cut: float, offset: float, length: float) -> Hypothesis:
    """What begins before `cut`, on the whole recording's clock."""

    def moved(marks: tuple[Mark, ...]) -> tuple[Mark, ...]:
        kept = (mark for mark in marks if mark.start < cut - 1e-6)
        return tuple(mark._replace(start=offset + mark.start, end=offset + min(mark.end, cut)) for mark in kept)

    kept, share = part.frames < cut, cut / length
    return Hypothesis(
        part.id, moved(part.words), moved(part.units), part.score * share, offset + part.frames[kept],
        part.weights[kept], cut, round(part.bits * share),
        left_out=tuple((offset + start, offset + min(end, cut)) for start, end in part.left_out if start < cut),
        _lattice=part._lattice and _lattice_before(part._lattice, len(moved(part.words)), cut, offset),
    )  # fmt: skip


def _lattice_before(lattice: Lattice, words: int, cut: float, offset: float) -> Lattice:
    """The paths that meet the best one where its next word begins, after the `words` that are kept."""
    best = lattice.edges[lattice.best_path()]
    later = best["source"][best["word"] >= len(PAUSES)][words:]
    lattice = lattice.until(int(later[0])) if len(later) else lattice
    return replace(lattice, times=offset + np.minimum(lattice.times, cut))
