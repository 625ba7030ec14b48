"""The transcript that lies beside a recording: plain text, time-marked labels, tiers, subtitles or an STM."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from asr.base.errors import AsrError
from asr.base.files import read_text, split_lines
from asr.base.text import with_lines_joined
from asr.corpus.forms.common import part_of
from asr.corpus.forms.tiered import from_tiers
from asr.corpus.utterance import Reading, Turn, Utterance
from asr.formats import nist
from asr.formats.identify import kind_of_text, wrong_kind
from asr.formats.marks import Entry
from asr.formats.subtitles import parse_audacity, parse_subtitles
from asr.formats.transcripts import TIERED, parse_transcripts

_NAMED = {".textgrid": "textgrid", ".eaf": "elan"}


def with_transcript(recording: Utterance, path: Path, reading: Reading) -> list[Utterance]:
    """The utterances that the file finds in the recording."""
    recording, text = replace(recording, where=str(path), is_prose=True), read_text(path, reading.encoding)
    kind, lines = kind_of_text(text, path), split_lines(text, str(path))
    if not lines:
        raise AsrError(f"{path}: is empty; type the words into it, or `sil` if the recording has none")
    if (tiered := kind if kind in TIERED else _NAMED.get(path.suffix.lower())) is not None:
        return from_tiers(recording, TIERED[tiered](text, path), reading)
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
        raise wrong_kind(path, kind, "a recording's transcript; save it as plain text, a TextGrid, ELAN, SRT or WebVTT")
    return [replace(recording, words=tuple(with_lines_joined(text).split()), lines=tuple(line.text for line in lines))]


def _from_cues(recording: Utterance, cues: Sequence[Entry], all_segments: Sequence[Entry] = ()) -> list[Utterance]:
    if not cues:
        raise AsrError(f"{recording.where}: has no cue with times and words; add one, or remove the file")
    by_channel = len({segment.channel for segment in all_segments}) > 1
    utterances = []
    for number, cue in enumerate(cues):
        part = part_of(recording, number, len(cues), *cue.span or (0, 0))
        audio = replace(part.audio, channel=nist.channel_number(cue.channel)) if by_channel else part.audio
        words, speaker = _first_reading(cue.words) if all_segments else cue.words, cue.speaker or recording.speaker
        part = replace(part, audio=audio, words=words, speaker=speaker, where=cue.where, cue_of=recording.id)
        utterances.append(
            replace(part, turn=Turn(recording.id, cue.speaker)) if all_segments else replace(part, lines=(cue.lines,))
        )
    return utterances


def _first_reading(words: Sequence[str]) -> tuple[str, ...]:
    """Of NIST's `{ am / was }`."""
    text, count = " ".join(words), 1
    while count:
        text, count = re.subn(r"\{([^{}/]*)/[^{}]*\}", r"\1", text)
    return tuple(word for word in text.split() if word != "@")
