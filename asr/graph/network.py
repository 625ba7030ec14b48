"""The word-level network that grammars, n-gram models and transcripts all become."""

from collections.abc import Sequence
from typing import Literal

from asr.base import limits
from asr.base.errors import AsrError, UtteranceError
from asr.graph.lexicon import PAUSES, SHORT_PAUSE, SILENCE, Lexicon

START, FINAL = 0, 1
EMPTY = -1  # in place of a word or a unit

Edges = Literal["required", "optional", "none"]
Between = Literal["none", "sp", "optional"]


class Network:
    """Paths from START to FINAL spell the allowed sentences. Weights are natural logs."""

    def __init__(self) -> None:
        self.nodes = 2
        self.arcs: list[tuple[int, int, int, float]] = []  # source, target, word, weight

    def node(self) -> int:
        self.nodes += 1
        return self.nodes - 1

    def add(self, source: int, target: int, word: int = EMPTY, weight: float = 0.0) -> None:
        check_size(len(self.arcs))
        self.arcs.append((source, target, word, weight))

    def extend(self, source: int, word: int, optional: bool = False) -> int:
        """The new node that `word` leads to."""
        target = self.node()
        self.add(source, target, word)
        if optional:
            self.add(source, target)
        return target


class GraphTooLarge(AsrError):
    pass


def check_size(arcs: int) -> None:
    if arcs >= limits.GRAPH_ARCS:
        raise GraphTooLarge(f"the graph would pass the limit of {limits.GRAPH_ARCS:,} arcs; use an n-gram model")


def transcript_network(lexicon: Lexicon, words: Sequence[str], edges: Edges, between: Between) -> Network:
    """One sentence, with pauses around and between its words."""
    numbers = [lexicon.find(word) for word in words]
    if None in numbers:
        raise UtteranceError(f"the word '{words[numbers.index(None)]}' is not in the lexicon; add it or mend the text")
    spoken = [number for number in numbers if number is not None]
    silence, network, node = PAUSES.index(SILENCE), Network(), START
    if edges != "none" and spoken[:1] != [silence]:
        node = network.extend(node, silence, edges == "optional" and bool(spoken))
    for position, number in enumerate(spoken):
        if position and between != "none" and min(number, spoken[position - 1]) >= len(PAUSES):
            pause = PAUSES.index(SHORT_PAUSE) if between == "sp" else silence
            node = network.extend(node, pause, between == "optional")
        node = network.extend(node, number)
    if edges != "none" and spoken and spoken[-1] != silence:
        node = network.extend(node, silence, edges == "optional")
    network.add(node, FINAL)
    return network
