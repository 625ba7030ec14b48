"""The transcript that lies beside a recording: plain text, time-marked labels, tiers, subtitles or an STM."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from asr.base.errors import AsrError
from asr.base.text import tokens_without_markup, with_lines_joined, without_sentence_marks
from asr.corpus.forms.common import part_of, stem
from asr.corpus.forms.tiered import from_tiers
from asr.corpus.utterance import Label, Reading, Turn, Utterance
from asr.files.access import read_text, split_lines
from asr.formats import nist
from asr.formats.elan import parse_elan
from asr.formats.identify import kind_of_text, wrong_kind
from asr.formats.marks import Entry
from asr.formats.subtitles import voices_in
from asr.formats.transcripts import CUED, TIERED, parse_transcripts
from asr.formats.typed import OPENS_TURN, Typed, typed_lines


def with_transcript(recording: Utterance, path: Path, reading: Reading) -> list[Utterance]:
    """The utterances that the file finds in the recording."""
    recording, text = replace(recording, where=str(path), is_prose=True), read_text(path, reading.encoding)
    if not (lines := split_lines(text, str(path))):
        raise AsrError(f"{path}: is empty; type the words into it, or `sil` if the recording has none")
    kind, file = kind_of_text(text, path), Path(recording.audio.path)
    if kind in TIERED:
        tiers = parse_elan(text, path, file) if kind == "elan" else TIERED[kind](text, path)
        return from_tiers(recording, tiers, reading)
    if kind in CUED:
        return _from_cues(recording, CUED[kind](text, path))
    if kind == "stm":
        return _from_segments(recording, nist.parse_stm(lines))
    if kind == "labels" and len(lines) == 1 and path.suffix.lower() != ".lab":
        return [replace(recording, words=tuple(text.split()[2:]))]  # TIMIT's start with a span
    if (
        kind in ("labels", "xlabel", "ctm", "mlf", "prompts")
        and len(found := parse_transcripts(text, path).entries) == 1
    ):
        return [replace(recording, words=found[0].words, phones=tuple(found[0].marks) * (kind in ("labels", "xlabel")))]
    if kind not in ("plain", "trn"):
        raise wrong_kind(path, kind, "a recording's transcript; save it as plain text, a TextGrid, ELAN, SRT or WebVTT")
    if re.search(r"\w[\d_-]\w", name := stem(file)):  # as Kaldi and Sphinx put it before or after the words
        text = re.sub(rf"\A\s*{re.escape(name)}[ \t]+(?=\S)|\({re.escape(name)}\)\s*\Z", "", text)
    typed = typed_lines(text.split("\n"))
    return [replace(saying(recording, typed), lines=tuple(line.text for line in typed if line.text))]


def saying(utterance: Utterance, lines: Sequence[Typed]) -> Utterance:
    """With the words of those lines, and the label of each turn among them."""
    turns: list[list[Typed]] = []
    for line in lines:
        if not turns or line.speaker or OPENS_TURN.match(line.said):
            turns.append([])
        turns[-1].append(line)
    words, labels = list[str](), []
    for turn in turns:
        if turn[0].speaker or OPENS_TURN.match(turn[0].said):
            labels.append(Label(len(words), turn[0].speaker, turn[0].label))
        said = with_lines_joined("\n".join(line.said for line in turn)).split()
        words += tokens_without_markup(without_sentence_marks(said))
    return replace(utterance, words=tuple(words), labels=tuple(labels))


def _from_cues(recording: Utterance, cues: Sequence[Entry]) -> list[Utterance]:
    voiced = [list(voices_in(cue.lines)) for cue in cues]
    typed, utterances = iter(typed_lines([said for lines in voiced for _, said in lines])), []
    for part, cue, lines in zip(_parts(recording, cues), cues, voiced):
        spoken = [line._replace(speaker=voice or line.speaker) for (voice, _), line in zip(lines, typed)]
        speakers = {line.speaker for line in spoken} - {""}
        speaker = speakers.pop() if len(speakers) == 1 else "" if speakers else part.speaker
        utterances.append(replace(saying(part, spoken), speaker=speaker, lines=(cue.lines,)))
    return utterances


def _from_segments(recording: Utterance, segments: Sequence[Entry]) -> list[Utterance]:
    by_channel, utterances = len({segment.channel for segment in segments}) > 1, []
    spoken = [segment for segment in segments if segment.words and not nist.is_unscored(segment)]
    for part, segment in zip(_parts(recording, spoken), spoken):
        audio = replace(part.audio, channel=nist.channel_number(segment.channel)) if by_channel else part.audio
        words, turn = _first_reading(segment.words), Turn(recording.id, segment.speaker)
        utterances.append(replace(part, audio=audio, words=words, speaker=segment.speaker, turn=turn))
    return utterances


def _parts(recording: Utterance, cues: Sequence[Entry]) -> list[Utterance]:
    if not cues:
        raise AsrError(f"{recording.where}: has no cue with times and words; add one, or remove the file")
    parts = (part_of(recording, number, len(cues), *cue.span or (0, 0)) for number, cue in enumerate(cues))
    return [replace(part, where=cue.where, cue_of=recording.id) for part, cue in zip(parts, cues)]


def _first_reading(words: Sequence[str]) -> tuple[str, ...]:
    """The words, with the first of each set of NIST's alternatives, such as `{ am / was }`."""
    text, count = " ".join(words), 1
    while count:
        text, count = re.subn(r"\{([^{}/]*)/[^{}]*\}", r"\1", text)
    return tuple(word for word in text.split() if word != "@")
