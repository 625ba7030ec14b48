"""What is left to say when `decode` or `align` has written all its results."""

import heapq
import textwrap
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from asr.base.errors import log
from asr.corpus.utterance import Utterance
from asr.decoding.hypothesis import Hypothesis
from asr.files.access import write_text
from asr.files.ledger import plan_files
from asr.formats.columns import format_rows
from asr.formats.marks import Doubt, Mark
from asr.formats.suffixes import refuse_other_format
from asr.lexicon.any_speech import UNKNOWN

_WORST = 10
_COLUMNS = "id", "words", "placed", "doubts", "seconds", "seconds_in_doubt", "confidence", "error"


@dataclass
class _Tally:
    """Of one utterance or recording."""

    words: int = 0
    placed: int = 0
    doubts: int = 0
    seconds: float = 0.0
    seconds_in_doubt: float = 0.0
    confidence: float = 0.0  # summed over the placed words
    error: str = ""

    @property
    def rank(self) -> tuple[bool, float, float]:
        return not self.error, -self.seconds_in_doubt / max(self.seconds, 1.0), self.confidence / max(self.placed, 1)

    def cells(self) -> tuple[object, ...]:
        seconds, mean = (round(self.seconds, 2), round(self.seconds_in_doubt, 2)), self.confidence / max(self.placed, 1)
        return self.words, self.placed, self.doubts, *seconds, round(mean, 3), self.error


@dataclass
class Summary:
    is_by_recording: bool = False
    failures: int = 0
    worst: list[tuple[str, Doubt]] = field(default_factory=list)  # each with its result's id
    rejected: int = 0  # stretches of speech
    _first_rejected: list[str] = field(default_factory=list)
    _tallies: dict[str, _Tally] = field(default_factory=dict)

    @staticmethod
    def facts(result: Hypothesis) -> dict[str, Any]:
        """All that `add` needs of a result, as JSON can hold it."""
        confidence = sum(word.confidence or 0.0 for word in result.words) / max(len(result.words), 1)
        rejected = [describe_rejected(mark) for mark in result.rejected if mark.label != UNKNOWN or not result.words]
        marked = {"doubts": result.doubts, "rejected": rejected}
        return {"error": result.error, "seconds": result.duration, "confidence": confidence} | marked

    def add(self, utterance: Utterance, facts: dict[str, Any]) -> None:
        name, offset = (utterance.recording, utterance.audio.start) if self.is_by_recording else (utterance.id, 0.0)
        doubts = [Doubt(kind, offset + start, offset + end, text) for kind, start, end, text in facts["doubts"]]
        words, tally = len(utterance.written or utterance.words or ()), self._tallies.setdefault(name, _Tally())
        placed = max(words - sum(len(doubt.text.split()) for doubt in doubts if doubt.kind == "unspoken"), 0)
        if facts["error"]:
            log.warning("%s", facts["error"])
            self.failures, tally.error, placed = self.failures + 1, facts["error"], 0
        tally.words, tally.placed, tally.doubts = tally.words + words, tally.placed + placed, tally.doubts + len(doubts)
        tally.seconds += facts["seconds"]
        tally.seconds_in_doubt += sum(doubt.seconds for doubt in doubts)
        tally.confidence += placed * facts["confidence"]
        self.rejected += len(facts["rejected"])
        self._first_rejected += [f"{utterance.id}: {own}" for own in facts["rejected"]][
            : _WORST - len(self._first_rejected)
        ]
        self.worst = heapq.nlargest(_WORST, self.worst + [(name, own) for own in doubts], lambda pair: pair[1].seconds)

    def log_rejected(self) -> None:
        for line in self._first_rejected:
            log.info("rejected in %s", line)
        if more := self.rejected - len(self._first_rejected):
            log.info("%d more stretches of speech were rejected; --format json lists them all", more)

    def total(self, name: str) -> int:
        """Of `words`, of those `placed`, or of `doubts`."""
        return sum(getattr(tally, name) for tally in self._tallies.values())

    def write_table(self, out: Path) -> None:
        """The worst first."""
        rows = [(name, *own.cells()) for name, own in sorted(self._tallies.items(), key=lambda item: item[1].rank)]
        write_text(out, format_rows([_COLUMNS, *rows], "," if out.suffix.lower() == ".csv" else "\t"))


def describe_rejected(mark: Mark) -> str:
    sureness = "" if mark.confidence is None else f" with a confidence of {mark.confidence:.2f}"
    nearest = "" if mark.label == UNKNOWN else f", nearest to '{textwrap.shorten(mark.label, 60)}'{sureness}"
    return f"{mark.start:.2f} to {mark.end:.2f} s{nearest}"


def plan_table(out: Path) -> None:
    plan_files([out])
    refuse_other_format(out, [".csv", ".tsv", ".txt"])
