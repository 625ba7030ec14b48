"""Which of a hypothesis's labellings belongs to which of a reference's: by recording, level and speaker."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from asr.corpus.alignments import Labelling
from asr.corpus.utterance import clean_id
from asr.evaluate.boundaries import broad_phones
from asr.files.access import folded
from asr.formats.marks import Mark

_SHORT_SHARE, _PHONE_SECONDS = 0.7, 0.16


class Compared(NamedTuple):
    id: str
    level: str
    reference: Sequence[Mark]
    hypothesis: Sequence[Mark]


def paired(references: Sequence[Labelling], hypotheses: Sequence[Labelling]) -> Iterator[Compared]:
    """Where the two sides do not have the same speakers, each side's are taken together."""
    marked, found = _by_recording(references), _by_recording(hypotheses)
    for name, levels in marked.items():
        if (partner := _partner(name, found, len(marked))) is None:
            continue
        for level, own in levels.items():
            if not (others := found[partner].get(level)):
                continue
            if own.keys() <= others.keys():
                yield from (Compared(name, level, marks, others[speaker]) for speaker, marks in own.items())
            else:
                yield Compared(name, level, _together(own.values()), _together(others.values()))


def _by_recording(labellings: Sequence[Labelling]) -> dict[str, dict[str, dict[str, Sequence[Mark]]]]:
    """By id, level and speaker. Of two files that hold the same, the first counts."""
    recordings: dict[str, dict[str, dict[str, Sequence[Mark]]]] = defaultdict(dict)
    for own in labellings:
        speakers = recordings[own.id].setdefault(own.level or _level_of(own.marks), {})
        speakers.setdefault(folded(clean_id(own.speaker)), own.marks)
    return recordings


def _level_of(marks: Sequence[Mark]) -> str:
    """Most phones are brief, and have names of one or two letters."""
    spoken = broad_phones(marks)
    short = sum(len(mark.label) <= 2 for mark in spoken)
    brief = sum(mark.end - mark.start <= _PHONE_SECONDS for mark in spoken)
    return "phone" if short > _SHORT_SHARE * len(spoken) and 2 * brief > len(spoken) else "word"


def _partner(name: str, others: Collection[str], count: int) -> str | None:
    """An id holds its folders only if names repeat, and so one side's may be the end of the other's."""
    if name in others or count == len(others) == 1:
        return name if name in others else next(iter(others))
    own = f"_{folded(name)}"
    alike = [other for other in others if own.endswith(f"_{folded(other)}") or f"_{folded(other)}".endswith(own)]
    return alike[0] if len(alike) == 1 else None


def _together(speakers: Collection[Sequence[Mark]]) -> list[Mark]:
    return sorted((mark for marks in speakers for mark in marks), key=lambda mark: mark.start)
