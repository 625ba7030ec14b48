"""Making a network smaller without changing its sentences, so that a long list of commands shares its words."""

from collections import defaultdict

from asr.grammar.word_graph import FINAL, START, WordGraph

Arc = tuple[int, int, int, float]


def merged(network: WordGraph) -> WordGraph:
    """Nodes that are reached in the same ways become one, and then those that are left in the same ways.

    The best path of each sentence keeps its weight.
    """
    arcs = _reversed(_merged_from(FINAL, _reversed(_merged_from(START, network.arcs))))
    smaller, numbers = WordGraph(), {START: START, FINAL: FINAL}
    for source, target, word, weight in arcs:
        smaller.add(numbers.setdefault(source, len(numbers)), numbers.setdefault(target, len(numbers)), word, weight)
    smaller.nodes = len(numbers)
    return smaller


def _reversed(arcs: list[Arc]) -> list[Arc]:
    return [(target, source, word, weight) for source, target, word, weight in arcs]


def _merged_from(first: int, arcs: list[Arc]) -> list[Arc]:
    """Breadth first, so that the nodes before one have mostly been merged when its own turn comes."""
    entering, following = defaultdict(list), defaultdict(list)
    for source, target, word, weight in arcs:
        entering[target].append((source, word, weight))
        following[source].append(target)
    same, by_arcs, queue = {START: START, FINAL: FINAL}, dict[frozenset[tuple[int, int, float]], int](), [first]
    for node in queue:
        for target in following[node]:
            if target not in same:
                ways = frozenset((same.get(source, source), word, weight) for source, word, weight in entering[target])
                same[target] = by_arcs.setdefault(ways, target)
                queue.append(target)
    return list(dict.fromkeys((same.get(a, a), same.get(b, b), word, weight) for a, b, word, weight in arcs))
