"""What all label formats hold: labels with times."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar


class Mark(NamedTuple):
    """A word or a unit with its times in seconds. Words, and aligned phones, have a confidence from 0 to 1."""

    label: str
    start: float  # seconds
    end: float
    confidence: float | None = None


_WORD_SECONDS = 0.35  # what a word that was not spoken weighs against a stretch of audio
DOUBTS = {
    "untranscribed": "speech that is not in the text",
    "unspoken": "not spoken",
    "poor": "fits poorly",
    "pause": "holds a pause",
}


class Doubt(NamedTuple):
    """A stretch of an alignment that is not to be trusted."""

    kind: str  # `untranscribed` speech, `unspoken` text, a `poor` fit of the two, or a word that holds a `pause`
    start: float
    end: float
    text: str

    @property
    def seconds(self) -> float:
        """Its weight when doubts are ranked, in seconds of audio."""
        if self.kind == "unspoken":
            return _WORD_SECONDS * len(self.text.split())
        return (self.end - self.start) * (1.0 if self.kind == "untranscribed" else 0.5)


Timed = TypeVar("Timed", Mark, Doubt)


class Entry(NamedTuple):
    """The labels of one utterance in a file of many."""

    id: str
    words: tuple[str, ...]
    where: str  # "file:line"
    marks: Sequence[Mark] = ()  # empty if the file has no times
    nbest: Sequence[tuple[str, float]] = ()  # the text and the score of each of the best sentences
    channel: str = ""  # in NIST's files, where `id` names the recording
    span: tuple[float, float] | None = None  # of a segment of the recording, in seconds
    speaker: str = ""
    left_out: Sequence[tuple[float, float]] = ()  # the start and end of each contaminated stretch
    doubts: Sequence[Doubt] = ()
    tags: Sequence[str] = ()
    rejected: Sequence[Mark] = ()
    lines: str = ""  # of a cue: its text as it stands, with markup and line breaks
    recording: str = ""  # of a result whose `span` is a part of one
    turns: Sequence["Entry"] = ()  # of a whole recording's result
