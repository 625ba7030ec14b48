"""A back-off n-gram model as a trie in flat arrays.

Every n-gram is a *gram*, numbered by length and then alphabetically by word number. Gram 0 is the empty history, and
gram 1 + w is the word w alone. So the grams that continue one history lie side by side, sorted by their last word.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from asr.files.words import pack_words, unpack_words
from asr.kernels import Array, i64, inner, kernel

BEGIN, END, UNKNOWN = "<s>", "</s>", "<unk>"
BEGIN_WORD, END_WORD = 0, 1  # their numbers in every model
ROOT = 0
ZERO = -99.0  # ARPA's log10 of no probability
LN10 = float(np.log(10))


class Trie(NamedTuple):
    words: Array  # int32 [gram]; its last word
    weights: Array  # float32 [gram]; log10 probability of that word after the others
    backoffs: Array  # float32 [gram]; log10, and zero at the highest order
    children: Array  # int32 [gram + 1]; the grams children[g] to children[g + 1] continue g
    shorter: Array  # int32 [gram]; its longest proper suffix that is a gram


@dataclass(frozen=True, eq=False)
class NgramModel:
    words: tuple[str, ...]
    trie: Trie

    @classmethod
    def linked(cls, vocabulary: Sequence[str], words: Array, weights: Array, backoffs: Array, children: Array) -> Self:
        """From all of the trie but its links to suffixes."""
        numbers = words.astype(np.int32, copy=False)
        values = weights.astype(np.float32, copy=False), backoffs.astype(np.float32, copy=False)
        trie = Trie(numbers, *values, children.astype(np.int32, copy=False), np.zeros(len(words), np.int32))
        _link_suffixes(trie)
        return cls(tuple(vocabulary), trie)

    @classmethod
    def of(cls, vocabulary: Sequence[str], parents: Array, words: Array, weights: Array, backoffs: Array) -> Self:
        """From arrays over all grams, the root included, where `parents` gives each one's history."""
        children = np.cumsum(np.append(1, np.bincount(parents[1:], minlength=len(words))))
        return cls.linked(vocabulary, words, weights, backoffs, children)

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        """The reverse of `arrays`. Kernels do not check bounds, so whatever indexes an array is checked here."""
        vocabulary = unpack_words(arrays["vocabulary"])
        words, weights, backoffs, children = (arrays[name] for name in Trie._fields[:4])
        size, grams = len(vocabulary), len(words)
        if not (
            words.shape == weights.shape == backoffs.shape == (len(children) - 1,)
            and np.array_equal(words[1 : size + 1], np.arange(max(size, 2)))
            and 0 <= words.min() <= words.max() < size
            and (children[0], children[1], children[-1]) == (1, size + 1, grams)
            and (np.diff(children) >= 0).all()
            and (children[:-1] > np.arange(grams, dtype=np.int32)).all()
        ):
            raise ValueError("its n-gram model is not valid")
        return cls.linked(vocabulary, words, weights, backoffs, children)

    def arrays(self) -> dict[str, Any]:
        """All that needs storing."""
        return {"vocabulary": pack_words(self.words), **dict(zip(Trie._fields[:4], self.trie))}

    def __len__(self) -> int:
        return len(self.trie.words) - 1

    @cached_property
    def levels(self) -> list[slice]:
        """The grams of each length, from 1."""
        bounds = [1]
        while bounds[-1] < len(self.trie.words):
            bounds.append(int(self.trie.children[bounds[-1]]))
        return [slice(first, last) for first, last in pairwise(bounds)]

    @property
    def counts(self) -> list[int]:
        """Of the n-grams of each length."""
        return [level.stop - level.start for level in self.levels]

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    def parents(self) -> Array:
        """[gram]: its history."""
        grams = np.arange(len(self.trie.words), dtype=np.int32)
        return np.append(np.int32(ROOT), grams.repeat(np.diff(self.trie.children)))

    def spelled_out(self) -> list[Array]:
        """For each length, the words of its grams [gram, position]."""
        parents, tables = self.parents(), [self.trie.words[self.levels[0], None]]
        for before, level in pairwise(self.levels):
            tables.append(np.column_stack([tables[-1][parents[level] - before.start], self.trie.words[level]]))
        return tables

    def score(self, tokens: Array) -> Array:
        """The log10 probability of each word number after those before it. A negative one gets ZERO."""
        return _score(self.trie, tokens.astype(np.int32))


def from_tables(
    vocabulary: Sequence[str], tables: Sequence[Array], weights: Sequence[Array], backoffs: Sequence[Array]
) -> NgramModel:
    """From n-grams [row, position] of each length, in any order. Of equal rows the last counts.

    Pruning may have left an n-gram without its history. That is added, at the probability that backing off gives it.
    """
    size, first = len(vocabulary), 1
    reached = [table[:, 0].astype(np.int64) + 1 for table in tables]  # the gram of each row's words so far
    keys = [np.zeros(1, np.int64), np.arange(size)]  # history x size + word
    for position in range(1, len(tables)):
        first += len(keys[-1])
        longer = [reached[n] * size + tables[n][:, position] for n in range(position, len(tables))]
        distinct, places = np.unique(np.concatenate(longer), return_inverse=True)
        reached[position:] = np.split(places + first, np.cumsum([len(part) for part in longer[:-1]]))
        keys.append(distinct)
    parents, words = np.divmod(np.concatenate(keys), size)
    listed, all_weights, all_backoffs = np.zeros(len(words), bool), np.full(len(words), ZERO), np.zeros(len(words))
    for grams, level_weights, level_backoffs in zip(reached, weights, backoffs):
        listed[grams], all_weights[grams], all_backoffs[grams] = True, level_weights, level_backoffs
    model = NgramModel.of(vocabulary, parents, words, all_weights, all_backoffs)
    model.trie.backoffs[model.levels[-1]] = 0
    for gram in np.flatnonzero(~listed[size + 1 :]) + size + 1:
        lower = ask(model.trie, model.trie.shorter[parents[gram]], words[gram])[0]
        model.trie.weights[gram] = model.trie.backoffs[parents[gram]] + lower
    return model


@inner
def lower_bound(values: Array, low: Any, high: Any, wanted: Any) -> Any:
    """The first place from `low` to `high` whose value is at least `wanted`."""
    first, count = i64(low), i64(high) - i64(low)
    while count > 0:
        half = count >> 1
        below = values[np.uint64(first + half)] < wanted
        first += (count - half) * below
        count = half
    return first


@inner
def look_up(trie: Trie, history: Any, word: Any) -> tuple[float, int]:
    """log10 P(word | history), and the longest gram that ends both."""
    weight, state = 0.0, i64(history)
    while state != ROOT:
        end = trie.children[state + 1]
        gram = lower_bound(trie.words, trie.children[state], end, word)
        if gram < end and trie.words[gram] == word:
            return weight + trie.weights[gram], gram
        weight += trie.backoffs[state]
        state = i64(trie.shorter[state])
    return weight + trie.weights[1 + word], i64(1 + word)


@inner
def settle(trie: Trie, gram: Any) -> tuple[float, int]:
    """The shortest history that predicts as `gram` does, and the log10 weight of backing off to it."""
    weight, state = 0.0, i64(gram)
    while state != ROOT and trie.children[state] == trie.children[state + 1]:
        weight += trie.backoffs[state]
        state = i64(trie.shorter[state])
    return weight, state


@inner
def follow(trie: Trie, history: Any, word: Any) -> tuple[float, int]:
    """The log10 weight of going on with `word`, and the history afterwards. Along a sentence, the weights are exact."""
    weight, gram = look_up(trie, history, word)
    if word == END_WORD:
        return weight, ROOT
    backoff, state = settle(trie, gram)
    return weight + backoff, state


@kernel
def ask(trie: Trie, history: int, word: int) -> tuple[float, int]:
    """`look_up`, for Python."""
    return look_up(trie, history, word)


@kernel
def step(trie: Trie, history: int, word: int) -> tuple[float, int]:
    """`follow`, for Python."""
    return follow(trie, history, word)


@kernel
def opening(trie: Trie) -> tuple[float, int]:
    """The weight and the history with which a sentence begins."""
    return settle(trie, 1 + BEGIN_WORD)


@kernel
def _link_suffixes(trie: Trie) -> None:
    """Fill `shorter`. N-grams stand by order, so a history has its link before its children need it."""
    for history in range(1, len(trie.words)):
        for gram in range(trie.children[history], trie.children[history + 1]):
            trie.shorter[gram] = look_up(trie, trie.shorter[history], trie.words[gram])[1]


@kernel
def _score(trie: Trie, tokens: Array) -> Array:
    """The log10 probability of each token. An unknown one is negative, and clears the history."""
    weights, history = np.zeros(len(tokens)), ROOT
    for n, word in enumerate(tokens):
        if word == BEGIN_WORD:
            history = 1 + BEGIN_WORD
        elif word < 0:
            weights[n] = ZERO
            history = ROOT
        else:
            weights[n], history = look_up(trie, history, word)
    return weights
