"""Results in the formats that hold one recording: tiers for Praat and ELAN, and subtitles."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from asr.base.text import spoken_words
from asr.corpus.utterance import Utterance
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.recordings import Turns, by_speakers
from asr.evaluate.alignment import align_words
from asr.files.access import decoded, read_bytes, read_text
from asr.formats.elan import format_elan
from asr.formats.identify import kind_of_text
from asr.formats.marks import DOUBTS, Mark
from asr.formats.nist import channel_name
from asr.formats.subtitles import as_cue, format_srt, format_vtt, short_cues, with_voice, without_cue_markup
from asr.formats.textgrid import format_textgrid
from asr.formats.tiers import Tier, tier_name, without_overlaps
from asr.formats.transcripts import TIERED
from asr.formats.typed import OPENS_TURN
from asr.language.aloud import ends_no_sentence

_VISIBLE = 0.03  # seconds: the least for a doubt or a cue, since text that was not spoken may have none
_SENTENCE_END = re.compile(r"[.!?…。！？][\"'”’»)]*$")


class Style(NamedTuple):
    units: bool = False  # in place of words
    keeps_lines: bool = False
    folder: Path = Path()  # that the file goes to


def as_textgrid(result: Hypothesis, turns: Turns, _: Style) -> str:
    return format_textgrid(_with_the_users(_tiers(result, turns), _source(result, turns)), result.duration)


def as_elan(result: Hypothesis, turns: Turns, style: Style) -> str:
    tiers, source, recording = _tiers(result, turns), _source(result, turns), Path(turns[0][0].audio.path)
    if source and kind_of_text(*source) == "elan":
        untouched = decoded(read_bytes(source[1]), source[1]).removeprefix("\ufeff")  # `read_text` normalises
        return format_elan(tiers, recording, style.folder, (untouched, source[1]))
    return format_elan(_with_the_users(tiers, source), recording, style.folder, origin=result.offset)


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
    side = f"channel {channel_name(utterance.audio.channel)}" * utterance.is_whole_channel
    return utterance.turn.speaker or side if result.turns and utterance.turn else ""


def _tiers(result: Hypothesis, turns: Turns) -> list[Tier]:
    speakers: dict[str, list[Hypothesis]] = {}
    result, turns = by_speakers(result, turns)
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
    result, turns = (result, turns) if style.keeps_lines else by_speakers(result, turns)
    cues = []
    for utterance, own in turns:
        marks = own.units if style.units else own.written or own.words
        own_cues = _users_cues(utterance, own) if style.keeps_lines and marks else short_cues(marks, _parts_sentences)
        cues += [with_voice(cue, _speaker(result, utterance)) for cue in own_cues]
    return sorted(cues, key=lambda cue: cue.start)


def _parts_sentences(word: str, following: str) -> bool:
    last, first = word.split()[-1], following.split()[0]
    return bool(OPENS_TURN.match(first) or (_SENTENCE_END.search(last) and not ends_no_sentence(last, first)))


def _users_cues(utterance: Utterance, aligned: Hypothesis) -> Iterator[Mark]:
    """Each lasts from its first word to its last. Those that were not spoken share the time between others."""
    lines = utterance.lines or (" ".join(utterance.written or utterance.words or ()),)
    typed = [
        (number, word) for number, line in enumerate(lines) for word in spoken_words(without_cue_markup(line).split())
    ]
    heard = [(mark, word) for mark in aligned.written for word in spoken_words(mark.label.split())]
    spans, numbers, marks = dict[int, tuple[float, float]](), iter(typed), iter(heard)
    for pair in align_words([word for _, word in typed], [word for _, word in heard]):
        number, mark = pair[0] and next(numbers)[0], pair[1] and next(marks)[0]
        if isinstance(number, int) and isinstance(mark, Mark):
            spans[number] = spans.get(number, (mark.start,))[0], mark.end
    edges = [(-1, (0.0, 0.0)), *spans.items(), (len(lines), (aligned.duration, aligned.duration))]
    for (before, (_, start)), (after, (end, _)) in pairwise(edges):
        share = (end - start) / max(after - before - 1, 1)
        spans |= {n: (start + k * share, start + (k + 1) * share) for k, n in enumerate(range(before + 1, after))}
    now = 0.0  # a cue for which there is no room takes it from the next
    for number, line in enumerate(lines):
        start = max(spans[number][0], now)
        now = max(spans[number][1], start + _VISIBLE)
        yield Mark(as_cue(line), start, now)
