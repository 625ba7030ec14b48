"""The tokens of a CTC model, and how words are spelt with them.

Each token is a unit. One that is followed by itself is another unit, which must end in a blank. If the model has a
token for the boundary between words, that is the unit `sp`, and it closes every word.
"""

import heapq
import json
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import Self

import numpy as np

from asr.base.text import is_tag
from asr.kernels import Array

_PAUSE, BOUNDARY = "sil", "sp"
UNKNOWN_WORD, ANY_LETTERS = "<unk>", "<letters>"  # a word that the lexicon lacks, and its unit
_RESERVED = _PAUSE, BOUNDARY, "spn"
_OPENS, _CONTINUES, _AGAIN = "▁", "##", "+"  # SentencePiece's mark, WordPiece's, and ours
_SEGMENTATIONS = 2  # of a word into pieces, besides that of byte-pair encoding

Units = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Tokens:
    names: tuple[str, ...]  # in the order of the network's outputs
    blank: int
    boundary: int | None = None
    are_phones: bool = False  # so that words need a lexicon

    def arrays(self) -> dict[str, Array]:
        document = json.dumps([self.names, self.blank, self.boundary, self.are_phones]).encode()
        return {"list": np.frombuffer(document, np.uint8)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        names, blank, boundary, are_phones = json.loads(arrays["list"].tobytes())
        if not all(type(number) is int and 0 <= number < len(names) for number in (blank, boundary or 0)):
            raise ValueError("its list of tokens is not valid")
        return cls(tuple(map(str, names)), blank, boundary, bool(are_phones))

    @cached_property
    def texts(self) -> dict[int, str]:
        """Of the tokens that words are made of. A piece that opens a word begins with a space."""
        spoken = {n: name for n, name in enumerate(self.names) if name.strip() and not is_tag(name)}
        spoken = {n: name for n, name in spoken.items() if n not in (self.blank, self.boundary)}
        if any(name.startswith(_CONTINUES) and name != _CONTINUES for name in spoken.values()):
            return {
                n: name[len(_CONTINUES) :] if name.startswith(_CONTINUES) else f" {name}" for n, name in spoken.items()
            }
        return {number: name.replace(_OPENS, " ") for number, name in spoken.items()}

    @cached_property
    def are_pieces(self) -> bool:
        return any(text.startswith(" ") for text in self.texts.values())

    @cached_property
    def units(self) -> dict[int, tuple[str, str]]:
        """For each token of `texts`: its unit, and the one that it has before itself."""
        taken, units = {*_RESERVED, *(self.names[number] for number in self.texts)}, {}

        def unused(name: str) -> str:
            while name in taken:
                name += _AGAIN
            taken.add(name)
            return name

        for number in self.texts:
            name = self.names[number]
            units[number] = unused(name) if name in _RESERVED else name, unused(name)
        return units

    @cached_property
    def numbers(self) -> dict[str, int]:
        """Of the token of each of those units."""
        return {unit: number for number, both in self.units.items() for unit in both}

    def label(self, unit: str) -> str:
        """In results. A boundary is a part of the pause between two words."""
        return self.units[self.numbers[unit]][0] if unit in self.numbers else _PAUSE if unit == BOUNDARY else unit

    def pronunciation(self, units: Sequence[str]) -> Units:
        """Of a word with these tokens. They may have been through here before."""
        tokens = [self.numbers.get(unit) for unit in units] + [None]
        spelt = [
            unit if token is None else self.units[token][token == following]
            for unit, (token, following) in zip(units, pairwise(tokens))
        ]
        return (*spelt, *[BOUNDARY] * (self.boundary is not None and spelt[-1:] != [BOUNDARY]))

    def bare(self, units: Sequence[str]) -> Units:
        """The reverse of `pronunciation`."""
        return tuple(self.units[self.numbers[unit]][0] for unit in units if unit in self.numbers)

    def spell(self, word: str) -> list[Units]:
        """Its pronunciations; none if it has a character that no token has. A hyphen may part it in two."""
        plain = "".join(c for c in unicodedata.normalize("NFD", word) if not unicodedata.combining(c))
        for form in dict.fromkeys(case for text in (word, plain) for case in (text, text.lower(), text.upper())):
            known = "".join(c for c in form if c in self._characters or c not in "'’")
            parts = re.split("|".join(re.escape(c) for c in "-._" if c not in self._characters) or "(?!)", known)
            if all(ways := [self._segmented(part) for part in parts if part]) and ways:
                return list(dict.fromkeys(sum(way, ()) for way in (zip(*ways) if len(ways) > 1 else zip(ways[0]))))
        return []

    def words(self, best: Array) -> list[tuple[str, int, int]]:
        """Greedy decoding of the `best` token of each frame: each word, its first frame and the one after its last."""
        found: list[tuple[str, int, int]] = []
        end, is_open = 0, False
        for token, run in groupby(best.tolist()):
            first, end = end, end + len(list(run))
            if (text := self.texts.get(token)) is None:
                is_open &= token != self.boundary
            else:
                before, first, _ = found.pop() if is_open and not text.startswith(" ") else ("", first, 0)
                found.append((before + text.strip(), first, end))
                is_open = True
        return [word for word in found if word[0]]

    @cached_property
    def _by_text(self) -> dict[str, int]:
        return {text: number for number, text in reversed(self.texts.items())}

    @cached_property
    def _characters(self) -> set[str]:
        return set("".join(self._by_text))

    def _segmented(self, part: str) -> list[Units]:
        """A list of pieces does not say how its model cuts words, but its order nearly does for both usual ways."""
        ways = [self._merged(f" {part}"), *self._likeliest(f" {part}")] if self.are_pieces else [list(part)]
        usable = (way for way in ways if all(piece in self._by_text for piece in way))
        return [self.pronunciation([self.units[self._by_text[piece]][0] for piece in way]) for way in usable]

    def _merged(self, text: str) -> list[str]:
        """Byte-pair encoding lists its pieces in the order in which it joins them."""
        pieces = list(text)
        while joins := [
            (self._by_text[a + b], n) for n, (a, b) in enumerate(pairwise(pieces)) if a + b in self._by_text
        ]:
            at = min(joins)[1]
            pieces[at : at + 2] = [pieces[at] + pieces[at + 1]]
        return pieces

    def _likeliest(self, text: str) -> list[list[str]]:
        """A unigram model lists the likeliest pieces first, so Zipf's law stands in for their probabilities."""
        best: list[list[tuple[float, list[str]]]] = [[(0.0, [])]]
        for end in range(1, len(text) + 1):
            longer = (
                (cost + math.log(10 * (self._by_text[text[start:end]] + 10)), [*pieces, text[start:end]])
                for start in range(end)
                if text[start:end] in self._by_text
                for cost, pieces in best[start]
            )
            best.append(heapq.nsmallest(_SEGMENTATIONS, longer))
        return [pieces for _, pieces in best[-1]]
