"""Predicting pronunciations with a joint-sequence model (Bisani and Ney, 2008).

A *graphone* is a letter with the phones that it stands for in a word, which may be none. EM cuts the lexicon's words
into graphones, an n-gram model learns their order, and a beam search finds the likeliest ones for a new spelling.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asr.files.words import pack_words, unpack_words
from asr.kernels import NEVER, Array, inner, kernel
from asr.language.ngram import BEGIN, END, END_WORD, NgramModel, Trie, follow, opening
from asr.language.smoothing import kneser_ney
from asr.language.texts import Text
from asr.lexicon.packed import Pronunciation

_ORDER = 7
_ROUNDS = 6
_LONGEST = 40  # letters or phones of a word that is learnt from
_SLOTS = 1 << 21  # EM keeps its probabilities by hash, where a rare collision does no harm
_PATHS, _BEAM = 12, 3.5  # of the search; log10


@dataclass(frozen=True, eq=False)
class Graphones:
    letters: dict[str, int]
    phones: list[Pronunciation]  # of each word of the n-gram model
    offsets: Array  # [letter + 1]; its graphones, as words of that model
    ngrams: NgramModel

    @classmethod
    def learn(cls, examples: Sequence[tuple[str, Pronunciation]]) -> "Graphones":
        usable = [(spelling, phones) for spelling, phones in examples if max(len(spelling), len(phones)) <= _LONGEST]
        letters, letter_ends = _numbered([spelling for spelling, _ in usable])
        phones, phone_ends = _numbered([phones for _, phones in usable])
        # Two phones a letter serve an alphabet. A syllable's sign, or a Chinese character, needs more.
        reach = int(np.ceil(np.quantile(np.diff(phone_ends) / np.diff(letter_ends), 0.98))) if usable else 0
        shares = _share_out_phones(letters, letter_ends, phones, phone_ends, max(2, reach)).tolist()

        def cut(number: int) -> list[Any]:
            spelling, remaining = usable[number]
            pieces = []
            for letter, share in zip(spelling, shares[letter_ends[number] : letter_ends[number + 1]]):
                pieces.append((letter, remaining[:share]))
                remaining = remaining[share:]
            return pieces

        text = Text.of(cut(number) for number in range(len(usable)) if shares[letter_ends[number]] >= 0)
        graphones: list[Any] = sorted(text.words[2:])
        places = {graphone: place for place, graphone in enumerate([BEGIN, END, *graphones])}
        tokens = np.array([places[graphone] for graphone in text.words], np.int32)[text.tokens]
        alphabet, firsts = np.unique([letter for letter, _ in graphones], return_index=True)
        return cls(
            {letter: number for number, letter in enumerate(alphabet.tolist())},
            [(), (), *(phones for _, phones in graphones)],
            np.append(firsts, len(graphones)) + 2,
            kneser_ney(tokens, [BEGIN, END, *map(str, graphones), ""], _ORDER),
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Graphones":
        """The reverse of `arrays`. Kernels do not check bounds, so whatever indexes an array is checked here."""
        letters, ngrams = unpack_words(arrays["letters"]), NgramModel.from_arrays(arrays)
        phones = [tuple(line.split()) for line in unpack_words(arrays["phones"])]
        offsets, size = arrays["offsets"].astype(int), len(ngrams.words)
        fits = offsets.shape == (len(letters) + 1,) and 0 <= offsets[0] <= offsets[-1] <= len(phones) <= size
        if not fits or (np.diff(offsets) < 1).any():
            raise ValueError("its pronunciation model is not valid")
        return cls({letter: number for number, letter in enumerate(letters)}, phones, offsets, ngrams)

    def arrays(self) -> dict[str, Array]:
        names = {"letters": pack_words(list(self.letters)), "phones": pack_words(list(map(" ".join, self.phones)))}
        return names | {"offsets": self.offsets} | self.ngrams.arrays()

    def pronounce(self, spelling: str) -> Pronunciation:
        """Empty if the spelling has a letter that the lexicon never used."""
        if not spelling or any(letter not in self.letters for letter in spelling):
            return ()
        numbers = np.array([self.letters[letter] for letter in spelling])
        found = _likeliest(self.ngrams.trie, self.offsets, numbers)
        return tuple(phone for graphone in found.tolist() for phone in self.phones[graphone])


def _numbered(sequences: Sequence[Sequence[str]]) -> tuple[Array, Array]:
    """All items as numbers, end to end, and where each sequence begins."""
    numbers: dict[str, int] = {}
    items = [numbers.setdefault(item, len(numbers)) for sequence in sequences for item in sequence]
    return np.array(items, np.int64), np.cumsum([0, *map(len, sequences)])


@inner
def _slot(letter: int, phones: Array) -> Any:
    """Where a graphone's chance and count lie. It is a hash, and a rare collision only blurs two of them."""
    code = np.uint64(letter + 1)
    for phone in phones:
        code = code * np.uint64(0x100000001B3) + np.uint64(phone + 1)
    return (code * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(43)


@inner
def _forward(spelling: Array, phones: Array, reach: int, chances: Array, reached: Array, best_only: bool) -> None:
    """reached[i, j]: the probability of the first i letters standing for the first j phones, or of its best way."""
    reached[: len(spelling) + 1] = 0
    reached[0, 0] = 1
    for i, letter in enumerate(spelling):
        for j in range(min(len(phones), i * reach) + 1):
            for end in range(j, min(j + reach, len(phones)) + 1):
                way = reached[i, j] * chances[_slot(letter, phones[j:end])]
                reached[i + 1, end] = max(reached[i + 1, end], way) if best_only else reached[i + 1, end] + way


@inner
def _add_counts(spelling: Array, phones: Array, reach: int, chances: Array, tables: Array, counts: Array) -> None:
    """The backward pass over one word. `reached` and `rest` are its alpha and beta, by letters and phones used."""
    reached, rest = tables[0], tables[1]
    rest[: len(spelling) + 1] = 0
    rest[len(spelling), len(phones)] = 1 / reached[len(spelling), len(phones)]
    for i in range(len(spelling) - 1, -1, -1):
        for j in range(min(len(phones), i * reach) + 1):
            for end in range(j, min(j + reach, len(phones)) + 1):
                if rest[i + 1, end]:
                    slot = _slot(spelling[i], phones[j:end])
                    rest[i, j] += chances[slot] * rest[i + 1, end]
                    counts[slot] += reached[i, j] * chances[slot] * rest[i + 1, end]


@inner
def _trace_back(spelling: Array, phones: Array, reach: int, chances: Array, reached: Array, shares: Array) -> None:
    """Give each letter its number of phones in `shares`, from the last letter back."""
    end = len(phones)
    for i in range(len(spelling) - 1, -1, -1):
        best = 0.0
        for share in range(min(reach, end) + 1):
            way = reached[i, end - share] * chances[_slot(spelling[i], phones[end - share : end])]
            if way > best * (1 + 1e-9):  # ties, as in a doubled letter, always go the same way
                best = way
                shares[i] = share
        end -= shares[i]


@kernel
def _share_out_phones(letters: Array, letter_ends: Array, phones: Array, phone_ends: Array, reach: int) -> Array:
    """How many phones each letter stands for, up to `reach`; -1 throughout a word that has too many."""
    chances, shares = np.ones(_SLOTS), np.full(len(letters), -1)
    tables = np.empty((2, _LONGEST + 1, _LONGEST + 1))
    for rounds_left in range(_ROUNDS, -1, -1):
        counts = np.full(_SLOTS, 1e-3)
        for word in range(len(letter_ends) - 1):
            first, last = letter_ends[word], letter_ends[word + 1]
            spelling, spoken = letters[first:last], phones[phone_ends[word] : phone_ends[word + 1]]
            _forward(spelling, spoken, reach, chances, tables[0], rounds_left == 0)
            if tables[0, len(spelling), len(spoken)] < 1e-280:
                continue
            if rounds_left:
                _add_counts(spelling, spoken, reach, chances, tables, counts)
            else:
                _trace_back(spelling, spoken, reach, chances, tables[0], shares[first:last])
        chances = counts / max(1, len(letters))
    return shares


@kernel
def _likeliest(trie: Trie, offsets: Array, spelling: Array) -> Array:
    """The graphone of each letter. Row i of the tables holds the paths over i letters, each with its own history."""
    shape = len(spelling) + 1, _PATHS
    scores, histories = np.full(shape, NEVER), np.full(shape, -1)
    graphones, before = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    scores[0, 0], histories[0, 0] = opening(trie)
    for i, letter in enumerate(spelling):
        floor, best = scores[i].max() - _BEAM, NEVER
        for path in np.argsort(-scores[i]):
            for graphone in range(offsets[letter], offsets[letter + 1] if scores[i, path] > floor else 0):
                weight, history = follow(trie, histories[i, path], graphone)
                score = scores[i, path] + weight + (follow(trie, history, END_WORD)[0] if i + 2 == shape[0] else 0)
                if score < best - _BEAM:
                    continue
                best = max(best, score)
                rival = scores[i + 1].argmin()
                for other in range(_PATHS):
                    rival = other if histories[i + 1, other] == history else rival
                if score > scores[i + 1, rival]:
                    scores[i + 1, rival] = score
                    histories[i + 1, rival] = history
                    graphones[i + 1, rival] = graphone
                    before[i + 1, rival] = path
    found, path = np.empty(len(spelling), np.int64), scores[-1].argmax()
    for i in range(len(spelling), 0, -1):
        found[i - 1] = graphones[i, path]
        path = before[i, path]
    return found
