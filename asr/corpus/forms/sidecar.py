"""The transcript that lies beside a recording: plain text, time-marked labels, a TextGrid, subtitles or an STM."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

from asr.base.errors import AsrError
from asr.base.files import read_text, split_lines
from asr.base.text import with_lines_joined
from asr.corpus.utterance import Reading, Utterance
from asr.formats import nist
from asr.formats.identify import kind_of_text, wrong_kind
from asr.formats.marks import Entry, Mark
from asr.formats.subtitles import parse_audacity, parse_subtitles
from asr.formats.textgrid import parse_textgrid
from asr.formats.tiers import Tier, speech_tiers
from asr.formats.transcripts import parse_transcripts


def with_transcript(recording: Utterance, path: Path, reading: Reading) -> list[Utterance]:
    """The utterances that the file finds in the recording."""
    recording, text = replace(recording, where=str(path), is_prose=True), read_text(path, reading.encoding)
    kind, lines = kind_of_text(text, path), split_lines(text, str(path))
    if not lines:
        raise AsrError(f"{path}: is empty; type the words into it, or `sil` if the recording has none")
    if kind == "textgrid" or path.suffix.lower() == ".textgrid":
        return _from_tiers(recording, parse_textgrid(text, path))
    if kind in ("subtitles", "audacity") or path.suffix.lower() in (".srt", ".vtt"):
        return _from_cues(recording, (parse_audacity if kind == "audacity" else parse_subtitles)(text, path))
    if kind == "stm":
        segments = nist.parse_stm(lines)
        return _from_cues(recording, [s for s in segments if s.words and not nist.is_unscored(s)], segments)
    if kind == "labels" and len(lines) == 1 and path.suffix.lower() != ".lab":
        words = text.split()
        return [replace(recording, words=tuple(words[2:] if words[0] == "0" else words))]  # TIMIT's start with a span
    if kind in ("labels", "ctm", "mlf") and len(entries := parse_transcripts(text, path).entries) == 1:
        return [replace(recording, words=entries[0].words, phones=tuple(entries[0].marks) * (kind == "labels"))]
    if kind not in ("plain", "trn"):
        raise wrong_kind(path, kind, "a recording's transcript; save it as plain text, a TextGrid, SRT or WebVTT")
    return [replace(recording, words=tuple(with_lines_joined(text).split()))]


def _from_cues(recording: Utterance, cues: Sequence[Entry], all_segments: Sequence[Entry] = ()) -> list[Utterance]:
    if not cues:
        raise AsrError(f"{recording.where}: has no cue with times and words; add one, or remove the file")
    by_channel = len({segment.channel for segment in all_segments}) > 1
    utterances = []
    for number, cue in enumerate(cues):
        part = _part(recording, number, len(cues), *cue.span or (0, 0))
        audio = replace(part.audio, channel=nist.channel_number(cue.channel)) if by_channel else part.audio
        words, speaker = _first_reading(cue.words) if all_segments else cue.words, cue.speaker or recording.speaker
        utterances.append(
            replace(part, audio=audio, words=words, speaker=speaker, where=cue.where, cue_of=recording.id)
        )
    return utterances


def _first_reading(words: Sequence[str]) -> tuple[str, ...]:
    """Of NIST's `{ am / was }`."""
    text, count = " ".join(words), 1
    while count:
        text, count = re.subn(r"\{([^{}/]*)/[^{}]*\}", r"\1", text)
    return tuple(word for word in text.split() if word != "@")


def _from_tiers(recording: Utterance, tiers: Sequence[Tier]) -> list[Utterance]:
    """A tier of words is one transcript, or with several speakers one for each turn. Otherwise each interval is."""
    spoken = speech_tiers(tiers)
    phones = {tier.speaker: tuple(tier.marks) for tier in tiers if tier.role == "phone"}
    if len(spoken) == 1 and spoken[0].role:
        name, words = spoken[0].speaker, _words(spoken[0].marks)
        return [replace(recording, words=words, phones=phones.get(name, ()), speaker=name or recording.speaker)]
    spans = [(tier.speaker, [mark]) for tier in spoken for mark in tier.marks]
    if not spans:
        raise AsrError(f"{recording.where}: has no labelled interval; type the words into an interval tier")
    if spoken[0].role:
        turns = groupby(sorted(spans, key=lambda span: span[1][0].start), key=lambda span: span[0])
        spans = [(speaker, [marks[0] for _, marks in turn]) for speaker, turn in turns]
    utterances = []
    for number, (speaker, marks) in enumerate(spans):
        start, end = max(0.0, marks[0].start), marks[-1].end
        inside = (mark for mark in phones.get(speaker, ()) if start <= (mark.start + mark.end) / 2 < end)
        own = tuple(mark._replace(start=mark.start - start, end=mark.end - start) for mark in inside)
        voice = speaker if len(tiers) > 1 else recording.speaker
        part = _part(recording, number, len(spans), start, end)
        utterances.append(replace(part, words=_words(marks), phones=own, speaker=voice))
    return utterances


def _part(recording: Utterance, number: int, count: int, start: float, end: float) -> Utterance:
    name = recording.id if count == 1 else f"{recording.id}-{number:04}"
    return replace(recording, id=name, audio=recording.audio.cut(start, end))


def _words(marks: Sequence[Mark]) -> tuple[str, ...]:
    return tuple(word for mark in marks for word in mark.label.split())
