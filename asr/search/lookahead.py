"""Language-model look-ahead: the best probability, after some history, of any word in a span of entries.

Each history's own n-grams are kept sorted by entry, so a span is one run of them. The other words come from the next
shorter history, and at last from a table of unigrams. It is an upper bound that only steers pruning: the exact
probability takes its place where the word ends.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asr.base.kernels import NEVER, Array, f32, inner, kernel
from asr.graph.states import UNSEEN, StateNetwork
from asr.language.ngram import ROOT, Trie, lower_bound


class Outlook(NamedTuple):
    offsets: Array  # [history + 1]; into the next two
    entries: Array  # int32
    weights: Array  # float32; log10
    unigrams: Array  # float32 [span]; log10


def outlooks(trie: Trie, networks: Sequence[StateNetwork]) -> list[Outlook]:
    """For networks with the same entries, which share all but the unigrams."""
    predicted = np.ascontiguousarray(networks[0].entries["predicted"])
    unigrams = np.where(predicted == UNSEEN, f32(NEVER), trie.weights[1 + predicted])
    listed = _sort_by_entry(trie, predicted)
    return [Outlook(*listed, span_maxima(unigrams, network.spans)) for network in networks]


@kernel
def span_maxima(values: Array, spans: Array) -> Array:
    """Of float32 `values` [entry]."""
    maxima = np.empty(len(spans), np.float32)
    for span in range(len(spans)):
        maxima[span] = _largest(values[spans[span, 0] : spans[span, 1]])
    return maxima


@inner
def _largest(values: Array) -> Any:
    best = f32(NEVER)
    for n in range(len(values)):
        best = max(best, values[n])
    return best


@kernel
def _sort_by_entry(trie: Trie, predicted: Array) -> tuple[Array, Array, Array]:
    """Two counting sorts: the n-grams by their word, and then, taking the entries in order, by their history."""
    words, histories = trie.children[1] - 1, np.searchsorted(trie.children, len(trie.words))
    variants, starts = np.zeros(words, np.int32), np.zeros(words + 2, np.int64)
    for word in predicted:
        variants[word] += word != UNSEEN
    offsets = np.zeros(histories + 2, np.int64)
    for history in range(1, histories):
        for word in trie.words[trie.children[history] : trie.children[history + 1]]:
            starts[word + 2] += 1
            offsets[history + 2] += variants[word]
    starts, offsets = np.cumsum(starts), np.cumsum(offsets)
    before, values = np.empty(starts[-1], np.int32), np.empty(starts[-1], np.float32)
    for history in range(1, histories):
        for gram in range(trie.children[history], trie.children[history + 1]):
            at = starts[trie.words[gram] + 1]
            before[at], values[at] = history, trie.weights[gram]
            starts[trie.words[gram] + 1] += 1
    entries, weights = np.empty(offsets[-1], np.int32), np.empty(offsets[-1], np.float32)
    for entry, word in enumerate(predicted):
        for n in range(starts[word], starts[word + 1] if word != UNSEEN else 0):
            at = offsets[before[n] + 1]
            entries[at], weights[at] = entry, values[n]
            offsets[before[n] + 1] += 1
    return offsets[:-1].astype(np.uint32), entries, weights


@inner
def best_listed(outlook: Outlook, history: Any, low: Any, high: Any) -> Any:
    """The log10 of the likeliest entry from `low` up to `high` among a history's own n-grams, or NEVER."""
    end = np.int64(outlook.offsets[history + 1])
    first = lower_bound(outlook.entries, outlook.offsets[history], end, low)
    if first == end or outlook.entries[first] >= high:
        return f32(NEVER)
    last = lower_bound(outlook.entries, first + 1, min(end, first + high - low), high)
    return _largest(outlook.weights[first:last])


@inner
def best_in_span(outlook: Outlook, trie: Trie, spans: Array, history: Any, span: Any) -> Any:
    """log10. `history` is one that `settle` gave."""
    best, backoff, state = f32(NEVER), f32(0), np.int64(history)
    while state != ROOT:
        if trie.children[state] < trie.children[state + 1]:
            best = max(best, backoff + best_listed(outlook, state, spans[span, 0], spans[span, 1]))
        backoff += trie.backoffs[state]
        state = np.int64(trie.shorter[state])
    return max(best, backoff + outlook.unigrams[span])
