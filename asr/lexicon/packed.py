"""Pronunciations in flat arrays, so that a lexicon of a few hundred thousand words loads at once."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, count, pairwise
from typing import Any, Self

import numpy as np

from asr.files.words import pack_words, unpack_words
from asr.kernels import Array

Pronunciation = tuple[str, ...]
Entries = Mapping[str, Sequence[Sequence[str]]]


@dataclass(frozen=True, eq=False)
class Packed(Mapping[str, tuple[Pronunciation, ...]]):
    """From each word to its pronunciations."""

    words: tuple[str, ...]
    phones: tuple[str, ...]  # the distinct ones
    variants: Array  # [word + 1]; where its pronunciations begin in `starts`
    starts: Array  # [pronunciation + 1]; where its phones begin in `spelled`
    spelled: Array  # numbers of phones

    @classmethod
    def of(cls, entries: Entries) -> Self:
        numbers, variants = defaultdict[str, int](count().__next__), list(chain.from_iterable(entries.values()))
        spelled = np.fromiter(map(numbers.__getitem__, chain.from_iterable(variants)), np.int32)
        offsets = (np.cumsum([0, *map(len, items)], dtype=np.int32) for items in (entries.values(), variants))
        return cls(tuple(entries), tuple(numbers), next(offsets), next(offsets), spelled)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        words, phones = unpack_words(arrays["words"]), unpack_words(arrays["phones"])
        variants, starts, spelled = (arrays[name].astype(np.int32) for name in ("variants", "starts", "spelled"))
        for offsets, items, parts in ((variants, len(words), len(starts) - 1), (starts, len(starts) - 1, len(spelled))):
            if offsets.shape != (items + 1,) or (offsets[0], offsets[-1]) != (0, parts) or (np.diff(offsets) < 1).any():
                raise ValueError("its lexicon is not valid")
        if ((spelled < 0) | (spelled >= len(phones))).any():
            raise ValueError("its lexicon is not valid")
        return cls(words, phones, variants, starts, spelled)

    def arrays(self) -> dict[str, Any]:
        names = {"words": pack_words(self.words), "phones": pack_words(self.phones)}
        return names | {"variants": self.variants, "starts": self.starts, "spelled": self.spelled}

    def extended(self, entries: Entries) -> "Packed":
        """With further words, which must be new."""
        more = Packed.of(entries)
        phones = tuple(dict.fromkeys((*self.phones, *more.phones)))
        renumbered = np.array([phones.index(phone) for phone in more.phones], np.int32)
        return Packed(
            (*self.words, *more.words),
            phones,
            np.append(self.variants, self.variants[-1] + more.variants[1:]),
            np.append(self.starts, self.starts[-1] + more.starts[1:]),
            np.append(self.spelled, renumbered[more.spelled]),
        )

    def key(self) -> str:
        return hashlib.sha256(b"\0".join(array.tobytes() for array in self.arrays().values())).hexdigest()

    @cached_property
    def numbers(self) -> dict[str, int]:
        return dict(zip(self.words, count()))

    def at(self, number: int) -> tuple[Pronunciation, ...]:
        starts = self.starts[self.variants[number] : self.variants[number + 1] + 1].tolist()
        return tuple(tuple(self.phones[p] for p in self.spelled[a:b].tolist()) for a, b in pairwise(starts))

    def unpacked(self) -> dict[str, tuple[Pronunciation, ...]]:
        """All at once, which is quicker than word by word."""
        phones = [self.phones[phone] for phone in self.spelled.tolist()]
        variants = [tuple(phones[first:end]) for first, end in pairwise(self.starts.tolist())]
        return {word: tuple(variants[a:b]) for word, (a, b) in zip(self.words, pairwise(self.variants.tolist()))}

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        return self.at(self.numbers[word])

    def __iter__(self) -> Iterator[str]:
        return iter(self.words)

    def __len__(self) -> int:
        return len(self.words)
