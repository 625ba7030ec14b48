"""New n-gram models from old ones: interpolation and pruning."""

from collections.abc import Sequence

import numpy as np

from asr.kernels import Array, inner, kernel
from asr.language.ngram import (
    BEGIN,
    BEGIN_WORD,
    END,
    END_WORD,
    LN10,
    ROOT,
    ZERO,
    NgramModel,
    Trie,
    from_tables,
    look_up,
)

_NO_MORE = 1 << 40  # above the number of any word
_LEAST = 1e-12  # of the mass that is left for backing off; rounding can take it to zero


def interpolate(models: Sequence[NgramModel], shares: Sequence[float]) -> NgramModel:
    """One model that lists every n-gram of any of them, at the weighted mean of their probabilities.

    The first should be the largest, since the others are sorted into its order.
    """
    vocabulary, numberings = _shared_vocabulary(models)
    words, children = models[0].trie.words, models[0].trie.children
    for model, numbers in zip(models[1:], numberings[1:]):
        tables = [numbers[table] for table in model.spelled_out()]
        blank = [np.zeros(len(table), np.float32) for table in tables]
        other = from_tables(vocabulary, tables, blank, blank).trie
        words, children = _merged(words, children, other.words, other.children)
    union = NgramModel.linked(vocabulary, words, np.zeros(len(words), "f4"), np.zeros(len(words), "f4"), children)
    total = np.zeros(len(words))
    for model, numbers, share in zip(models, numberings, shares):
        in_model = np.full(len(vocabulary), -1)
        in_model[numbers] = np.arange(len(numbers))
        _add_probabilities(union.trie, model.trie, in_model, share / sum(shares), total)
    union.trie.weights[:] = np.log10(np.maximum(total, 10**ZERO))
    _normalise(union.trie)
    return union


def with_words(model: NgramModel, words: Sequence[str], share: float) -> NgramModel:
    """New words, which have that share of the probability between them after any history."""
    vocabulary = [BEGIN, END, *words]
    weights = np.append([ZERO, ZERO], np.full(len(words), -np.log10(len(words))))
    unigrams = from_tables(vocabulary, [np.arange(len(vocabulary))[:, None]], [weights], [np.zeros(len(vocabulary))])
    return interpolate([model, unigrams], [1 - share, share])


def _shared_vocabulary(models: Sequence[NgramModel]) -> tuple[list[str], list[Array]]:
    """The union, and each model's word numbers in it. Words match in any case, unless a model tells two apart."""
    numbers, numberings = dict(models[0].numbers), [np.arange(len(models[0].words), dtype=np.int32)]
    for model in models[1:]:
        unclaimed = {word.casefold(): number for word, number in reversed(numbers.items()) if word not in model.numbers}
        numbering = [
            unclaimed.pop(word.casefold())
            if word not in numbers and word.casefold() in unclaimed
            else numbers.setdefault(word, len(numbers))
            for word in model.words
        ]
        numberings.append(np.array(numbering, np.int32))
    return list(numbers), numberings


def best_shares(weights: Array) -> list[float]:
    """The mixture that makes a text likeliest, by EM, from each model's log10 probabilities [model, word]."""
    probabilities, shares = 10**weights, np.full(len(weights), 1 / len(weights))
    for _ in range(100):
        shares = shares * (probabilities / (shares @ probabilities)).mean(axis=1)
    return np.maximum(shares, 1e-4).tolist()


def prune(model: NgramModel, threshold: float) -> NgramModel:
    """Without the n-grams whose loss raises the perplexity by less than that share (Stolcke, 1998)."""
    trie, kept = model.trie, _worth_keeping(model.trie, np.log1p(threshold))
    parents = (np.cumsum(kept) - 1)[model.parents()[kept]]
    smaller = NgramModel.of(model.words, parents, trie.words[kept], trie.weights[kept], np.zeros(len(parents)))
    _normalise(smaller.trie)
    return smaller


@kernel
def _merged(words: Array, children: Array, other_words: Array, other_children: Array) -> tuple[Array, Array]:
    """The `words` and `children` of the trie that has the grams of two others."""
    room = len(words) + len(other_words)
    all_words, all_children = np.zeros(room, np.int32), np.empty(room + 1, np.int32)
    origins = np.zeros((room, 2), np.int32)  # each gram's number in the two tries, or -1
    history, count = 0, 1
    while history < count:
        all_children[history] = count
        one, other = origins[history]
        gram, end = (children[one], children[one + 1]) if one >= 0 else (0, 0)
        other_gram, other_end = (other_children[other], other_children[other + 1]) if other >= 0 else (0, 0)
        while gram < end or other_gram < other_end:
            word = words[gram] if gram < end else _NO_MORE
            other_word = other_words[other_gram] if other_gram < other_end else _NO_MORE
            all_words[count] = min(word, other_word)
            origins[count, 0] = gram if word <= other_word else -1
            origins[count, 1] = other_gram if other_word <= word else -1
            gram += word <= other_word
            other_gram += other_word <= word
            count += 1
        history += 1
    all_children[count] = count
    return all_words[:count], all_children[: count + 1]


@kernel
def _add_probabilities(union: Trie, part: Trie, numbers: Array, share: float, total: Array) -> None:
    """`numbers` gives each word's number in `part`, or -1."""
    reached = np.full(len(total), ROOT, np.int32)  # the part's longest gram that ends each of the union's
    for history in range(len(total)):
        for gram in range(union.children[history], union.children[history + 1]):
            if numbers[union.words[gram]] >= 0:
                weight, reached[gram] = look_up(part, reached[history], numbers[union.words[gram]])
                total[gram] += share * np.exp(LN10 * weight)


@inner
def _unlisted_mass(trie: Trie, history: int) -> tuple[float, float]:
    """The probability of the words that a history does not list: after it, and after the next shorter history."""
    unlisted = lower = 1.0
    for gram in range(trie.children[history], trie.children[history + 1]):
        unlisted -= np.exp(LN10 * trie.weights[gram])
        lower -= np.exp(LN10 * look_up(trie, trie.shorter[history], trie.words[gram])[0])
    return max(unlisted, _LEAST), max(lower, _LEAST)


@kernel
def _normalise(trie: Trie) -> None:
    """Set the back-off weights so that each history's probabilities sum to one. Shorter ones come first."""
    for history in range(1, len(trie.words)):
        unlisted, lower = _unlisted_mass(trie, history)
        trie.backoffs[history] = np.log10(unlisted / lower)


@kernel
def _worth_keeping(trie: Trie, least_gain: float) -> Array:
    """The history and the suffix of a gram that is kept are kept too, as other toolkits need."""
    size = len(trie.words)
    chances, kept = np.ones(size), np.zeros(size, np.bool_)  # chances: of meeting each gram in a text
    for history in range(size):
        for gram in range(trie.children[history], trie.children[history + 1]):
            weight = trie.weights[1 + END_WORD if gram == 1 + BEGIN_WORD else gram]
            chances[gram] = chances[history] * np.exp(LN10 * weight)
    kept[: trie.children[1]] = True
    for history in range(size - 1, 0, -1):
        unlisted, lower = _unlisted_mass(trie, history)
        for gram in range(trie.children[history], trie.children[history + 1]):
            listed = np.exp(LN10 * trie.weights[gram])
            fallback = np.exp(LN10 * look_up(trie, trie.shorter[history], trie.words[gram])[0])
            backoff = (unlisted + listed) / (lower + fallback)  # once the gram is gone
            gain = listed * np.log(listed / (backoff * fallback)) + unlisted * np.log(unlisted / lower / backoff)
            if kept[gram] or chances[history] * gain >= least_gain:
                kept[gram] = kept[history] = kept[trie.shorter[gram]] = True
    return kept
