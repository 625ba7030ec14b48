"""Language-model look-ahead: the best probability, after some history, of any word in a span of entries.

Each history's own n-grams are kept sorted by entry, so a span is one run of them. The other words come from the next
shorter history, and at last from a table of unigrams. It is an upper bound that only steers pruning: the exact
probability takes its place where the word ends.
"""

from typing import Any, NamedTuple

import numpy as np

from asr.graph.states import UNSEEN, StateNetwork
from asr.kernels import NEVER, Array, f32, i64, inner, kernel, largest
from asr.language.ngram import ROOT, Trie, lower_bound

_HISTORY = np.dtype([("first", np.uint32), ("end", np.uint32), ("shorter", np.uint32), ("backoff", np.float32)])


class LmLookahead(NamedTuple):
    histories: Array  # _HISTORY for each gram that can be one: its run in the next two, and where it backs off to
    entries: Array  # int32
    weights: Array  # float32; log10
    unigrams: Array  # float32 [span]; log10


def lookahead(trie: Trie, network: StateNetwork) -> LmLookahead:
    predicted = np.ascontiguousarray(network.entries["predicted"])
    unigrams = np.where(predicted == UNSEEN, f32(NEVER), trie.weights[1 + predicted])
    histories = np.empty(trie.children.searchsorted(np.int32(len(trie.words))), _HISTORY)
    histories["shorter"], histories["backoff"] = trie.shorter[: len(histories)], trie.backoffs[: len(histories)]
    size, starts = _count_listed(trie, predicted, histories)
    listed = histories, np.empty(size, np.int32), np.empty(size, np.float32)
    _sort_by_entry(trie, predicted, starts, np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32), *listed)
    return LmLookahead(*listed, span_maxima(unigrams, network.spans))


@kernel
def span_maxima(values: Array, spans: Array) -> Array:
    """Of float32 `values` [entry]."""
    maxima = np.empty(len(spans), np.float32)
    for span in range(len(spans)):
        maxima[span] = largest(values[spans[span, 0] : spans[span, 1]])
    return maxima


@kernel
def _count_listed(trie: Trie, predicted: Array, histories: Array) -> tuple[int, Array]:
    """Give each history an empty run with room for its entries.

    Returns the room in all, and at w + 1 the number of n-grams that end in a word before w.
    """
    words, size = trie.children[1] - 1, 0
    variants, counts = np.zeros(words, np.int32), np.zeros(words + 2, np.int64)
    for word in predicted:
        variants[word] += word != UNSEEN
    for number in range(1, len(histories)):
        histories[number].first = histories[number].end = size
        for gram in range(trie.children[number], trie.children[number + 1]):
            counts[trie.words[gram] + 2] += 1
            size += variants[trie.words[gram]]
    return size, np.cumsum(counts)


@kernel
def _sort_by_entry(
    trie: Trie, predicted: Array, starts: Array, before: Array, values: Array, histories: Array, entries: Array,
    weights: Array,
) -> None:  # fmt: skip
    """Two counting sorts: into `before` and `values` by word, and then, taking the entries in order, by history."""
    for number in range(1, len(histories)):
        for gram in range(trie.children[number], trie.children[number + 1]):
            at = starts[trie.words[gram] + 1]
            before[at] = number
            values[at] = trie.weights[gram]
            starts[trie.words[gram] + 1] += 1
    for entry, word in enumerate(predicted):
        for n in range(starts[word], starts[word + 1] if word != UNSEEN else 0):
            history = histories[before[n]]
            entries[history.end] = entry
            weights[history.end] = values[n]
            history.end += 1


@inner
def best_in_span(lookahead: LmLookahead, spans: Array, state: Any, span: Any) -> Any:
    """log10. `state` is a history that `settle` gave."""
    low, high = spans[span, 0], spans[span, 1]
    best = f32(NEVER)
    backoff = f32(0)
    number = np.uint32(state)
    while number != ROOT:
        history = lookahead.histories[number]
        first = lower_bound(lookahead.entries, history.first, history.end, low)
        if first < history.end and lookahead.entries[first] < high:
            last = lower_bound(lookahead.entries, first + 1, min(i64(history.end), first + high - low), high)
            best = max(best, backoff + largest(lookahead.weights[first:last]))
        backoff += history.backoff
        number = history.shorter
    return max(best, backoff + lookahead.unigrams[span])
