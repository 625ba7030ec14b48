"""Reading a search's result: its words, units and states with their times."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from asr.acoustic.tying import FIRST
from asr.decoding.hypothesis import Hypothesis
from asr.formats.marks import Mark
from asr.frames.features import Features
from asr.kernels import Array, brief, exp32, f32, kernel, largest
from asr.lexicon.lexicon import PAUSES
from asr.model.acoustic import AcousticModel
from asr.scoring.scores import POSTERIOR_SCALE
from asr.search.lattice import Lattice
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult

_PAUSE, LEAST_SPEECH = 0.28, 0.085  # seconds
_MANY_PDFS, _RIVAL_STEP = 1000, 16  # of so many, a transcript scores only its own and a sample of the rest


def rival_step(model: AcousticModel) -> int:
    """A transcript competes with every so many pdfs. Selection needs them all for its sink."""
    return _RIVAL_STEP if model.hmms.pdf_count > _MANY_PDFS and not model.search.selection else 1


def read_result(
    model: AcousticModel, labels: tuple[str, ...], prepared: PreparedUtterance, result: SearchResult, by_frames: bool,
    by_lattice: bool = False,
) -> Hypothesis:  # fmt: skip
    """With posteriors that come from the frames' scores, or from the lattice. `labels` are the lexicon's words."""
    (path, arcs, lattice, excerpt), features, alignment = result.best, prepared.features, result.alignment
    starts = times = features.times.take(result.evidence.rows)
    weights = result.evidence.weights
    if len(alignment) < len(times):
        times, weights = times[alignment["frame"]], weights[alignment["frame"]]
    labels = excerpt.labels if excerpt else labels
    confidence = _frame_confidence(result, rival_step(model)) if by_frames else None
    words, numbers, units = read_marks(alignment, times, features, arcs, labels, model.hmms.units, confidence)
    if lattice:
        words = _with_posteriors(words, lattice) if by_lattice else words
        lattice = replace(lattice, times=np.append(starts, starts.max(initial=0) + features.shift)[lattice.times])
    return Hypothesis(
        prepared.origin.id, words, units, path.score, times, weights, features.duration, features.bits,
        left_out=stretches(result.left_out, times, features),
        states=result.states(),
        _places=tuple(excerpt.places[numbers].tolist()) if excerpt else (),
        _lattice=lattice, _lag=features.lag,
    )  # fmt: skip


def _frame_confidence(result: SearchResult, step: int) -> Callable[[int, int], float]:
    """A transcript's other pdfs are no rivals, or a word would be less sure in a longer text."""
    scores = result.evidence.scores()
    is_rival = np.ones(scores.shape[1], np.float32)
    if (pdfs := result.searcher.pdfs) is not None:
        is_rival[: len(pdfs)], is_rival[len(pdfs) :] = pdfs % step == 0, 0
    is_rival[result.searcher.scorer.pdf_count :] = 0
    return partial(word_confidence, scores, is_rival, result.alignment, result.columns)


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
    alignment: Array, times: Array, features: Features, arcs: Array, words: tuple[str, ...], units: tuple[str, ...],
    confidence: Callable[[int, int], float] | None,
) -> tuple[tuple[Mark, ...], list[int], tuple[Mark, ...]]:  # fmt: skip
    """The words, their numbers and the units of a path whose frames start at `times`.

    `confidence` is that of the word from one entry of the alignment up to another.
    """
    unit_marks, spans = [], []
    for first, end, unit, word, opens, start, stop in _instances(
        alignment, arcs, times, features.shift, features.length, features.lag
    ):
        unit_marks.append(Mark(units[unit], start, stop))
        if opens:
            spans.append((word, first, end, start, stop))
        elif units[unit] not in PAUSES:  # HTK's words may close with a pause, which is no part of them
            word, first, _, start, _ = spans[-1]
            spans[-1] = word, first, end, start, stop
    spans = [span for span in spans if span[0] >= len(PAUSES)]
    marks = [Mark(words[w], start, stop, confidence and confidence(first, end)) for w, first, end, start, stop in spans]
    return tuple(marks), [span[0] for span in spans], tuple(unit_marks)


@brief
def _instances(alignment: Array, arcs: Array, times: Array, shift: float, length: float, lag: float) -> list[tuple]:
    """The HMMs that a path goes through. Each ends where the next begins, unless the frames have a hole there."""
    found, first = [], 0
    for end in range(1, len(alignment) + 1):
        if end == len(alignment) or alignment[end].entered:
            stop = times[end - 1] + shift if end == len(alignment) else min(times[end], times[end - 1] + length)
            arc = arcs[alignment[first].arc]
            opens = first == 0 or (arc.position & FIRST) != 0
            start = times[first] + lag if times[first] > 0 else 0.0
            found.append((first, end, arc.unit, arc.word, opens, start, stop + lag))
            first = end
    return found


@kernel
def word_confidence(scores: Array, is_rival: Array, alignment: Array, columns: Array, first: int, end: int) -> float:
    """The mean, over these entries, of the posterior that the frame comes from one of their `columns` of the scores.

    They compete only with those that are 1 in `is_rival`, float32 [column].
    """
    is_own = np.zeros(scores.shape[1], np.float32)
    for number in range(first, end):
        is_own[columns[number]] = 1
    total = 0.0
    for number in range(first, end):
        row = scores[alignment[number].frame]
        peak = largest(row)
        inside = everything = f32(0)
        for column in range(len(row)):
            likelihood = exp32(f32(POSTERIOR_SCALE) * (row[column] - peak))
            inside += is_own[column] * likelihood
            everything += max(is_own[column], is_rival[column]) * likelihood
        total += inside / everything
    return min(1.0, total / (end - first))
