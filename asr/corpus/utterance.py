"""The one shape that every corpus form is read into."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from pathlib import Path
from typing import Literal, NamedTuple

from asr.audio.recording import Audio
from asr.base.options import Options, option
from asr.base.text import known_words, spoken_words
from asr.files.access import readable
from asr.files.cache import digest, digest_files
from asr.formats.marks import Mark


class Reading(Options):
    """What a corpus's files cannot say about themselves."""

    encoding: str | None = option(None, "Code page of text files that are not Unicode, such as cp1251.")
    raw_rate: int | None = option(None, "Sample rate of headerless audio. By default, the model's.", gt=0, le=768_000)
    channel: int | None = option(None, "The channel to use, from 0. By default, all are heard.", ge=0)
    shift_ms: float | None = option(None, "Frame shift of feature files that do not state it.", ge=0.1, le=1000)
    verbatim: bool = option(False, "Take the words of transcripts as they are written, with their punctuation.")
    words_from: Literal["folder", "name"] | None = option(
        None, "In a folder of recordings, each one's words are the name of its folder, or its own name up to a `_`."
    )
    tiers: tuple[str, ...] = option(
        (), "The tiers of a TextGrid or an ELAN file that hold speech, each as NAME or as NAME=CHANNEL."
    )


class Turn(NamedTuple):
    """Where an utterance comes from, if a longer recording was divided into it and others."""

    recording: str  # an id
    speaker: str = ""  # as the user wrote it
    tier: str = ""
    file: str = ""  # that holds the tier


class Label(NamedTuple):
    """What opens a turn in a transcript: a speaker's name, or a dash."""

    token: int  # of those that were written: the first after it
    speaker: str
    text: str  # as it was typed, unless that is markup or stands among the tokens


@dataclass(frozen=True, slots=True)
class Utterance:
    id: str
    audio: Audio
    words: tuple[str, ...] | None = None  # None: no transcript
    speaker: str = ""  # "": unknown, so the utterance stands alone
    source: str = ""  # the id shared by all noisy copies of one recording
    phones: Sequence[Mark] = ()  # time-marked labels
    where: str = ""  # "file:line" of the transcript
    written: tuple[str, ...] | None = None  # what `words` were normalised from; None if they stand verbatim
    is_prose: bool = False  # the transcript was typed for people to read
    cue_of: str = ""  # the id of the recording, if subtitles cut this utterance from it
    turn: Turn | None = None
    lines: tuple[str, ...] = ()  # the transcript as the user broke it up: its lines, or its cues with their markup
    labels: tuple[Label, ...] = ()
    snr: float | None = None  # dB, if noise has been mixed into it

    @property
    def recording(self) -> str:
        return self.turn.recording if self.turn else self.id

    @property
    def is_whole_channel(self) -> bool:
        """Whether it is one side of a call, from its start to its end."""
        return bool(self.turn and not self.turn.tier and self.audio.channel is not None and self.audio.end is None)

    @property
    def as_written(self) -> tuple[str, ...] | None:
        """None unless `words` are still what the normaliser made of it."""
        return self.written if self.written is not None and spoken_words(self.written) == self.words else None

    def respelled(self, is_known: Callable[[str], bool]) -> "Utterance":
        """With its words as a lexicon has them."""
        written = self.as_written
        words = self.words if written is None else known_words(written, is_known, self.is_prose)
        return self if words == self.words else replace(self, words=words)

    @property
    def voice(self) -> str:
        return self.speaker or self.id

    def at_speed(self, speed: float) -> "Utterance":
        """A faster or slower copy. Its formants move too, so it counts as another speaker."""
        phones = tuple(mark._replace(start=mark.start / speed, end=mark.end / speed) for mark in self.phones)
        names = {"id": f"{self.id}@{speed:g}", "speaker": f"{self.voice}@{speed:g}"}
        return replace(self, audio=replace(self.audio, speed=speed), phones=phones, **names)  # type: ignore[arg-type]


@dataclass
class Corpus:
    """Utterances, the faults met while reading them, and the lexicon and language model found with them."""

    utterances: list[Utterance] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    lexicon: Path | None = None
    language_model: Path | None = None
    prose: Sequence[Sequence[Path]] = ()  # the files of each text that a built-in corpus offers for n-grams
    prose_weights: tuple[float, ...] = ()  # of those, and last of the transcripts; they are fitted if there are none
    dropped: int = 0  # utterances that a fault kept out

    def subset(self, utterances: Sequence[Utterance]) -> "Corpus":
        return replace(self, utterances=list(utterances), faults=[], dropped=0)


def clean_id(name: str) -> str:
    """An id that is one field in any label file and one name in any folder."""
    return re.sub(r"[\s/\\()]+", "_", readable(name).strip())


def uncut(corpus: Corpus, keeps_turns: bool = False) -> Corpus:
    """With the cues of each recording's subtitles joined again, and the turns of an STM unless they are kept."""
    groups: dict[tuple[str, bool], list[Utterance]] = {}
    for utterance in corpus.utterances:
        is_cue = bool(utterance.cue_of) and not (keeps_turns and utterance.turn)
        groups.setdefault((utterance.cue_of if is_cue else utterance.id, is_cue), []).append(utterance)
    return replace(corpus, utterances=[_joined(cues) if is_cue else cues[0] for (_, is_cue), cues in groups.items()])


def _joined(cues: list[Utterance]) -> Utterance:
    first, ordered = cues[0], sorted(cues, key=lambda cue: cue.audio.start)
    words = tuple(word for cue in ordered for word in cue.words or ())
    written = None if first.written is None else tuple(word for cue in ordered for word in cue.written or ())
    channel = first.audio.channel if len({cue.audio.channel for cue in cues}) == 1 else None
    audio = replace(first.audio, start=0.0, end=None, channel=channel)
    speaker = first.speaker if len({cue.speaker for cue in cues}) == 1 else ""
    whole = replace(first, id=first.cue_of, audio=audio, speaker=speaker, cue_of="", turn=None)
    firsts = accumulate((len(cue.written or ()) for cue in ordered), initial=0)
    labels = tuple(label._replace(token=at + label.token) for cue, at in zip(ordered, firsts) for label in cue.labels)
    lines = tuple(line for cue in ordered for line in cue.lines)
    return replace(whole, words=words, written=written, lines=lines, labels=labels)


def digest_recording(audio: Audio) -> str:
    """A key for the content of the whole file."""
    is_file = not audio.command and os.path.isfile(audio.path) and os.access(audio.path, os.R_OK)
    whole = digest_files([Path(audio.path)]) if is_file else audio.path
    return whole if audio.offset is None and audio.matrix is None else f"{whole}:{audio.offset}:{audio.matrix}"


def digest_utterances(utterances: Sequence[Utterance]) -> str:
    """A key for the content of utterances, wherever their files lie."""
    recordings = (utterance.audio for utterance in utterances)
    cuts = [
        (digest_recording(a), a.start, a.end, a.channel, a.raw_rate, a.speed, a.part, a.shift, a.muted)
        for a in recordings
    ]
    return digest(cuts, [(u.id, u.words, u.speaker, u.phones) for u in utterances])


def in_shards(utterances: Sequence[Utterance], size: int, by_speaker: bool = False) -> list[list[Utterance]]:
    """Units of work. They do not depend on the number of workers, so neither do results."""
    if not by_speaker:
        return [list(utterances[at : at + size]) for at in range(0, len(utterances), size)]
    groups: dict[str, list[Utterance]] = {}
    for utterance in utterances:
        groups.setdefault(utterance.voice, []).append(utterance)
    return list(groups.values())
