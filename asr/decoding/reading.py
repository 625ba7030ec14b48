"""Reading a search's result: its words, units and states with their times."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import repeat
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
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult

_PAUSE, LEAST_SPEECH = 0.28, 0.085  # seconds
_MANY_PDFS, _PAUSES = 1000, len(PAUSES)
# The number of a word or a unit, its entries of an alignment, and its seconds.
_SPAN = np.dtype([("label", np.int64), ("first", np.int64), ("end", np.int64), ("start", float), ("stop", float)])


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
    spans, units = _spans_and_units(model, alignment, times, features, arcs)
    confidences: Iterable[float | None] = repeat(None)
    if lattice and by_lattice:
        best = lattice.best_path()
        confidences = lattice.confidences(best[lattice.edges["word"][best] >= len(PAUSES)])
    elif by_frames:
        confidences = map(_frame_confidence(model, result), spans["first"].tolist(), spans["end"].tolist())
    words = _marks(labels, spans, confidences)
    if lattice:
        lattice = replace(lattice, times=np.append(starts, starts.max(initial=0) + features.shift)[lattice.times])
    if speller:
        words, units = (tuple(speller.marks(marks, starts + features.lag)) for marks in (words, units))
    return Hypothesis(
        prepared.origin.id, words, units, path.score, times, weights, features.duration, features.bits,
        left_out=stretches(result.left_out, times, features),
        states=result.states(),
        _places=tuple(excerpt.places[spans["label"]].tolist()) if excerpt else (),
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


def _spans_and_units(
    model: AcousticModel, alignment: Array, times: Array, features: Features, arcs: Array
) -> tuple[Array, tuple[Mark, ...]]:
    """The words, as _SPAN, and the units of a path whose frames start at `times`."""
    length = features.duration if model.search.selector else features.length  # a frame stands for those it skips
    timing = _Timing(features.shift, length, features.lag, model.tuning.spike_seconds, features.duration)
    words, units = _spans(alignment, arcs, times, timing, model.is_blank, model.is_pause_unit)
    return words, _marks(model.unit_labels or model.hmms.units, units, repeat(None))


def _marks(labels: Sequence[str], spans: Array, confidences: Iterable[float | None]) -> tuple[Mark, ...]:
    """With no step in Python for each, since a sentence may have more letters than its search takes microseconds."""
    names = map(labels.__getitem__, spans["label"].tolist())
    rows = zip(names, spans["start"].tolist(), spans["stop"].tolist(), confidences)
    return tuple(map(partial(tuple.__new__, Mark), rows))


class _Timing(NamedTuple):
    """In seconds."""

    shift: float
    length: float
    lag: float
    spike: float  # for how long a unit may last into the blanks that follow it
    duration: float


@brief
def _spans(
    alignment: Array, arcs: Array, times: Array, timing: _Timing, is_blank: Array, is_pause: Array
) -> tuple[Array, Array]:
    """Of a path's words and of its HMMs. Each HMM ends where the next begins, unless the frames have a hole there."""
    words, units = np.empty(len(alignment), _SPAN), np.empty(len(alignment), _SPAN)
    word_count = unit_count = first = 0
    is_spoken = False
    for end in range(1, len(alignment) + 1):
        if end < len(alignment) and not alignment[end].entered:
            continue
        last, blanks, arc, unit = times[end - 1], end, arcs[alignment[first].arc], units[unit_count]
        stop = last + timing.shift if end == len(alignment) else times[end]
        stop = last + timing.length if stop > last + timing.length + 1e-6 and end < len(alignment) else stop
        while blanks > first and is_blank[alignment[blanks - 1].pdf]:
            blanks -= 1
        stop = min(stop, times[blanks] + timing.spike) if first < blanks < end else stop
        unit.label, unit.first, unit.end = arc.unit, first, end
        unit.start = times[first] + timing.lag if times[first] > 0 else 0.0
        unit.stop = min(stop, timing.duration) + timing.lag
        if first == 0 or (arc.position & FIRST) != 0:
            words[word_count] = unit
            words[word_count].label, is_spoken = arc.word, arc.word >= _PAUSES
            word_count += is_spoken
        elif is_spoken and not is_pause[arc.unit]:  # a word may close with a pause, which is no part of it
            words[word_count - 1].end, words[word_count - 1].stop = end, unit.stop
        unit_count += unit.stop > unit.start
        first = end
    return words[:word_count], units[:unit_count]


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
