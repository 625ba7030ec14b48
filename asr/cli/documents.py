"""Results in the formats that hold one recording: tiers for Praat and ELAN, and subtitles."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from asr.base.files import read_text
from asr.corpus.utterance import Utterance
from asr.decoding.hypothesis import Hypothesis
from asr.evaluate.alignment import align_words
from asr.formats.elan import format_elan
from asr.formats.identify import kind_of_text
from asr.formats.marks import DOUBTS, Mark
from asr.formats.subtitles import as_cue, format_srt, format_vtt, short_cues, with_voice, without_cue_markup
from asr.formats.textgrid import format_textgrid
from asr.formats.tiers import Tier, tier_name, without_overlaps
from asr.formats.transcripts import TIERED

_VISIBLE = 0.03  # seconds: the least for a doubt or a cue, since text that was not spoken may have none


class Style(NamedTuple):
    units: bool = False  # in place of words
    keeps_lines: bool = False


Turns = Sequence[tuple[Utterance, Hypothesis]]  # an utterance and its result, or all those of a recording


def as_textgrid(result: Hypothesis, turns: Turns, _: Style) -> str:
    return format_textgrid(_with_the_users(_tiers(result, turns), _source(result, turns)), result.duration)


def as_elan(result: Hypothesis, turns: Turns, _: Style) -> str:
    tiers, source, recording = _tiers(result, turns), _source(result, turns), turns[0][0].audio
    if source and kind_of_text(*source) == "elan":
        return format_elan(tiers, recording.path, source)
    return format_elan(_with_the_users(tiers, source), recording.path, origin=result.offset)


def as_srt(result: Hypothesis, turns: Turns, style: Style) -> str:
    return format_srt(_cues(result, turns, style))


def as_vtt(result: Hypothesis, turns: Turns, style: Style) -> str:
    return format_vtt(_cues(result, turns, style))


# The extension of each, and its text.
DOCUMENTS: dict[str, tuple[str, Callable[[Hypothesis, Turns, Style], str]]] = {
    "textgrid": (".TextGrid", as_textgrid), "eaf": (".eaf", as_elan), "srt": (".srt", as_srt), "vtt": (".vtt", as_vtt),
}  # fmt: skip


def _speaker(result: Hypothesis, utterance: Utterance) -> str:
    """Only the turns of a whole recording are told apart."""
    return utterance.turn.speaker if result.turns and utterance.turn else ""


def _tiers(result: Hypothesis, turns: Turns) -> list[Tier]:
    speakers: dict[str, list[Hypothesis]] = {}
    for utterance, own in sorted(turns, key=lambda turn: turn[0].id):  # which is the order of the user's tiers
        speakers.setdefault(_speaker(result, utterance), []).append(own)
    tiers, doubted = [], []
    for speaker, said in speakers.items():
        tiers.append(Tier(tier_name(speaker, "words"), [m for own in said for m in own.words], participant=speaker))
        tiers.append(Tier(tier_name(speaker, "phones"), [m for own in said for m in own.units], participant=speaker))
        doubts = [doubt for own in said for doubt in own.doubts]
        latest = max(result.duration - _VISIBLE, 0.0)
        marks = [Mark(DOUBTS[d.kind] + f": {d.text}" * bool(d.text), min(d.start, latest), d.end) for d in doubts]
        if marks:
            doubted.append(Tier(tier_name(speaker, "doubts"), without_overlaps(marks, _VISIBLE), participant=speaker))
    return tiers + doubted


def _source(result: Hypothesis, turns: Turns) -> tuple[str, Path] | None:
    """The user's own file of tiers, whose clock only a whole recording shares."""
    turn = turns[0][0].turn
    return (read_text(Path(turn.file)), Path(turn.file)) if result.turns and turn and turn.file else None


def _with_the_users(tiers: Sequence[Tier], source: tuple[str, Path] | None) -> list[Tier]:
    """Theirs keep their numbers, which Praat's scripts go by. Those of an earlier alignment are replaced."""
    new = {tier.name: tier for tier in tiers}
    theirs = TIERED[kind_of_text(*source)](*source) if source else []
    stale = {tier_name(tier.participant, "doubts") for tier in tiers} - new.keys()
    return [new.pop(tier.name, tier) for tier in theirs if tier.name not in stale] + list(new.values())


def _cues(result: Hypothesis, turns: Turns, style: Style) -> list[Mark]:
    cues = []
    for utterance, own in turns:
        marks = own.units if style.units else own.written or own.words
        own_cues = _users_cues(utterance, own) if style.keeps_lines and marks else short_cues(marks)
        cues += [with_voice(cue, _speaker(result, utterance)) for cue in own_cues]
    return sorted(cues, key=lambda cue: cue.start)


def _users_cues(utterance: Utterance, aligned: Hypothesis) -> Iterator[Mark]:
    """Each lasts from its first word to its last. Those that were not spoken share the time between others."""
    lines = utterance.lines or (" ".join(utterance.written or utterance.words or ()),)
    typed = [(number, token) for number, line in enumerate(lines) for token in without_cue_markup(line).split()]
    heard = [(word, token) for word in aligned.written for token in word.label.split()]
    spans, numbers, words = dict[int, tuple[float, float]](), iter(typed), iter(heard)
    for pair in align_words([token for _, token in typed], [token for _, token in heard]):
        number, word = pair[0] and next(numbers)[0], pair[1] and next(words)[0]
        if isinstance(number, int) and isinstance(word, Mark):
            spans[number] = spans.get(number, (word.start,))[0], word.end
    first = aligned.units[0].start if aligned.units else 0.0
    edges = [(-1, (first, first)), *spans.items(), (len(lines), (aligned.duration, aligned.duration))]
    for (before, (_, start)), (after, (end, _)) in pairwise(edges):
        share = (end - start) / max(after - before - 1, 1)
        spans |= {n: (start + k * share, start + (k + 1) * share) for k, n in enumerate(range(before + 1, after))}
    for number, line in enumerate(lines):
        yield Mark(as_cue(line), spans[number][0], max(spans[number][1], spans[number][0] + _VISIBLE))
