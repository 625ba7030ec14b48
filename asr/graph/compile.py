"""From a word network to the Graph that training, alignment and decoding all use."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from asr.acoustic.hmms import HmmSet
from asr.acoustic.tying import ALONE, FIRST, INSIDE, LAST
from asr.base import limits
from asr.base.errors import AsrError
from asr.grammar.word_graph import EMPTY, FINAL, START, WordGraph, check_size
from asr.kernels import Array, brief, i64
from asr.lexicon.any_speech import ANY_SPEECH
from asr.lexicon.lexicon import PAUSES, SHORT_PAUSE, SILENCE, Lexicon
from asr.lexicon.variants import families

ARC = np.dtype(
    [
        ("source", np.int32),
        ("target", np.int32),
        ("unit", np.int32),  # EMPTY: the arc takes no frames
        ("first", np.int32),  # of its states in Graph.pdfs
        ("word", np.int32),
        ("position", np.int32),  # of the unit in its word
        ("weight", np.float64),
    ]
)
_WORD_ARC = np.dtype([("source", np.int32), ("target", np.int32), ("word", np.int32), ("weight", np.float64)])
_PAUSES, _LACKING = len(PAUSES), EMPTY - 1  # the second is in place of a unit


class Graph(NamedTuple):
    """Nodes take no frames. An arc is empty or an instance of a unit's HMM. Paths run from START to FINAL."""

    arcs: Array  # ARC
    pdfs: Array  # uint32 [state]
    nodes: int


def spellings(lexicon: Lexicon, hmms: HmmSet, word: int) -> list[list[int]]:
    """The units of each of a word's pronunciations."""
    try:
        return [[hmms.index[unit] for unit in variant] for variant in lexicon.pronunciations(word)]
    except KeyError as error:
        name = lexicon.words[word]
        raise AsrError(f"the word '{name}' needs the unit {error}, which the model lacks; remove it") from None


def with_pauses_of(hmms: HmmSet, network: WordGraph) -> WordGraph:
    """A grammar may name a pause that the model lacks. `sp` is then optional silence, and `sil` is nothing."""
    missing = {number for number, pause in enumerate(PAUSES) if pause not in hmms.index}
    if not missing or not any(arc[2] in missing for arc in network.arcs):
        return network
    fitted, silence = WordGraph(), PAUSES.index(SILENCE)
    fitted.nodes = network.nodes
    for source, target, word, weight in network.arcs:
        fitted.add(source, target, EMPTY if word in missing else word, weight)
        if word in missing and silence not in missing:
            fitted.add(source, target, silence, weight)
    return fitted


def compile_graph(network: WordGraph, lexicon: Lexicon, hmms: HmmSet) -> Graph:
    network = with_pauses_of(hmms, network)
    if hmms.tying.uses_context or lexicon.odds:
        return _CrossWord(network, lexicon, hmms).build()
    words, entries = np.array(network.arcs, _WORD_ARC), lexicon.entries
    units = np.array([hmms.index.get(name, _LACKING) for name in (*PAUSES, *entries.phones)])
    spelling = _Spelling(entries.variants, entries.starts, entries.spelled, units)
    arcs, states, nodes = _spelt_out(words, network.nodes, spelling, hmms.first_states, limits.GRAPH_ARCS)
    check_size(len(arcs))
    for word in arcs["word"][arcs["unit"] == _LACKING].tolist():
        spellings(lexicon, hmms, word)  # which names the unit
    return Graph(arcs, hmms.lone_pdfs[states], nodes)


class _Spelling(NamedTuple):
    """A packed lexicon, and the unit of each pause and then of each of its phones."""

    variants: Array
    starts: Array
    spelled: Array
    units: Array


@brief
def _spelt_out(words: Array, nodes: int, spelling: _Spelling, first_states: Array, most: int) -> tuple:
    """Each pronunciation of each word becomes a chain of units. Returns their arcs, their states and the nodes."""
    found, states = [(0, 0, 0, 0, 0, 0, 0.0)][:0], [0][:0]
    for arc in words:
        word, entry = i64(arc.word), arc.word - _PAUSES
        for variant in range(spelling.variants[entry], spelling.variants[entry + 1]) if entry >= 0 else range(1):
            node = i64(arc.source)
            if word == EMPTY or arc.weight:
                after = i64(arc.target) if word == EMPTY else nodes
                found.append((node, after, EMPTY, 0, EMPTY, 0, arc.weight))
                node, nodes = after, nodes + (word != EMPTY)
            first = i64(spelling.starts[variant])
            count = i64(spelling.starts[variant + 1] - first) if entry >= 0 else i64(word != EMPTY)
            for at in range(count):
                unit = spelling.units[_PAUSES + spelling.spelled[first + at] if entry >= 0 else word]
                is_last = at == count - 1
                after = i64(arc.target) if is_last else nodes
                found.append((node, after, unit, len(states), word, FIRST * (at == 0) + LAST * is_last, 0.0))
                node, nodes = after, nodes + (not is_last)
                for state in range(first_states[unit], first_states[unit + 1] if unit >= 0 else 0):
                    states.append(state)
        if len(found) >= most:
            break
    arcs = np.empty(len(found), ARC)
    for number in range(len(arcs)):
        new = arcs[number]
        new.source, new.target, new.unit, new.first, new.word, new.position, new.weight = found[number]
    return arcs, np.array(states), nodes


def with_filler(graph: Graph, lexicon: Lexicon, hmms: HmmSet) -> Graph:
    """The states of `[unk]` get the pdf after the model's last."""
    if (word := lexicon.find(ANY_SPEECH)) is None:
        return graph
    instances = graph.arcs[graph.arcs["unit"] != EMPTY]
    is_filler = (instances["word"] == word) & (instances["unit"] == hmms.index[SILENCE])
    is_filler = np.repeat(is_filler, np.diff(instances["first"], append=len(graph.pdfs)))
    return graph._replace(pdfs=np.where(is_filler, np.uint32(hmms.pdf_count), graph.pdfs))


class _CrossWord:
    """For triphones, and for the odds of a pause. A node is copied for each pair of units that can meet in it."""

    def __init__(self, network: WordGraph, lexicon: Lexicon, hmms: HmmSet) -> None:
        self.nodes, self.hmms = 2, hmms
        self.arcs: list[tuple[int, int, int, int, int, int, float]] = []
        self.pdfs: list[int] = []
        self.silence = hmms.index[SILENCE]  # also the context at both ends of an utterance
        self.silence_is_alike = all(len(hmms.tying.leaves(s)) == 1 for s in hmms.states(self.silence))  # in any context
        self.words: list[tuple[int, int, list[int]]] = []  # target, word, units
        self.endings: list[list[float]] = []  # of each of those: its weight before speech, and before a pause
        self.upcoming: dict[int, set[int]] = defaultdict(set, {FINAL: {self.silence}})  # units that can start there
        self.spoken: dict[tuple[int, int], list[tuple[int, float]]] = defaultdict(list)  # by node and first unit
        self.empty: dict[tuple[int, int], list[tuple[int, float]]] = defaultdict(list)
        self.copies: dict[tuple[int, int, int], int] = {}
        self.pending: list[tuple[int, int, int]] = []
        self.heads: dict[tuple[object, ...], int] = {}
        self.bodies: dict[int, int] = {}
        self.any_speech = lexicon.find(ANY_SPEECH)  # whose neighbours may have any context
        firsts = {} if self.any_speech is None else families(hmms.units)
        self.any_unit = [n for n, unit in enumerate(hmms.units) if firsts.get(unit, unit) == unit != SHORT_PAUSE]
        weights = cache(lexicon.weights)
        variants, entering = cache(partial(spellings, lexicon, hmms)), defaultdict(list)
        for source, target, word, weight in network.arcs:
            if word == EMPTY:
                entering[target].append((source, weight))
            for variant, units in enumerate(() if word == EMPTY else variants(word)):
                for first in self.any_unit if word == self.any_speech else units[:1]:
                    self.spoken[source, first].append((len(self.words), weight))
                    self.upcoming[source].add(first)
                self.words.append((target, word, units))
                self.endings.append(weights(word)[variant])
        stack = [(node, unit) for node, units in self.upcoming.items() for unit in units]
        while stack:
            node, unit = stack.pop()
            for source, weight in entering[node]:
                self.empty[source, unit].append((node, weight))
                if unit not in self.upcoming[source]:
                    self.upcoming[source].add(unit)
                    stack.append((source, unit))

    def build(self) -> Graph:
        self.join(START, START, self.silence, sorted(self.upcoming[START]))
        while self.pending:
            node, left, right = key = self.pending.pop()
            copy = self.copies[key]
            if node == FINAL and right == self.silence:
                self.link(copy, FINAL)
            for target, weight in self.empty.get((node, right), ()):
                self.link(copy, self.copy(target, left, right), weight)
            for spelling, weight in self.spoken.get((node, right), ()):
                self.link(copy, self.head(spelling, left), weight)
        return Graph(np.array(self.arcs, ARC), np.array(self.pdfs, np.uint32), self.nodes)

    def node(self) -> int:
        check_size(len(self.arcs))
        self.nodes += 1
        return self.nodes - 1

    def link(self, source: int, target: int, weight: float = 0.0) -> None:
        self.arcs.append((source, target, EMPTY, 0, EMPTY, 0, weight))

    def instance(self, ends: tuple[int, int], unit: int, pdfs: tuple[int, ...], word: int, position: int) -> None:
        self.arcs.append((*ends, unit, len(self.pdfs), word, position, 0.0))
        self.pdfs += pdfs

    def copy(self, node: int, left: int, right: int) -> int:
        left = right if right == self.silence and self.silence_is_alike else left
        if (node, left, right) not in self.copies:
            self.copies[node, left, right] = self.node()
            self.pending.append((node, left, right))
        return self.copies[node, left, right]

    def join(self, source: int, node: int, left: int, rights: Iterable[int], weights: Sequence[float] = (0, 0)) -> None:
        for right in rights:
            self.link(source, self.copy(node, left, right), weights[right == self.silence])

    def head(self, spelling: int, left: int) -> int:
        """Where a word begins after `left`. Contexts that lead to the same pdfs share it."""
        target, word, units = self.words[spelling]
        if word == self.any_speech:
            return self.filler(spelling)
        alone = len(units) == 1
        rights = sorted(self.upcoming[target]) if alone else units[1:2]
        contexts = [(left, right, ALONE if alone else FIRST) for right in rights]
        key = spelling, *(self.hmms.pdfs(units[0], context) for context in contexts)
        if key not in self.heads:
            self.heads[key] = node = self.node()
            if alone:
                self.tail(node, spelling, left, ALONE)
            else:
                self.instance((node, self.body(spelling)), units[0], self.hmms.pdfs(units[0], contexts[0]), word, FIRST)
        return self.heads[key]

    def filler(self, spelling: int) -> int:
        """Where `[unk]` begins. One instance serves all contexts."""
        if (spelling,) not in self.heads:
            target, word, _ = self.words[spelling]
            self.heads[spelling,], end = self.node(), self.node()
            pdfs = self.hmms.pdfs(self.silence, (self.silence, self.silence, ALONE))
            self.instance((self.heads[spelling,], end), self.silence, pdfs, word, ALONE)
            for left in self.any_unit:
                self.join(end, target, left, sorted(self.upcoming[target]))
        return self.heads[spelling,]

    def body(self, spelling: int) -> int:
        """Where a word goes on after its first unit."""
        if spelling not in self.bodies:
            _, word, units = self.words[spelling]
            self.bodies[spelling] = node = self.node()
            for left, unit, right in zip(units, units[1:], units[2:]):
                self.instance((node, self.node()), unit, self.hmms.pdfs(unit, (left, right, INSIDE)), word, INSIDE)
                node = self.nodes - 1
            self.tail(node, spelling, units[-2], LAST)
        return self.bodies[spelling]

    def tail(self, source: int, spelling: int, left: int, position: int) -> None:
        """A word's last unit, once for each group of following units that gives it the same pdfs."""
        target, word, units = self.words[spelling]
        groups = defaultdict(list)
        for right in sorted(self.upcoming[target]):
            groups[self.hmms.pdfs(units[-1], (left, right, position))].append(right)
        for pdfs, rights in groups.items():
            direct = len(rights) == 1 and not any(self.endings[spelling])
            end = self.copy(target, units[-1], rights[0]) if direct else self.node()
            self.instance((source, end), units[-1], pdfs, word, position)
            self.join(end, target, units[-1], () if direct else rights, self.endings[spelling])
