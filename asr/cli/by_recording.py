"""`--by-recording`: the results of a recording's turns wait for each other, and are written as one."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace

from asr.base.errors import AsrError, log
from asr.cli.destination import Destination, Texts, Write
from asr.cli.documents import DOCUMENTS
from asr.corpus.utterance import Utterance
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.recordings import by_recording, whole_recording
from asr.formats.marks import Doubt, Mark

_MARKS, _PLAIN = (
    ("words", "units", "written"),
    ("id", "duration", "error", "left_out", "speaker", "channel", "tags", "_lag", "_speakers"),
)


@dataclass
class RecordingDestination(Destination):
    is_by_recording = True
    last_turns: frozenset[str] = frozenset()  # the id with which each recording is complete

    def in_order(self, utterances: Sequence[Utterance]) -> Sequence[Utterance]:
        recordings = by_recording(utterances)
        ordered = sorted(recordings, key=lambda turns: turns[0].recording) if self.form == "ctm" else recordings
        return [turn for turns in ordered for turn in turns]

    def render(self, result: Hypothesis, utterance: Utterance) -> Texts:
        """As it is kept for a rerun."""
        return [(result.id, json.dumps({name: getattr(result, name) for name in (*_MARKS, *_PLAIN, "doubts")}))]

    @contextmanager
    def writing(self) -> Iterator[Write]:
        utterances, results = list[Utterance](), list[Hypothesis]()

        def collect(utterance: Utterance, texts: Texts, _: bool) -> None:
            utterances.append(utterance)
            results.append(_restored(texts[0][1]))
            if utterance.id in self.last_turns:
                whole = whole_recording(utterances, results, are_aligned=self.needs_a_result)
                is_written = not (whole.error and self.form in DOCUMENTS)
                text = [(whole.id, self._text(whole, list(zip(utterances, whole.turns))))] if is_written else []
                write(utterance, text, bool(whole.error))
                del utterances[:], results[:]

        with super().writing() as write:
            yield collect


def settled(planned: Destination, utterances: Sequence[Utterance], is_asked: bool, several_each: bool) -> Destination:
    """By recording if that is asked for, or if the one file that is named or the user's own has to hold all turns."""
    planned.check(utterances, several_each)
    if is_asked and several_each:
        raise AsrError("--nbest lists the sentences of one utterance, so it cannot go with --by-recording; give one")
    is_divided = any(utterance.turn for utterance in utterances)
    adds_to_theirs = planned.form == "eaf" and any(u.turn and u.turn.file.lower().endswith(".eaf") for u in utterances)
    if not (is_asked or (is_divided and planned.holds_one_recording) or (adds_to_theirs and not several_each)):
        if any(own.turn and own.turn.file and own.audio.end is not None for own in utterances):
            log.info("each turn gets a result of its own, timed from its start; --by-recording joins a recording's")
        return planned
    whole = RecordingDestination(**{field.name: getattr(planned, field.name) for field in fields(planned)})
    return replace(whole, last_turns=frozenset(turns[-1].id for turns in by_recording(utterances)))


def _restored(text: str) -> Hypothesis:
    kept = json.loads(text)
    kept |= {name: tuple(Mark(*mark) for mark in kept[name]) for name in _MARKS}
    return Hypothesis(**kept | {"doubts": tuple(Doubt(*doubt) for doubt in kept["doubts"])})
