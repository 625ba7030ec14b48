"""The one shape that every corpus form is read into."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from asr.base.cache import digest, digest_files
from asr.base.options import Options, option
from asr.corpus.audio import Audio
from asr.formats.marks import Mark


class Reading(Options):
    """What a corpus's files cannot say about themselves."""

    encoding: str | None = option(None, "Code page of text files that are not Unicode, such as cp1251.")
    raw_rate: int | None = option(None, "Sample rate of headerless audio. By default, the model's.", gt=0)
    channel: int | None = option(None, "The channel to use, from 0. By default, all are mixed.", ge=0)


@dataclass(frozen=True, slots=True)
class Utterance:
    id: str
    audio: Audio
    words: tuple[str, ...] | None = None  # None: no transcript
    speaker: str = ""  # "": unknown, so the utterance stands alone
    source: str = ""  # the id shared by all noisy copies of one recording
    phones: Sequence[Mark] = ()  # time-marked labels
    where: str = ""  # "file:line" of the transcript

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
    prose: Sequence[Path] = ()  # text that a built-in corpus offers for its language model

    def subset(self, utterances: Sequence[Utterance]) -> "Corpus":
        return replace(self, utterances=list(utterances), faults=[])


def clean_id(name: str) -> str:
    """An id that is one field in any label file and one name in any folder."""
    return re.sub(r"[\s/\\()]+", "_", name.strip())


def digest_utterances(utterances: Sequence[Utterance]) -> str:
    """A key for the content of utterances, wherever their files lie."""
    files: dict[str, str] = {}
    for audio in (utterance.audio for utterance in utterances):
        if audio.path not in files:
            readable = not audio.command and Path(audio.path).is_file()
            files[audio.path] = digest_files([Path(audio.path)]) if readable else audio.path
    cuts = [(files[a.path], a.start, a.end, a.channel, a.raw_rate, a.speed) for a in (u.audio for u in utterances)]
    return digest(cuts, [(u.id, u.words, u.speaker, u.phones) for u in utterances])


def in_shards(utterances: Sequence[Utterance], size: int, by_speaker: bool = False) -> list[list[Utterance]]:
    """Units of work. They do not depend on the number of workers, so neither do results."""
    if not by_speaker:
        return [list(utterances[at : at + size]) for at in range(0, len(utterances), size)]
    groups: dict[str, list[Utterance]] = {}
    for utterance in utterances:
        groups.setdefault(utterance.voice, []).append(utterance)
    return list(groups.values())
