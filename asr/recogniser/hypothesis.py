"""What recognising an utterance yields, and how it is read off a path."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice

import numpy as np

from asr.acoustic.tying import FIRST
from asr.base.kernels import Array, brief, exp32, f32, kernel, largest
from asr.formats.marks import Doubt, Entry, Mark
from asr.frontend.features import Features
from asr.graph.lexicon import PAUSES
from asr.search.lattice import Lattice

_POSTERIOR_SCALE = 0.25  # frames are far from independent, so raw likelihoods are overconfident


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """The result for one utterance. Times are seconds from its start."""

    id: str
    words: tuple[Mark, ...] = ()  # without pauses
    units: tuple[Mark, ...] = ()  # phones or whole-word units, with pauses
    score: float = 0.0  # log score of the path
    frames: Array = field(default_factory=lambda: np.zeros(0))  # start times of the frames that the path visited
    weights: Array = field(default_factory=lambda: np.zeros(0))  # the exponent of each of them
    duration: float = 0.0
    bits: int = 0  # spent by a coding front end
    error: str | None = None  # why there is no result
    nbest: tuple["Hypothesis", ...] = ()  # if asked for: the best sentences that differ in their words, best first
    left_out: tuple[tuple[float, float], ...] = ()  # the start and end of each stretch that counted as contaminated
    written: tuple[Mark, ...] = ()  # of an alignment: the transcript's words as they were typed
    doubts: tuple[Doubt, ...] = ()  # of an alignment: the stretches least worth trusting, worst first
    _places: tuple[int, ...] = field(default=(), repr=False)  # of each word in its script, until `reviewed`
    _lattice: Lattice | None = field(default=None, repr=False)

    @property
    def text(self) -> str:
        return " ".join(word.label for word in self.words)


def as_entry(hypothesis: Hypothesis, units: bool = False) -> Entry:
    marks = hypothesis.units if units else hypothesis.words
    nbest = [(sentence.text, sentence.score) for sentence in hypothesis.nbest]
    entry = Entry(hypothesis.id, tuple(mark.label for mark in marks), "", marks, nbest)
    return entry._replace(left_out=hypothesis.left_out, doubts=hypothesis.doubts)


def with_nbest(hypothesis: Hypothesis, count: int, words: Sequence[str]) -> Hypothesis:
    """Each of the sentences is called ID-RANK, and has the times and the confidences of the lattice's words."""
    if (lattice := hypothesis._lattice) is None:
        return hypothesis
    is_spoken = (lattice.edges["word"] >= len(PAUSES)).tolist()

    @cache  # the sentences share nearly all their edges
    def mark(edge: int) -> Mark:
        source, target, word, *_ = lattice.edges[edge].tolist()
        return Mark(words[word], *lattice.times[[source, target]].tolist(), *lattice.confidences([edge]))

    found = []
    for rank, (score, path) in enumerate(islice(lattice.sentences(), count), 1):
        marks = tuple(mark(edge) for edge in path if is_spoken[edge])
        found.append(Hypothesis(f"{hypothesis.id}-{rank}", marks, score=score, duration=hypothesis.duration))
    return replace(hypothesis, nbest=tuple(found))


def stretches(marked: Array, times: Array, features: Features) -> tuple[tuple[float, float], ...]:
    """The start and end of each run of `marked` frames, which start at `times`. They end as units do."""
    if not np.count_nonzero(marked):
        return ()
    ends = np.minimum(np.append(times[1:], times[-1] + features.shift), times + features.length)
    firsts, afters = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).T
    return tuple(zip(times[firsts].tolist(), ends[afters - 1].tolist()))


def read_marks(
    visits: Array, times: Array, features: Features, arcs: Array, words: tuple[str, ...], units: tuple[str, ...],
    confidence: Callable[[int, int], float] | None,
) -> tuple[tuple[Mark, ...], list[int], tuple[Mark, ...]]:  # fmt: skip
    """The words, their numbers and the units of a path whose frames start at `times`.

    `confidence` is that of the word from one visit up to another.
    """
    unit_marks, spans = [], []
    for first, end, unit, word, opens, start, stop in _instances(visits, arcs, times, features.shift, features.length):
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
def _instances(visits: Array, arcs: Array, times: Array, shift: float, length: float) -> list[tuple]:
    """The HMMs that a path goes through. Each ends where the next begins, unless the frames have a hole there."""
    found, first = [], 0
    for end in range(1, len(visits) + 1):
        if end == len(visits) or visits[end].entered:
            stop = times[end - 1] + shift if end == len(visits) else min(times[end], times[end - 1] + length)
            arc = arcs[visits[first].arc]
            opens = first == 0 or (arc.position & FIRST) != 0
            found.append((first, end, arc.unit, arc.word, opens, times[first], stop))
            first = end
    return found


@kernel
def word_confidence(scores: Array, is_rival: Array, visits: Array, columns: Array, first: int, end: int) -> float:
    """The mean, over these visits, of the posterior that the frame comes from one of their `columns` of the scores.

    They compete only with those that are 1 in `is_rival`, float32 [column].
    """
    is_own = np.zeros(scores.shape[1], np.float32)
    for number in range(first, end):
        is_own[columns[number]] = 1
    total = 0.0
    for number in range(first, end):
        row = scores[visits[number].frame]
        peak = largest(row)
        inside = everything = f32(0)
        for column in range(len(row)):
            likelihood = exp32(f32(_POSTERIOR_SCALE) * (row[column] - peak))
            inside += is_own[column] * likelihood
            everything += max(is_own[column], is_rival[column]) * likelihood
        total += inside / everything
    return min(1.0, total / (end - first))
