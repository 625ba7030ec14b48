"""Words and how they are pronounced."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from asr.base.text import MARKS
from asr.kernels import Array
from asr.lexicon.graphones import Graphones
from asr.lexicon.packed import Entries, Packed, Pronunciation
from asr.lexicon.tokens import UNKNOWN_WORD, Tokens

SILENCE, SHORT_PAUSE = "sil", "sp"
PAUSES = (SILENCE, SHORT_PAUSE)  # words of their own units, which results leave out
SPOKEN_NOISE = "spn"  # the unit of what cannot be pronounced
SILENCE_NAMES = MARKS | {"silence"}  # what other toolkits' dictionaries and grammars pronounce as silence


class PronunciationProbabilities(NamedTuple):
    """How words were spoken in training."""

    pause: float  # the probability of a pause after a word that training did not meet
    words: Mapping[str, Sequence[Sequence[float]]]  # for each pronunciation: its probability, and that of a pause


class Lexicon:
    """Words are found by their exact spelling, else in any letter case."""

    def __init__(
        self,
        entries: Entries,
        guessed: Iterable[str] = (),
        odds: PronunciationProbabilities | None = None,
        graphones: Graphones | None = None,
        tokens: Tokens | None = None,
    ) -> None:
        if not isinstance(entries, Packed):
            entries = Packed.of({word: variants for word, variants in entries.items() if word not in PAUSES})
        self.entries = entries
        self.words = (*PAUSES, *self.entries)
        self.guessed = frozenset(guessed)  # words whose pronunciation was predicted
        self.odds = odds
        self.graphones = graphones  # what predicts pronunciations, if it is not to be learnt from the entries each time
        self.tokens = tokens  # of a CTC model, which are its units

    @classmethod
    def of_whole_words(cls, spoken: Iterable[str]) -> "Lexicon":
        """Each word is its own unit, under its most common spelling."""
        spellings: dict[str, str] = {}
        for word, _ in sorted(Counter(spoken).items(), key=lambda item: (-item[1], item[0])):
            spellings.setdefault(word.casefold(), word)
        return cls({word: [[word]] for folded, word in sorted(spellings.items()) if folded not in PAUSES})

    @cached_property
    def _exact(self) -> dict[str, int]:
        return dict(zip(self.words, count()))

    @cached_property
    def folded(self) -> dict[str, int]:
        return dict(zip(map(str.casefold, reversed(self.words)), reversed(range(len(self.words)))))

    def find(self, word: str) -> int | None:
        """The word's index in `words`."""
        if (number := self._exact.get(word)) is not None:
            return number
        folded = word.casefold()
        return self._exact[folded] if folded in self._exact else self.folded.get(folded)

    def pronunciations(self, number: int) -> tuple[Pronunciation, ...]:
        return ((self.words[number],),) if number < len(PAUSES) else self.entries.at(number - len(PAUSES))

    def weights(self, number: int) -> list[list[float]]:
        """For each of a word's pronunciations, its log weight when speech follows, and when a pause does."""
        if number < len(PAUSES):
            return [[0.0, 0.0]]
        first, end = self.entries.variants[number - len(PAUSES) :][:2]
        return self.all_weights[first:end].tolist()

    @cached_property
    def all_weights(self) -> Array:
        """The same for all pronunciations, in the order of `entries`."""
        if self.odds is None:
            return np.zeros((len(self.entries.starts) - 1, 2))
        table = np.tile([1.0, self.odds.pause], (len(self.entries.starts) - 1, 1))
        for word, known in self.odds.words.items():
            if word in self._exact:
                first = self.entries.variants[self._exact[word] - len(PAUSES)]
                table[first : first + len(known)] = known
        return np.log(table[:, :1] * np.column_stack([1 - table[:, 1], table[:, 1]]))

    def with_odds(self, odds: PronunciationProbabilities | None) -> "Lexicon":
        return Lexicon(self.entries, self.guessed, odds, self.graphones, self.tokens)

    def with_guesses(self, entries: Entries) -> "Lexicon":
        """Words that it has already keep their own pronunciations."""
        new = {word: variants for word, variants in entries.items() if word not in self._exact}
        if not new:
            return self
        guessed = self.guessed if self.spells else self.guessed.union(new)
        larger = Lexicon(self.entries.extended(new), guessed, self.odds, self.graphones, self.tokens)
        numbers = dict(zip(new, count(len(self.words))))  # copying the indices is far quicker than making them again
        larger._exact = self._exact | numbers
        larger.folded = self.folded | {
            word.casefold(): number for word, number in reversed(numbers.items()) if word.casefold() not in self.folded
        }
        return larger

    def replacing(self, entries: Entries, any_case: bool = True) -> "Lexicon":
        """With these words in place of any that are spelled alike."""
        if not entries:
            return self
        fold = str.casefold if any_case else str
        replaced = {fold(word) for word in entries}
        kept = {word: variants for word, variants in self.entries.unpacked().items() if fold(word) not in replaced}
        odds = self.odds and PronunciationProbabilities(
            self.odds.pause, {w: known for w, known in self.odds.words.items() if w in kept}
        )
        return Lexicon({**kept, **entries}, self.guessed.intersection(kept), odds, self.graphones, self.tokens)

    @property
    def spells(self) -> bool:
        """Whether any word can be written in its units, so that none has to be guessed."""
        return self.tokens is not None and not self.tokens.are_phones

    @cached_property
    def usual_case(self) -> Callable[[str], str]:
        """Writes a new word in the letter case of its others."""
        first = "".join(word for word in self.words[len(PAUSES) : 200] if word != UNKNOWN_WORD)
        return str.upper if first.isupper() else str.lower

    def pronunciation_of(self, units: Sequence[str]) -> Pronunciation:
        """For a new word. A CTC model's words may need a boundary, and blanks."""
        return self.tokens.pronunciation(units) if self.tokens else tuple(units)

    @property
    def has_whole_words(self) -> bool:
        """Whether each word is its own unit, so that there is nothing to spell a new word with."""
        return all(variants == ((word,),) for word, variants in self.entries.items() if word not in self.guessed)

    @property
    def vocabulary(self) -> range:
        """The indices of the real words."""
        return range(len(PAUSES), len(self.words))

    def words_using(self, unit: str) -> list[str]:
        return [
            word for word, variants in self.entries.unpacked().items() if any(unit in variant for variant in variants)
        ]

    def units(self) -> list[str]:
        return sorted(self.entries.phones)
