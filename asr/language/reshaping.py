"""New n-gram models from old ones: interpolation and pruning."""

from collections.abc import Sequence

import numpy as np

from asr.base.kernels import Array, inner, kernel
from asr.language.ngram import BEGIN_WORD, END_WORD, LN10, ROOT, ZERO, NgramModel, Trie, from_tables, look_up

_LEAST = 1e-12  # of the mass that is left for backing off; rounding can take it to zero


def interpolate(models: Sequence[NgramModel], shares: Sequence[float]) -> NgramModel:
    """One model that lists every n-gram of any of them, at the weighted mean of their probabilities."""
    vocabulary = list(dict.fromkeys(word for model in models for word in model.words))
    numbers = {word: number for number, word in enumerate(vocabulary)}
    by_length: dict[int, list[Array]] = {}
    for model in models:
        renumbered = np.array([numbers[word] for word in model.words], np.int32)
        for table in model.spelled_out():
            by_length.setdefault(table.shape[1], []).append(renumbered[table])
    tables = [np.vstack(parts) for parts in by_length.values()]
    blank = [np.zeros(len(table), np.float32) for table in tables]
    union = from_tables(vocabulary, tables, blank, blank)
    total = np.zeros(len(union.trie.words))
    for model, share in zip(models, shares):
        own = np.array([model.numbers.get(word, -1) for word in vocabulary])
        _add_probabilities(union.trie, model.trie, own, share / sum(shares), total)
    union.trie.weights[:] = np.log10(np.maximum(total, 10**ZERO))
    _normalise(union.trie)
    return union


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
    own = lower = 1.0
    for gram in range(trie.children[history], trie.children[history + 1]):
        own -= np.exp(LN10 * trie.weights[gram])
        lower -= np.exp(LN10 * look_up(trie, trie.shorter[history], trie.words[gram])[0])
    return max(own, _LEAST), max(lower, _LEAST)


@kernel
def _normalise(trie: Trie) -> None:
    """Set the back-off weights so that each history's probabilities sum to one. Shorter ones come first."""
    for history in range(1, len(trie.words)):
        own, lower = _unlisted_mass(trie, history)
        trie.backoffs[history] = np.log10(own / lower)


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
        own, lower = _unlisted_mass(trie, history)
        for gram in range(trie.children[history], trie.children[history + 1]):
            listed = np.exp(LN10 * trie.weights[gram])
            fallback = np.exp(LN10 * look_up(trie, trie.shorter[history], trie.words[gram])[0])
            backoff = (own + listed) / (lower + fallback)  # once the gram is gone
            gain = listed * np.log(listed / (backoff * fallback)) + own * np.log(own / lower / backoff)
            if kept[gram] or chances[history] * gain >= least_gain:
                kept[gram] = kept[history] = kept[trie.shorter[gram]] = True
    return kept
