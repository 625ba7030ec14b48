"""What recognising an utterance yields."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from html import escape
from itertools import islice

import numpy as np

from asr.corpus.utterance import Utterance
from asr.formats.marks import Doubt, Entry, Mark
from asr.formats.nist import channel_name
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES
from asr.search.lattice import Lattice

_SHOWN = 80  # characters of a text that is printed


@dataclass(frozen=True, eq=False, repr=False)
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
    states: Array = field(default_factory=lambda: np.zeros(0, np.int32))  # the tied state of each of the `frames`
    recording: str = ""  # the id of the recording in which it lies
    offset: float = 0.0  # the second of the recording from which its times count
    speaker: str = ""
    channel: int | None = None  # None: all were mixed
    turns: tuple["Hypothesis", ...] = ()  # of a whole recording: its utterances, each on the recording's clock
    tags: tuple[str, ...] = ()  # those of a JSGF grammar that its words pass
    rejected: tuple[Mark, ...] = ()  # speech that gave no words: the nearest sentence, or [unk], and its confidence
    _tag_places: tuple[int, ...] = ()  # how many of the words each tag needs
    _places: tuple[int, ...] = ()  # of each word in its script, until `reviewed`
    _speakers: tuple[str, ...] = ()  # of each of `written`, if the transcript names any
    _lattice: Lattice | None = None  # whose times are the starts of frames, as HTK's are
    _lag: float = 0.0  # by which those are earlier than the times of the words

    @property
    def text(self) -> str:
        return " ".join(word.label for word in self.words)

    def __repr__(self) -> str:
        text = self.text if len(self.text) <= _SHOWN else f"{self.text[: _SHOWN - 3]}..."
        extras = "".join(f", {name}={value!r}" for name in ("tags", "error") if (value := getattr(self, name)))
        return f"Hypothesis(id={self.id!r}, text={text!r}{extras})"

    def _repr_html_(self) -> str:
        """For a notebook: the text, and a row for each word."""
        rows = [("Word", "Start", "End", "Confidence")] + [
            (label, f"{start:.2f}", f"{end:.2f}", "" if confidence is None else f"{confidence:.2f}")
            for label, start, end, confidence in self.words
        ]
        cells = ("".join(f"<td>{escape(cell)}</td>" for cell in row) for row in rows)
        table = f"<table>{''.join(f'<tr>{row}</tr>' for row in cells)}</table>" * bool(self.words)
        return f"<p><b>{escape(self.id)}</b>: {escape(self.error or self.text)}</p>{table}"


def as_entry(hypothesis: Hypothesis, units: bool = False) -> Entry:
    marks = hypothesis.units if units else hypothesis.words
    nbest = [(sentence.text, sentence.score) for sentence in hypothesis.nbest]
    entry = Entry(
        hypothesis.id, tuple(mark.label for mark in marks), "", marks, nbest, channel_name(hypothesis.channel)
    )
    return entry._replace(
        left_out=hypothesis.left_out, doubts=hypothesis.doubts, tags=hypothesis.tags, rejected=hypothesis.rejected
    )


def within_audio(result: Hypothesis) -> Hypothesis:
    """Without a frame that a scorer has added at the very end."""
    if not len(result.frames) or result.frames[-1] != result.duration:
        return result
    return replace(result, frames=result.frames[:-1], weights=result.weights[:-1], states=result.states[:-1])


def located(hypothesis: Hypothesis, utterance: Utterance) -> Hypothesis:
    audio, speaker = utterance.audio, (utterance.turn and utterance.turn.speaker) or utterance.speaker
    return replace(
        hypothesis, recording=utterance.recording, offset=audio.start, speaker=speaker, channel=audio.channel
    )


def at_frame_starts(hypothesis: Hypothesis) -> Hypothesis:
    """With HTK's times, which its tools turn back into frames."""

    def earlier(marks: Sequence[Mark]) -> tuple[Mark, ...]:
        return tuple(m._replace(start=m.start and max(m.start - lag, 0.0), end=max(m.end - lag, 0.0)) for m in marks)

    lag = hypothesis._lag
    return replace(hypothesis, words=earlier(hypothesis.words), units=earlier(hypothesis.units), _lag=0.0)


def with_nbest(hypothesis: Hypothesis, count: int, words: Sequence[str]) -> Hypothesis:
    """Each of the sentences is called ID-RANK, and has the times and the confidences of the lattice's words."""
    if (lattice := hypothesis._lattice) is None:
        return hypothesis
    is_spoken = (lattice.edges["word"] >= len(PAUSES)).tolist()

    @cache  # the sentences share nearly all their edges
    def mark(edge: int) -> Mark:
        source, target, word, *_ = lattice.edges[edge].tolist()
        start, end = (time and time + hypothesis._lag for time in lattice.times[[source, target]].tolist())
        return Mark(lattice.label(word, words), start, end, *lattice.confidences([edge]))

    found = []
    for rank, (score, path) in enumerate(islice(lattice.sentences(), count), 1):
        marks = tuple(mark(edge) for edge in path if is_spoken[edge])
        name = f"{hypothesis.id}-{rank}"
        found.append(Hypothesis(name, marks, score=score, duration=hypothesis.duration, _lag=hypothesis._lag))
    return replace(hypothesis, nbest=tuple(found))
