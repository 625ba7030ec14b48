"""What recognising an utterance yields, and how it is read off a path."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from asr.acoustic.tying import FIRST
from asr.base.kernels import Array, exp32, f32, kernel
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
    found = []
    for rank, (score, path) in enumerate(islice(lattice.sentences(), count), 1):
        spoken = [edge for edge in path if lattice.edges["word"][edge] >= len(PAUSES)]
        marks = tuple(
            Mark(words[word], float(lattice.times[source]), float(lattice.times[target]), confidence)
            for (source, target, word, *_), confidence in zip(
                lattice.edges[spoken].tolist(), lattice.confidences(spoken)
            )
        )
        found.append(Hypothesis(f"{hypothesis.id}-{rank}", marks, score=score, duration=hypothesis.duration))
    return replace(hypothesis, nbest=tuple(found))


def stretches(marked: Array, times: Array, features: Features) -> tuple[tuple[float, float], ...]:
    """The start and end of each run of `marked` frames, which start at `times`. They end as units do."""
    if not marked.any():
        return ()
    ends = np.minimum(np.append(times[1:], times[-1] + features.shift), times + features.length)
    firsts, afters = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).T
    return tuple(zip(times[firsts].tolist(), ends[afters - 1].tolist()))


def read_marks(
    steps: Array, times: Array, features: Features, arcs: Array, words: tuple[str, ...], units: tuple[str, ...],
    scores: Array | None,
) -> tuple[tuple[Mark, ...], list[int], tuple[Mark, ...]]:  # fmt: skip
    """The words, their numbers and the units of a path whose frames start at `times`. `scores` give confidences."""
    unit_marks, spans = [], []
    for first, last, unit, word, opens, start, end in _instances(steps, arcs, times, features.shift, features.length):
        unit_marks.append(Mark(units[unit], start, end))
        if opens:
            spans.append([word, first, last, start, end])
        elif units[unit] not in PAUSES:  # HTK's words may close with a pause, which is no part of them
            spans[-1][2], spans[-1][4] = last, end
    word_marks = [
        Mark(words[word], start, end, None if scores is None else _confidence(steps[first:last], scores))
        for word, first, last, start, end in spans
        if word >= len(PAUSES)
    ]
    return tuple(word_marks), [word for word, *_ in spans if word >= len(PAUSES)], tuple(unit_marks)


@kernel
def _instances(steps: Array, arcs: Array, times: Array, shift: float, length: float) -> list[tuple]:
    """A unit ends where the next begins, unless the frames have a hole there."""
    found, first = [], 0
    for last in range(1, len(steps) + 1):
        if last == len(steps) or steps[last].entered:
            end = times[last - 1] + shift if last == len(steps) else min(times[last], times[last - 1] + length)
            arc = arcs[steps[first].arc]
            opens = first == 0 or (arc.position & FIRST) != 0
            found.append((first, last, arc.unit, arc.word, opens, times[first], end))
            first = last
    return found


@kernel
def _confidence(steps: Array, scores: Array) -> float:
    """The mean, over a word's frames, of the posterior that the frame comes from one of that word's states."""
    own = np.zeros(scores.shape[1], np.float32)
    for step in steps:
        own[step.pdf] = 1
    total = 0.0
    for step in steps:
        row, inside, everything = scores[step.frame], f32(0), f32(0)
        peak = row.max()
        for p in range(len(row)):
            likelihood = exp32(f32(_POSTERIOR_SCALE) * (row[p] - peak))
            inside, everything = inside + own[p] * likelihood, everything + likelihood
        total += inside / everything
    return min(1.0, total / len(steps))
