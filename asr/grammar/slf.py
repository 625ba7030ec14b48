"""Word networks in HTK's Standard Lattice Format, as HParse and HBuild write them and HVite reads them."""

import math
import re
from collections.abc import Callable

from asr.base.errors import AsrError
from asr.files.access import parse_number, split_lines
from asr.formats.htk_labels import quote, unquote
from asr.grammar.expansion import MAYBE_SILENCE, NOTHING, NULL_WORD, word_tree
from asr.grammar.word_graph import EMPTY, FINAL, START, WordGraph
from asr.lexicon.lexicon import PAUSES, SILENCE, Lexicon

_FIELD = re.compile(r"""(?<!\S)(\w+)=("(?:\\.|[^"\\])*+"(?!\S)|(?:\\.|\S)+)""")
_SHORT = {"WORD": "W", "START": "S", "END": "E", "language": "l", "NODES": "N", "LINKS": "L"}

_Arc = tuple[int, int, int, float]


def slf_network(text: str, lexicon: Lexicon, name: str) -> WordGraph:
    """Words may lie on nodes or on links. Of the scores, only the language model's count."""
    network, header = WordGraph(), dict[str, str]()
    nodes: dict[str, tuple[int, int]] = {}  # where each is entered and left
    links = []

    def spoken(source: int, fields: dict[str, str], where: str) -> int:
        tree = word_tree(word := unquote(fields.get("W", NULL_WORD)), lexicon)
        if tree is None:
            raise AsrError(f"{where}: the word '{word}' is not in the lexicon; add it, or remove it here")
        if tree == MAYBE_SILENCE:
            return network.extend(source, PAUSES.index(SILENCE), optional=True)
        return source if tree == NOTHING else network.extend(source, tree[1])

    for where, line in split_lines(text, name):
        fields = {} if line.startswith("#") else {_SHORT.get(key, key): value for key, value in _FIELD.findall(line)}
        if "SUBLAT" in fields or {"I", "L"} <= fields.keys():
            raise AsrError(f"{where}: sub-lattices are not read; expand them first with `HBuild -x`")
        if "I" in fields:
            nodes[fields["I"]] = (entry := network.node()), spoken(entry, fields, where)
        elif "J" in fields:
            links.append((fields, where))
        else:
            header |= fields
    if (header.get("N"), header.get("L")) != (str(len(nodes)), str(len(links))):
        raise AsrError(f"{name}: has {len(nodes)} nodes and {len(links)} links, not what N= and L= say; copy it again")
    base = parse_number(header.get("base", str(math.e)), name, "the base of the logarithms")
    if base <= 1:
        raise AsrError(f"{name}: base={header['base']} is not read; write the scores as logarithms")
    for fields, where in links:
        if not {fields.get("S"), fields.get("E")} <= nodes.keys():
            raise AsrError(f"{where}: S= and E= must each name a node; mend this link")
        weight = max(-1e9, min(math.log(base) * parse_number(fields.get("l", "0"), where, "a log probability"), 1e9))
        network.add(spoken(nodes[fields["S"]][1], fields, where), nodes[fields["E"]][0], weight=weight)
    starts, ends = (nodes.keys() - {fields[side] for fields, _ in links} for side in "ES")
    if not starts or not ends:
        raise AsrError(f"{name}: needs a node that no link enters, and one that none leaves; add them as {NULL_WORD}")
    for node in sorted(starts):
        network.add(START, nodes[node][0])
    for node in sorted(ends):
        network.add(nodes[node][1], FINAL)
    return network


def format_network(network: WordGraph, lexicon: Lexicon, score: Callable[[int, float], float]) -> str:
    """Words lie on nodes, as HVite needs. `score` gives a link's from the word and the weight of its arc."""
    arcs, first = _starting_with_words(network), network.nodes
    numbers = {node: n for n, node in enumerate(dict.fromkeys([first, *(node for arc in arcs for node in arc[:2])]))}
    words, links = [NULL_WORD] * len(numbers), []
    for source, target, word, weight in arcs:
        if word == EMPTY:
            links.append((numbers[source], numbers[target], score(word, weight)))
        else:
            links += [(numbers[source], len(words), score(word, weight)), (len(words), numbers[target], 0.0)]
            words.append(quote(lexicon.words[word]))
    lines = ["VERSION=1.0", f"N={len(words)} L={len(links)}", *(f"I={n} W={word}" for n, word in enumerate(words))]
    lines += [f"J={n} S={source} E={target} l={weight:.5f}" for n, (source, target, weight) in enumerate(links)]
    return "\n".join(lines) + "\n"


def _starting_with_words(network: WordGraph) -> list[_Arc]:
    """The arcs from a new first node on. None of its own is empty, or HVite could not expand triphones."""
    empty: dict[int, list[tuple[int, float]]] = {}
    for source, target, word, weight in network.arcs:
        if word == EMPTY:
            empty.setdefault(source, []).append((target, weight))
    best, pending = {START: 0.0}, [START]
    while pending:  # no loop is empty, so this ends
        node = pending.pop()
        for target, weight in empty.get(node, ()):
            if best[node] + weight > best.get(target, -math.inf):
                best[target] = best[node] + weight
                pending.append(target)
    spoken = (arc for arc in network.arcs if arc[0] in best and arc[2] != EMPTY)
    opening = [(network.nodes, target, word, best[source] + weight) for source, target, word, weight in spoken]
    return _useful([*opening, *network.arcs], network.nodes)


def _useful(arcs: list[_Arc], first: int) -> list[_Arc]:
    """The arcs on some path from `first` to FINAL. HTK knows those two nodes by their having no links in, or out."""

    def reached(start: int, steps: list[tuple[int, int]]) -> set[int]:
        onward: dict[int, list[int]] = {}
        for node, following in steps:
            onward.setdefault(node, []).append(following)
        found, pending = {start}, [start]
        while pending:
            new = set(onward.get(pending.pop(), ())) - found
            found |= new
            pending += new
        return found

    useful = reached(first, [(arc[0], arc[1]) for arc in arcs]) & reached(FINAL, [(arc[1], arc[0]) for arc in arcs])
    if not useful:
        raise AsrError("the grammar allows no sentence; mend it")
    return [arc for arc in arcs if arc[0] in useful and arc[1] in useful]
