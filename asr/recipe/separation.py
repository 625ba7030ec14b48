"""Whether two sets are really apart. Their recordings and speakers are compared, not their names."""

from collections.abc import Iterator
from typing import NamedTuple

from asr.audio.recording import Audio
from asr.base.errors import some
from asr.corpus.utterance import Corpus, Utterance, digest_recording


class _Contents(NamedTuple):
    recordings: dict[str, list[Utterance]]  # by the digest of their file
    sources: set[str]
    speakers: set[str]


class Separation:
    """Each set is looked at once, however many others it is compared with."""

    def __init__(self) -> None:
        self._known: dict[int, tuple[Corpus, _Contents]] = {}

    def overlap(self, one: Corpus, other: Corpus, speakers: bool = True) -> str | None:
        """Such as `3 utterances (a, b, c)`. A renamed copy counts, and so does a noisy copy of one source."""
        first, second = self._contents(one), self._contents(other)
        shared = [
            utterance.id
            for recording, utterances in second.recordings.items()
            for utterance in utterances
            if utterance.source in first.sources
            or any(_meet(utterance.audio, known.audio) for known in first.recordings.get(recording, ()))
        ]
        common = sorted(first.speakers & second.speakers) if speakers else []
        return " and ".join(_counted({"utterance": shared, "speaker": common})) or None

    def _contents(self, corpus: Corpus) -> _Contents:
        if id(corpus) not in self._known:
            recordings: dict[str, list[Utterance]] = {}
            for utterance in corpus.utterances:
                recordings.setdefault(digest_recording(utterance.audio), []).append(utterance)
            sources, speakers = ({getattr(u, part) for u in corpus.utterances} - {""} for part in ("source", "speaker"))
            self._known[id(corpus)] = corpus, _Contents(recordings, sources, speakers)
        return self._known[id(corpus)][1]


def _meet(one: Audio, other: Audio) -> bool:
    """Of two stretches of the same recording. Neighbours may overlap a little."""
    if None not in (one.channel, other.channel) and one.channel != other.channel:
        return False
    ends = [audio.end for audio in (one, other) if audio.end is not None]
    return not ends or min(ends) - max(one.start, other.start) > 0.1


def _counted(found: dict[str, list[str]]) -> Iterator[str]:
    for noun, names in found.items():
        if names:
            yield f"{len(names)} {noun}{'s' * (len(names) > 1)} ({some(names, 3)})"
