"""What a corpus module is given, and what it returns."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from asr.base.errors import AsrError
from asr.corpus.utterance import Corpus, Reading, Utterance


class CorpusMissing(AsrError):
    """The corpus is not on this machine and could not be fetched."""


@dataclass(frozen=True)
class Source:
    folder: Path | None = None
    reading: Reading = field(default_factory=Reading)
    allow_commands: bool = False
    sets: Collection[str] = ()  # those that a recipe names, so that a large corpus need fetch no others
    needs_lexicon: bool = True
    needs_prose: bool = False


@dataclass(frozen=True)
class Prepared:
    title: str  # names the data under every table
    sets: dict[str, Corpus]
    synthetic: bool = False
    same_speakers: bool = False  # in all sets, as the title says


def hold_out(corpus: Corpus, speakers: Collection[str]) -> tuple[Corpus, Corpus]:
    """The corpus without those speakers, and their part of it."""
    kept = [utterance for utterance in corpus.utterances if utterance.voice not in speakers]
    held = [utterance for utterance in corpus.utterances if utterance.voice in speakers]
    return corpus.subset(kept), corpus.subset(held)


def every_nth_speaker(utterances: Sequence[Utterance], step: int) -> set[str]:
    speakers = sorted({utterance.voice for utterance in utterances})
    return set(speakers[min(step, len(speakers)) // 2 :: step]) if len(speakers) > 1 else set()
