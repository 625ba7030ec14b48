"""Estimating n-gram models from counts."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asr.kernels import Array
from asr.language.ngram import BEGIN_WORD, END_WORD, ZERO, NgramModel

_USUAL_DISCOUNTS = np.array([0.0, 0.5, 1.0, 1.5])  # where a text is too small or too regular to give its own


class _Level(NamedTuple):
    """The distinct n-grams of one length. Histories and suffixes are rows of the level below."""

    histories: Array
    words: Array
    suffixes: Array
    counts: Array
    opens: Array  # whether it begins with the start of a sentence


def _count(tokens: Array, size: int, order: int) -> list[_Level]:
    """`tokens` are word numbers under `size`, with each sentence between BEGIN_WORD and END_WORD."""
    words, nothing = np.arange(size), np.zeros(size, np.int64)
    levels = [_Level(nothing, words, nothing, np.bincount(tokens, minlength=size), words == BEGIN_WORD)]
    starts, row_at = np.arange(len(tokens), dtype=np.int32), tokens.astype(np.int32)  # of the n-gram at each place
    for length in range(1, order):
        starts = starts[tokens[starts + length - 1] != END_WORD]
        if not len(starts):
            break
        keys = row_at[starts].astype(np.int64) * size + tokens[starts + length]
        distinct, rows, counts = np.unique(keys, return_inverse=True, return_counts=True)
        suffixes = np.empty(len(distinct), np.int32)
        suffixes[rows] = row_at[starts + 1]
        row_at[starts] = rows
        histories, words = np.divmod(distinct, size)
        levels.append(_Level(histories, words, suffixes, counts, levels[-1].opens[histories]))
    return levels


def _discounts(counts: Array) -> Array:
    """For a count of 0, 1, 2 and more: Eq. 26 of Chen and Goodman (1998)."""
    seen = np.bincount(np.minimum(counts, 5), minlength=6)[1:5]
    if not seen.all():
        return _USUAL_DISCOUNTS
    times = np.arange(1, 4)
    found = times - (times + 1) * seen[0] / (seen[0] + 2 * seen[1]) * seen[1:] / seen[:-1]
    return np.append(0, found) if (found > 0).all() else _USUAL_DISCOUNTS


def kneser_ney(tokens: Array, vocabulary: Sequence[str], order: int) -> NgramModel:
    """Interpolated modified Kneser-Ney. Words that the text lacks share what is discounted from the unigrams."""
    levels = _count(tokens, len(vocabulary), order)
    probabilities, leftovers = [np.array([1 / (len(vocabulary) - 1)])], []
    for level, above in zip(levels, [*levels[1:], None]):
        counts = level.counts
        if above is not None:  # below the top, an n-gram counts once for each word that comes before it
            counts = np.where(level.opens, counts, np.bincount(above.suffixes, minlength=len(counts)))
        counts = counts * (level.words != BEGIN_WORD)
        taken, histories = _discounts(counts)[np.minimum(counts, 3)], len(probabilities[-1])
        totals = np.bincount(level.histories, counts, histories)
        leftover = np.where(totals > 0, np.bincount(level.histories, taken, histories) / np.maximum(totals, 1), 1)
        discounted = (counts - taken) / np.maximum(totals, 1)[level.histories]
        probabilities.append(discounted + leftover[level.histories] * probabilities[-1][level.suffixes])
        leftovers.append(leftover)
    return _model(vocabulary, levels, probabilities[1:], leftovers[1:])


def witten_bell_bigram(tokens: Array, vocabulary: Sequence[str]) -> NgramModel:
    """Interpolated Witten-Bell over add-one unigrams, so that any word may follow any other."""
    singles, pairs = levels = _count(tokens, len(vocabulary), 2)
    counts = (singles.counts + 1) * (singles.words != BEGIN_WORD)
    unigrams, kinds = counts / counts.sum(), np.bincount(pairs.histories, minlength=len(counts))
    mass = np.bincount(pairs.histories, pairs.counts, len(counts)) + kinds
    bigrams = (pairs.counts + kinds[pairs.histories] * unigrams[pairs.words]) / mass[pairs.histories]
    return _model(vocabulary, levels, [unigrams, bigrams], [np.where(kinds > 0, kinds / np.maximum(mass, 1), 1)])


def _model(
    vocabulary: Sequence[str], levels: list[_Level], probabilities: list[Array], leftovers: list[Array]
) -> NgramModel:
    """`leftovers` are the back-off weights of all levels but the top."""
    firsts = np.cumsum([0, 1, *(len(level.words) for level in levels)])
    parents = np.concatenate([[0], *(level.histories + first for level, first in zip(levels, firsts))])
    words = np.concatenate([[0], *(level.words for level in levels)])
    weights = np.log10(np.maximum(np.concatenate([[1], *probabilities]), 10**ZERO))
    weights[1 + BEGIN_WORD] = ZERO
    backoffs = np.log10(np.concatenate([[1], *leftovers, np.ones(len(levels[-1].words))]))
    return NgramModel.of(vocabulary, parents, words, weights, backoffs)
