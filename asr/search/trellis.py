"""A graph with its HMMs and its weights, laid out for Viterbi and for forward-backward.

A *place* is a state or a node, numbered in that order. An *edge* leads from one place to another: into a state it takes
a frame, and into a node it does not. The edges are all there is; the rest of a trellis says where to find them.
"""

from typing import Any, NamedTuple

import numpy as np

from asr.acoustic.hmms import Topologies
from asr.acoustic.tying import FIRST
from asr.base.errors import AsrError
from asr.grammar.word_graph import EMPTY, FINAL
from asr.graph.compile import Graph
from asr.kernels import NEVER, NO_INDEX, ONE, Array, i64, inner, kernel, part, u64
from asr.kernels.grouping import grouped
from asr.lexicon.lexicon import PAUSES

# Kinds of edge. ALONG stays in a state or goes on by one or two, as most do. ACROSS is any other into a state.
ALONG, ACROSS, INTO_NODE = range(3)
_KINDS, _FURTHEST_ALONG = 3, 2
_PAUSES = len(PAUSES)

_EDGE = np.dtype(
    [
        ("source", np.uint32),
        ("target", np.uint32),
        ("move", np.uint32),  # of the topologies; NO_INDEX for an empty arc
        ("kind", np.uint32),
        ("weight", np.float64),  # log, with the scales and the penalty
        ("probability", np.float64),  # exp(weight)
    ]
)


class Scales(NamedTuple):
    """How a path's parts count beside its frames."""

    language: float = 1.0  # on the graph's log weights
    penalty: float = 0.0  # added for each word that is not a pause
    transitions: float = 1.0  # on their log probabilities

    def times(self, factor: float) -> "Scales":
        return Scales(factor * self.language, factor * self.penalty, factor * self.transitions)


UNSCALED = Scales()


class Trellis(NamedTuple):
    arcs: Array  # of the graph
    pdfs: Array  # [state]
    arc_of: Array  # [state]
    in_a_row: Array  # [state]: for how many states from here on the pdfs count up by one, as a whole word's do
    edges: Array  # _EDGE, in the order of their kinds and then of their sources
    bounds: Array  # [kind, place + 1]: where the edges of that kind out of that place begin
    along: Array  # [distance, state]: the weight of the ALONG edge into it from so far back, or NEVER
    depths: Array  # [node]; an edge between two nodes leads deeper
    to_final: Array  # [node]: the best weight of reaching FINAL without a frame
    deepest: int  # -1 if the nodes form a cycle


def bind(graph: Graph, topologies: Topologies, scales: Scales = UNSCALED) -> Trellis:
    trellis = lay_out(graph, topologies, Scales(*map(float, scales)))
    if trellis.deepest < 0:
        raise AsrError("the grammar repeats something that may be empty, as in <[sil]>; make one part of it required")
    return trellis


@inner
def edges_from(trellis: Trellis, kind: int, place: Any) -> range:
    """The numbers of the edges of one kind that leave a place."""
    return range(trellis.bounds[kind, place], trellis.bounds[kind, place + ONE])


@kernel
def lay_out(graph: Graph, topologies: Topologies, scales: Scales) -> Trellis:
    """`bind`, for kernels."""
    states = len(graph.pdfs)
    edges, bounds = _sorted(_edges(graph, topologies, scales), states + graph.nodes)
    arc_of, in_a_row = np.empty(states, np.uint32), np.empty(states, np.uint32)
    for number in range(len(graph.arcs)):
        arc = graph.arcs[number]
        for state in range(arc.first, arc.first + (0 if arc.unit == EMPTY else topologies.sizes[arc.unit])):
            arc_of[state] = number
    for state in range(states - 1, -1, -1):
        goes_on = state + 1 < states and graph.pdfs[state + 1] == graph.pdfs[state] + 1
        in_a_row[state] = in_a_row[state + 1] + 1 if goes_on else 1
    along = np.full((_FURTHEST_ALONG + 1, states), NEVER)
    furthest = 1
    for edge in edges[: bounds[ACROSS, 0]]:
        distance = i64(edge.target) - i64(edge.source)
        along[distance, edge.target] = edge.weight
        furthest = max(furthest, distance)
    depths, to_final, deepest = _order_nodes(edges, bounds, states)
    return Trellis(
        graph.arcs, graph.pdfs, arc_of, in_a_row, edges, bounds, along[: furthest + 1], depths, to_final, deepest
    )


@part
def _edges(graph: Graph, topologies: Topologies, scales: Scales) -> Array:
    """One for each empty arc, and one for each move of each other arc's HMM. An arc's weight is paid on entering it."""
    states = len(graph.pdfs)
    room = 0
    for arc in graph.arcs:
        room += 1 if arc.unit == EMPTY else topologies.offsets[arc.unit + 1] - topologies.offsets[arc.unit]
    edges = np.empty(room, _EDGE)
    furthest = _furthest_along(topologies)
    count = 0
    for arc in graph.arcs:
        opens_word = arc.word >= _PAUSES and arc.position & FIRST
        entry = scales.language * arc.weight + (scales.penalty if opens_word else 0.0)
        if arc.unit == EMPTY:
            _fill(edges[count], states + arc.source, states + arc.target, i64(NO_INDEX), INTO_NODE, entry)
            edges[count].probability = np.exp(entry)
            count += 1
            continue
        for number in range(topologies.offsets[arc.unit], topologies.offsets[arc.unit + 1]):
            move = topologies.moves[number]
            enters = move.source < 0
            leaves = move.target == topologies.sizes[arc.unit]
            source = states + arc.source if enters else arc.first + move.source
            target = states + arc.target if leaves else arc.first + move.target
            kind = INTO_NODE if leaves else ALONG if not enters and 0 <= target - source <= furthest else ACROSS
            weight = scales.transitions * move.log + (entry if enters else 0.0)
            _fill(edges[count], source, target, number, kind, weight)
            edges[count].probability = move.probability if weight == move.log else np.exp(weight)
            count += 1
    return edges


@inner
def _furthest_along(topologies: Topologies) -> int:
    """Skips are ALONG only if many states have them, since every state then pays for looking."""
    skips = 0
    for move in topologies.moves:
        skips += move.target - move.source == 2
    return 2 if 10 * skips > len(topologies.moves) else 1


@inner
def _fill(edge: Any, source: int, target: int, move: int, kind: int, weight: float) -> None:
    """All of an edge but its probability."""
    edge.source = source
    edge.target = target
    edge.move = move
    edge.kind = kind
    edge.weight = weight


@part
def _sorted(edges: Array, places: int) -> tuple[Array, Array]:
    """A trellis's edges and bounds. The edges of a place keep the graph's order, which breaks ties."""
    keys = np.empty(len(edges), np.int32)
    for number, edge in enumerate(edges):
        keys[number] = edge.kind * (places + 1) + edge.source
    order, bounds = grouped(keys, _KINDS * (places + 1))
    ordered = np.empty(len(edges), _EDGE)
    for number in range(len(edges)):
        ordered[number] = edges[order[number]]
    return ordered, bounds[:-1].reshape(_KINDS, places + 1)


@part
def _order_nodes(edges: Array, bounds: Array, states: int) -> tuple[Array, Array, int]:
    """A trellis's last three fields. A node joins the order once all the nodes that lead to it have (Kahn, 1962)."""
    leaving = bounds[INTO_NODE, states:]
    nodes = len(leaving) - 1
    awaited = np.zeros(nodes, np.uint32)
    depths = np.zeros(nodes, np.uint32)
    order = np.zeros(nodes, np.uint32)
    for edge in edges[leaving[0] :]:
        awaited[edge.target - states] += 1
    ordered = 0
    for node in range(nodes):
        if not awaited[node]:
            order[ordered] = node
            ordered += 1
    done = deepest = 0
    while done < ordered:
        node = order[done]
        done += 1
        deepest = max(deepest, depths[node])
        for edge in edges[leaving[node] : leaving[node + 1]]:
            target = edge.target - states
            depths[target] = max(depths[target], depths[node] + 1)
            awaited[target] -= 1
            if not awaited[target]:
                order[ordered] = target
                ordered += 1
    to_final = np.full(nodes, NEVER)
    to_final[FINAL] = 0
    for number in range(ordered - 1, -1, -1):
        node = order[number]
        for edge in edges[leaving[node] : leaving[node + 1]]:
            to_final[node] = max(to_final[node], edge.weight + to_final[edge.target - states])
    return depths, to_final, deepest if ordered == nodes else -1


class Waiting(NamedTuple):
    """The nodes that a path has reached in this frame and not yet left. Taken by depth, each is left only once."""

    firsts: Array  # [depth]: the first of a linked list, or NO_INDEX
    following: Array  # [node]


@part
def nobody_waiting(trellis: Trellis) -> Waiting:
    """Empty lists."""
    return Waiting(np.full(trellis.deepest + 1, NO_INDEX), np.full(len(trellis.depths), NO_INDEX))


@inner
def wait(waiting: Waiting, trellis: Trellis, node: Any) -> None:
    """The node must not be waiting already."""
    depth = u64(trellis.depths[node])
    waiting.following[node] = waiting.firsts[depth]
    waiting.firsts[depth] = node
