"""A back-off n-gram model as a network whose best path scores exactly as the model does.

A plain back-off arc also lets a path reach words that the history lists, and is wrong whenever that way scores
better. Here the vocabulary is cut into ranges, and a history backs off only over ranges where that cannot happen.
"""

import math
from bisect import bisect_left
from functools import cache

from asr.base.errors import AsrError, log, some
from asr.graph.lexicon import PAUSES, SILENCE, Lexicon
from asr.graph.network import FINAL, START, Network
from asr.graph.ngram import BEGIN, END, ZERO, History, NgramModel

_FAN = 8  # parts that a range is cut into
_LN10 = math.log(10)


def ngram_network(model: NgramModel, lexicon: Lexicon, pause_cost: float | None) -> Network:
    """Silence may occur anywhere at `pause_cost`, unseen by the model; with None, nowhere."""
    numbers = {word: number for word in model.following[()] if (number := lexicon.find(word)) is not None}
    missing = [word for word in model.following[()] if word not in numbers and not word.startswith("<")]
    if not numbers:
        raise AsrError("no word of the language model is in the lexicon; check that the two belong together")
    if missing:
        log.warning("not in the lexicon, so never recognised: %s", some(missing))
    # Neighbours in this order start alike, which keeps cross-word contexts few.
    words = [*sorted(numbers, key=lambda word: lexicon.pronunciations(numbers[word])), END]
    ranks = {word: rank for rank, word in enumerate(words)}
    following = {history: set(found) for history, found in model.following.items()}
    for history in model.following:
        if len(history) == 2:  # pruning may leave a trigram without the bigram that leads to it
            following.setdefault(history[:1], set()).add(history[1])
    listed = {history: sorted(ranks[w] for w in found if w in ranks) for history, found in following.items()}
    network = Network()
    states: dict[History, int] = {}
    pending: list[History] = []

    def shorten(history: History) -> tuple[History, float]:
        """The longest end of `history` that lists words, and the back-off weights on the way there."""
        history, weight = history[max(0, len(history) + 1 - model.order) :], 0.0
        while history and not listed.get(history):
            history, weight = history[1:], weight + model.backoffs.get(history, 0.0)
        return history, weight

    def state(history: History) -> int:
        if history not in states:
            states[history] = network.node()
            pending.append(history)
        return states[history]

    @cache
    def door(word: str, after: History) -> int:
        """The node from which `word` is spoken; all histories share it."""
        node = network.node()
        network.add(node, state(after), numbers[word])
        return node

    def step(history: History, word: str) -> tuple[History | None, float]:
        """The history after `word` (None after the end), and the weight of going there."""
        if word == END:
            return None, model.probability(history, word)
        after, weight = shorten((*history, word))
        return after, model.probability(history, word) + weight

    def link(node: int, history: History, word: str) -> None:
        after, weight = step(history, word)
        if weight > ZERO / 2:
            network.add(node, FINAL if after is None else door(word, after), weight=weight * _LN10)

    def harmless(history: History, word: str) -> bool:
        (after, weight), (other, lower) = step(history, word), step(history[1:], word)
        return after == other and weight >= lower + model.backoffs.get(history, 0.0) - 1e-9

    def fill(node: int, history: History, low: int, high: int) -> None:
        """Arcs from `node` to the words ranked low..high, weighted as they are after `history`."""
        own = listed.get(history, [])
        here = [words[rank] for rank in own[bisect_left(own, low) : bisect_left(own, high)]]
        if not history or len(here) == high - low or all(harmless(history, word) for word in here):
            for word in here:
                link(node, history, word)
            if history and len(here) < high - low and model.backoffs.get(history, 0.0) > ZERO / 2:
                network.add(node, shared(history[1:], low, high), weight=model.backoffs.get(history, 0.0) * _LN10)
            return
        width = -(-(high - low) // _FAN)
        for first in range(low, high, width):
            fill(node, history, first, min(first + width, high))

    @cache
    def shared(history: History, low: int, high: int) -> int:
        node = network.node()
        fill(node, history, low, high)
        return node

    opening, weight = shorten((BEGIN,))
    network.add(START, state(opening), weight=weight * _LN10)
    while pending:
        history = pending.pop()
        if pause_cost is not None:
            network.add(states[history], states[history], PAUSES.index(SILENCE), -pause_cost)
        fill(states[history], history, 0, len(words))
    return network
