"""A back-off n-gram model as a network whose best path scores exactly as the model does.

A plain back-off arc also lets a path reach words that the history lists, and is wrong whenever that way scores
better. Here the vocabulary is cut into ranges, and a history backs off only over ranges where that cannot happen.
"""

from bisect import bisect_left
from collections.abc import Mapping
from functools import cache

from asr.grammar.word_graph import FINAL, START, WordGraph
from asr.language.ngram import END_WORD, LN10, ROOT, ZERO, Trie, opening, step
from asr.lexicon.lexicon import PAUSES, SILENCE, Lexicon

_FAN = 8  # parts that a range is cut into


def ngram_network(trie: Trie, numbers: Mapping[int, int], lexicon: Lexicon, pause_cost: float | None) -> WordGraph:
    """`numbers` leads from the model's words to the lexicon's. Silence may occur anywhere at `pause_cost`."""
    # Neighbours in this order start alike, which keeps cross-word contexts few.
    words = [*sorted(numbers, key=lambda word: lexicon.pronunciations(numbers[word])), END_WORD]
    ranks = {word: rank for rank, word in enumerate(words)}
    network = WordGraph()
    states: dict[int, int] = {}
    pending: list[int] = []

    @cache
    def listed(history: int) -> list[int]:
        following = trie.words[trie.children[history] : trie.children[history + 1]].tolist()
        return sorted(ranks[word] for word in following if word in ranks)

    def state(history: int) -> int:
        if history not in states:
            states[history] = network.node()
            pending.append(history)
        return states[history]

    @cache
    def fan_in(word: int, after: int) -> int:
        """The node from which `word` is spoken; all histories share it."""
        node = network.node()
        network.add(node, state(after), numbers[word])
        return node

    def link(node: int, history: int, word: int) -> None:
        weight, after = step(trie, history, word)
        if weight > ZERO / 2:
            network.add(node, FINAL if word == END_WORD else fan_in(word, after), weight=weight * LN10)

    def harmless(history: int, word: int) -> bool:
        (weight, after), (lower, other) = step(trie, history, word), step(trie, int(trie.shorter[history]), word)
        return after == other and weight >= lower + float(trie.backoffs[history]) - 1e-6

    def fill(node: int, history: int, low: int, high: int) -> None:
        """Arcs from `node` to the words ranked low..high, weighted as they are after `history`."""
        ranked, backoff = listed(history), float(trie.backoffs[history])
        here = [words[rank] for rank in ranked[bisect_left(ranked, low) : bisect_left(ranked, high)]]
        if history == ROOT or len(here) == high - low or all(harmless(history, word) for word in here):
            for word in here:
                link(node, history, word)
            if len(here) < high - low and backoff > ZERO / 2:
                network.add(node, shared(int(trie.shorter[history]), low, high), weight=backoff * LN10)
            return
        width = -(-(high - low) // _FAN)
        for first in range(low, high, width):
            fill(node, history, first, min(first + width, high))

    @cache
    def shared(history: int, low: int, high: int) -> int:
        node = network.node()
        fill(node, history, low, high)
        return node

    weight, first_history = opening(trie)
    network.add(START, state(first_history), weight=weight * LN10)
    while pending:
        history = pending.pop()
        if pause_cost is not None:
            network.add(states[history], states[history], PAUSES.index(SILENCE), -pause_cost)
        fill(states[history], history, 0, len(words))
    return network
