"""The word-level network that grammars, n-gram models and transcripts all become."""

from collections.abc import Sequence, Set
from typing import Literal, NamedTuple

from asr.base import limits
from asr.base.errors import AsrError, UtteranceError
from asr.lexicon.lexicon import PAUSES, SHORT_PAUSE, SILENCE, Lexicon

START, FINAL = 0, 1
EMPTY = -1  # in place of a word or a unit
_BESIDE_REQUIRED = 3  # times the cost of leaving, or a word that fits badly would give its own sound to the filler

Edges = Literal["required", "optional", "none"]
Between = Literal["none", "sp", "optional"]
Readings = Sequence[Sequence[int]]  # the words of each way to read an item of a sentence


class WordGraph:
    """Paths from START to FINAL spell the allowed sentences. Weights are natural logs."""

    def __init__(self) -> None:
        self.nodes = 2
        self.arcs: list[tuple[int, int, int, float]] = []  # source, target, word, weight
        self.tags: dict[int, str] = {}  # of some empty arcs, by their numbers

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


class Detours(NamedTuple):
    """How a path may leave a sentence, for speech that it does not hold or past words that were not spoken."""

    filler: int  # the word that stands for any speech
    leaving: float  # log weights
    skipping: float  # for each word
    required: Set[int] = frozenset()  # the positions of items that cannot be skipped


def transcript_network(lexicon: Lexicon, words: Sequence[str], edges: Edges, between: Between) -> WordGraph:
    """One sentence, with pauses around and between its words."""
    return sentence_network([((number_of(word, lexicon),),) for word in words], edges, between)


def number_of(word: str, lexicon: Lexicon) -> int:
    if (number := lexicon.find(word)) is None:
        raise UtteranceError(f"the word '{word}' is not in the lexicon; add it or mend the text")
    return number


def sentence_network(
    items: Sequence[Readings], edges: Edges, between: Between, detours: Detours | None = None
) -> WordGraph:
    """The same for items that may each be read in several ways. One with no reading can only be passed by a detour."""
    silence, network, node, asides = PAUSES.index(SILENCE), WordGraph(), START, list[int]()
    pauses = [readings[0][0] if readings and readings[0][0] < len(PAUSES) else None for readings in items]

    def after_gap(source: int) -> int:
        if between == "none":
            return source
        return network.extend(source, PAUSES.index(SHORT_PAUSE) if between == "sp" else silence, between == "optional")

    def add_detour(source: int, target: int, position: int) -> None:
        """It comes back through silence, so that no word needs a context for all those that may follow it."""
        if detours:
            aside, is_beside = network.node(), not detours.required.isdisjoint((position - 1, position))
            network.add(source, aside, weight=detours.leaving * (_BESIDE_REQUIRED if is_beside else 1))
            if asides and position - 1 not in detours.required:
                network.add(asides[-1], aside, weight=detours.skipping)
            for end, word in ((aside, detours.filler), (aside, silence), (target, silence)):
                network.add(aside, end, word)
            if position > max(detours.required, default=-1):
                network.add(aside, FINAL)
            asides.append(aside)

    if edges != "none" and pauses[:1] != [silence]:
        node = network.extend(node, silence, edges == "optional" and bool(items))
    for position, readings in enumerate(items):
        before = node if position else START
        if position and pauses[position] is None and pauses[position - 1] is None:
            node = after_gap(node)
        if detours and node == before:  # a detour must not lead back to where it began
            node = network.extend(node, EMPTY)
        add_detour(before, node, position)
        source, node = node, network.node()
        for *head, last in readings:
            inner = source
            for word in head:
                inner = after_gap(network.extend(inner, word))
            network.add(inner, node, last)
    add_detour(node, FINAL, len(items))
    if edges != "none" and items and pauses[-1] != silence:
        node = network.extend(node, silence, edges == "optional")
    network.add(node, FINAL)
    return network
