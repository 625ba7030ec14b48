"""Reading a search's result: its words, units and states with their times."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from asr.acoustic.tying import FIRST
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.spelling import Speller, needs_spelling
from asr.formats.marks import Mark
from asr.frames.features import Features
from asr.kernels import Array, brief, exp32, f32, kernel, largest
from asr.lexicon.lexicon import PAUSES, Lexicon
from asr.model.acoustic import AcousticModel
from asr.search.lattice import Lattice
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult

_PAUSE, LEAST_SPEECH = 0.28, 0.085  # seconds
_MANY_PDFS = 1000


def rival_step(model: AcousticModel) -> int:
    """A transcript competes with every so many pdfs. Selection needs them all for its sink."""
    return int(model.tuning.rival_step) if model.hmms.pdf_count > _MANY_PDFS and not model.search.selection else 1


def read_result(
    model: AcousticModel, lexicon: Lexicon, prepared: PreparedUtterance, result: SearchResult, by_frames: bool,
    by_lattice: bool = False,
) -> Hypothesis:  # fmt: skip
    """With posteriors that come from the frames' scores, or from the lattice."""
    speller = Speller(lexicon, result) if needs_spelling(lexicon, result) else None
    result = speller.result() if speller else result
    (path, arcs, lattice, excerpt), features, alignment = result.best, prepared.features, result.alignment
    starts = times = features.times.take(result.evidence.rows)
    weights = result.evidence.weights
    if len(alignment) < len(times):
        times, weights = times[alignment["frame"]], weights[alignment["frame"]]
    labels = excerpt.labels if excerpt else lexicon.words
    confidence = _frame_confidence(model, result) if by_frames else None
    words, numbers, units = read_marks(model, alignment, times, features, arcs, labels, confidence)
    if lattice:
        words = _with_posteriors(words, lattice) if by_lattice else words
        lattice = replace(lattice, times=np.append(starts, starts.max(initial=0) + features.shift)[lattice.times])
    if speller:
        words, units = (tuple(speller.marks(marks, starts + features.lag)) for marks in (words, units))
    return Hypothesis(
        prepared.origin.id, words, units, path.score, times, weights, features.duration, features.bits,
        left_out=stretches(result.left_out, times, features),
        states=result.states(),
        _places=tuple(excerpt.places[numbers].tolist()) if excerpt else (),
        _lattice=lattice, _lag=features.lag,
    )  # fmt: skip


def _frame_confidence(model: AcousticModel, result: SearchResult) -> Callable[[int, int], float]:
    """A transcript's other pdfs are no rivals, or a word would be less sure in a longer text."""
    scores, (_, scorer, pdfs) = result.evidence.scores(), result.searcher
    is_rival = np.zeros(scores.shape[1], np.float32)
    pdfs, step = (np.arange(scorer.pdf_count), 1) if pdfs is None else (pdfs, rival_step(model))
    is_rival[: len(pdfs)] = (pdfs % step == 0) & (pdfs < scorer.classes)
    counts = ~(model.is_blank[result.alignment["pdf"]] & ~result.filled)
    frames = result.alignment["frame"].copy()
    return partial(word_confidence, scores, model.tuning.posterior_scale, is_rival, frames, result.columns, counts)


def _with_posteriors(words: tuple[Mark, ...], lattice: Lattice) -> tuple[Mark, ...]:
    """`words` are those of the lattice's best path."""
    best = lattice.best_path()
    confidences = lattice.confidences(best[lattice.edges["word"][best] >= len(PAUSES)])
    return tuple(word._replace(confidence=confidence) for word, confidence in zip(words, confidences))


def stretches(marked: Array, times: Array, features: Features) -> tuple[tuple[float, float], ...]:
    """The start and end of each run of `marked` frames, which start at `times`. They end as units do."""
    if not np.count_nonzero(marked):
        return ()
    ends = np.minimum(np.append(times[1:], times[-1] + features.shift), times + features.length) + features.lag
    firsts, afters = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).T
    starts = np.where(times[firsts] > 0, times[firsts] + features.lag, 0.0)
    return tuple(zip(starts.tolist(), ends[afters - 1].tolist()))


def between_pauses(runs: Sequence[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """Runs of speech, joined across the gaps that are too short to end an utterance."""
    found: list[tuple[float, float]] = []
    for start, end in runs:
        found.append((found.pop()[0] if found and start - found[-1][1] < _PAUSE else start, end))
    return tuple((start, end) for start, end in found if end - start >= LEAST_SPEECH)


def read_marks(
    model: AcousticModel, alignment: Array, times: Array, features: Features, arcs: Array, words: tuple[str, ...],
    confidence: Callable[[int, int], float] | None,
) -> tuple[tuple[Mark, ...], list[int], tuple[Mark, ...]]:  # fmt: skip
    """The words, their numbers and the units of a path whose frames start at `times`.

    `confidence` is that of the word from one entry of the alignment up to another.
    """
    length = features.duration if model.search.selector else features.length  # a frame stands for those it skips
    timing = _Timing(features.shift, length, features.lag, model.tuning.spike_seconds, features.duration)
    units, unit_marks, spans = model.unit_labels or model.hmms.units, [], []
    for first, end, unit, word, opens, start, stop in _instances(alignment, arcs, times, timing, model.is_blank):
        if stop > start:
            unit_marks.append(Mark(units[unit], start, stop))
        if opens:
            spans.append((word, first, end, start, stop))
        elif units[unit] not in PAUSES:  # a word may close with a pause, which is no part of it
            word, first, _, start, _ = spans[-1]
            spans[-1] = word, first, end, start, stop
    spans = [span for span in spans if span[0] >= len(PAUSES)]
    marks = [Mark(words[w], start, stop, confidence and confidence(first, end)) for w, first, end, start, stop in spans]
    return tuple(marks), [span[0] for span in spans], tuple(unit_marks)


class _Timing(NamedTuple):
    """In seconds."""

    shift: float
    length: float
    lag: float
    spike: float  # for how long a unit may last into the blanks that follow it
    duration: float


@brief
def _instances(alignment: Array, arcs: Array, times: Array, timing: _Timing, is_blank: Array) -> list[tuple]:
    """The HMMs that a path goes through. Each ends where the next begins, unless the frames have a hole there."""
    found, first = [], 0
    for end in range(1, len(alignment) + 1):
        if end == len(alignment) or alignment[end].entered:
            last = times[end - 1]
            stop = last + timing.shift if end == len(alignment) else times[end]
            stop = last + timing.length if stop > last + timing.length + 1e-6 and end < len(alignment) else stop
            blanks = end
            while blanks > first and is_blank[alignment[blanks - 1].pdf]:
                blanks -= 1
            stop = min(stop, times[blanks] + timing.spike) if first < blanks < end else stop
            arc = arcs[alignment[first].arc]
            opens = first == 0 or (arc.position & FIRST) != 0
            start = times[first] + timing.lag if times[first] > 0 else 0.0
            found.append((first, end, arc.unit, arc.word, opens, start, min(stop + timing.lag, timing.duration)))
            first = end
    return found


@kernel
def word_confidence(
    scores: Array, scale: float, is_rival: Array, frames: Array, columns: Array, counts: Array, first: int, end: int
) -> float:
    """The mean, over those of these entries that `count`, of the posterior of all their `columns` of the scores.

    They compete only with the columns that are 1 in `is_rival`, float32 [column].
    """
    is_in_word = np.zeros(scores.shape[1], np.float32)
    for number in range(first, end):
        is_in_word[columns[number]] += counts[number] and not is_in_word[columns[number]]
    total = counted = 0.0
    for number in range(first, end):
        if counts[number]:
            row = scores[frames[number]]
            peak = largest(row)
            inside = everything = f32(0)
            for column in range(len(row)):
                likelihood = exp32(f32(scale) * (row[column] - peak))
                inside += is_in_word[column] * likelihood
                everything += max(is_in_word[column], is_rival[column]) * likelihood
            total += inside / everything
            counted += 1
    return min(1.0, total / max(counted, 1.0))
