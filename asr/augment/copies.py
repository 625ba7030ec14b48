"""Copies of a corpus in other conditions, as audio files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from asr.audio.recording import ASSUMED_RATE, Audio, write_wav
from asr.audio.samples import FULL_SCALE
from asr.augment.conditions import Condition, Conditions, ConditionSampler
from asr.base.errors import AsrError, UtteranceError, log
from asr.base.options import option
from asr.base.sources import digest_code
from asr.corpus.forms.common import is_feature_file
from asr.corpus.utterance import Corpus, Utterance, digest_utterances, in_shards
from asr.files.access import file_name, folded
from asr.files.cache import cached_folder, digest
from asr.formats.columns import format_rows
from asr.kernels import Array
from asr.runtime.workers import Workers, start_workers


class Copy(NamedTuple):
    utterance: Utterance  # with its speaker and its source, but still with the original's audio
    condition: Condition


class CopyOptions(Conditions):
    """The conditions of a copy of a corpus."""

    session: int = option(
        1, "Up to so many utterances of a speaker share a noise, a room and a channel, and count as a speaker.", ge=1
    )
    microphones: int = option(
        1, "Channels of each copy. In a simulated room they lie on a circle of 20 cm.", ge=1, le=16
    )
    seed: int = option(0, "Another gives other copies.", ge=0, lt=1 << 32)

    def plan(self, utterances: Sequence[Utterance], dealer: ConditionSampler | None = None) -> list[Copy]:
        """In the order of the utterances."""
        sessions, speakers = list[list[Utterance]](), dict[str, str]()
        for spoken in in_shards(utterances, 0, by_speaker=True):
            sessions += (parts := in_shards(spoken, -(-len(spoken) // -(-len(spoken) // self.session))))
            if self.session > 1 and len(parts) > 1:
                speakers |= {u.id: f"{u.voice}-{number:03}" for number, part in enumerate(parts, 1) for u in part}
        dealt = (dealer or self.dealer(utterances)).deal(list(map(len, sessions)), self.seed)
        conditions = dict(zip((utterance.id for session in sessions for utterance in session), dealt))
        return [
            Copy(
                replace(u, speaker=speakers.get(u.id, u.speaker), source=u.source or u.id, cue_of=""), conditions[u.id]
            )
            for u in utterances
        ]

    def dealer(self, utterances: Sequence[Utterance]) -> ConditionSampler:
        """What it simulates depends on the ids, so that a test set does not get the rooms of a training set."""
        seed = digest(self.seed, [utterance.id for utterance in utterances])
        return ConditionSampler(self, [utterance.audio for utterance in utterances], seed, self.microphones)

    def copied(self, corpus: Corpus, name: str) -> Corpus:
        """Made once, and kept in the cache."""
        refuse_features(corpus.utterances)
        return cached_copies(corpus, name, self.key(), self.plan(corpus.utterances))


def refuse_features(utterances: Sequence[Utterance]) -> None:
    if utterances and ((audio := utterances[0].audio).matrix or is_feature_file(Path(audio.path))):
        raise AsrError(f"{audio.path}: holds features, but only audio can be mixed; name the recordings")


def cached_copies(corpus: Corpus, name: str, key: str, copies: Sequence[Copy]) -> Corpus:
    """`key` stands for the conditions. What cannot be read keeps its audio, and so fails where it is used."""
    utterances = [replace(u, snr=condition.snr) if condition.noise else u for u, condition in copies]

    def fill(folder: Path) -> None:
        with start_workers() as workers:
            write_copies(copies, copy_paths(utterances, folder), workers, f"mixing {name}")

    key = digest(key, digest_utterances(utterances), digest_code(__name__))
    paths = copy_paths(utterances, cached_folder("prepared", f"{file_name(name)}-{key}", fill))
    made = [replace(u, audio=Audio(str(path))) if path.exists() else u for u, path in zip(utterances, paths)]
    return replace(corpus, utterances=made)


def copy_paths(utterances: Sequence[Utterance], folder: Path) -> list[Path]:
    """They differ even where a disk takes no notice of case."""
    paths: dict[str, Path] = {}
    for number, utterance in enumerate(utterances):
        name = file_name(utterance.id)
        while folded(name) in paths:
            name = f"{name}-{number}"
        paths[folded(name)] = folder / f"{name}.wav"
    return list(paths.values())


def write_copies(copies: Sequence[Copy], paths: Sequence[Path], workers: Workers, label: str) -> list[bool]:
    """Whether each could be made. The others are reported."""
    faults = list(workers.map(_write_copy, list(zip(copies, paths)), label))
    for fault in filter(None, faults):
        log.warning("%s (not copied)", fault)
    return [fault is None for fault in faults]


def _write_copy(job: tuple[Copy, Path]) -> str | None:
    (utterance, condition), path = job
    try:
        samples = utterance.audio.read(rate := utterance.audio.rate(ASSUMED_RATE))
    except UtteranceError as error:
        return str(error)
    if len(samples) < rate // 100:
        return f"{utterance.audio.path}: '{utterance.id}' lasts under 10 ms; remove it"
    write_unclipped(path, *condition.apply(samples, rate))
    return None


def unclipped(samples: Array) -> Array:
    return samples / max(1.0, np.abs(samples).max() / (FULL_SCALE - 1))


def write_unclipped(path: Path, samples: Array, rate: int) -> None:
    write_wav(path, unclipped(samples), rate)


def format_conditions(copies: Sequence[Copy], paths: Sequence[Path]) -> str:
    """A table of what each got."""
    rows: list[Sequence[object]] = [("id", "source", "noise", "snr", "noise_place", "room", "through", "file")]
    for (utterance, condition), path in zip(copies, paths):
        noise = (condition.noise.name, condition.snr, round(condition.place, 6)) if condition.noise else ("", "", "")
        others = (part.name if part else "" for part in (condition.room, condition.channel))
        rows.append((utterance.id, utterance.source, *noise, *others, f"{path.parent.name}/{path.name}"))
    return format_rows(rows, "\t")
