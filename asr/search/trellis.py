"""A graph with its transitions and weights, laid out for the Viterbi kernel."""

from typing import NamedTuple

import numpy as np

from asr.acoustic.hmms import Topologies
from asr.acoustic.tying import FIRST
from asr.base.errors import AsrError
from asr.base.kernels import NEVER, Array, i64, kernel
from asr.graph.compile import Graph
from asr.graph.lexicon import PAUSES
from asr.graph.network import EMPTY, FINAL

_PAUSES = len(PAUSES)

# Indices are unsigned, which spares numba a test for negative ones at every access.
_FIELDS = ("first", "size", "in_a_row", "target", "entries", "others", "exits", "end")
_INSTANCE = np.dtype([(name, np.uint32) for name in _FIELDS])
_STEP = np.dtype([("source", np.uint16), ("target", np.uint16), ("last", np.uint32), ("weight", np.float64)])
_WAY = np.dtype([("target", np.uint32), ("enters", np.uint32), ("weight", np.float64)])


class Trellis(NamedTuple):
    arcs: Array  # of the graph
    pdfs: Array  # [state]
    stay: Array  # [state]; log weight of the self-loop
    advance: Array  # [state]; of coming from the state before. These two cover nearly all transitions.
    instances: Array  # _INSTANCE for each arc: its states, and its unit's three runs in `steps`
    steps: Array  # _STEP: entries, other inner transitions, exits; `last` ends a run
    ways: Array  # _WAY out of nodes, best first: it enters an arc's HMM, or leads to a node without a frame
    way_offsets: Array  # [node + 1]
    depths: Array  # [node]; ways without a frame lead only deeper
    to_final: Array  # [node]; the best weight of reaching FINAL without a frame
    deepest: int


def bind(
    graph: Graph, topologies: Topologies, lm_scale: float = 1.0, penalty: float = 0.0, transition_scale: float = 1.0
) -> Trellis:
    """`penalty` is added for every word that is not a pause."""
    trellis, acyclic = _bind(graph, topologies, float(lm_scale), float(penalty), float(transition_scale))
    if not acyclic:
        raise AsrError("the grammar repeats something that may be empty, as in <[sil]>; make one part of it required")
    return trellis


@kernel
def _skip_probabilities(topologies: Topologies) -> Array:
    """[unit]: the probability of passing through it without a frame."""
    skips = np.zeros(len(topologies.sizes))
    for unit, size in enumerate(topologies.sizes):
        for move in topologies.moves[topologies.offsets[unit] : topologies.offsets[unit + 1]]:
            if move.source < 0 and move.target == size:
                skips[unit] = move.probability
    return skips


@kernel
def _frameless_order(graph: Graph, skips: Array) -> tuple[Array, Array]:
    """The arcs that can be passed without a frame, in topological order, and each node's depth along them.

    Arcs on or after a cycle are left out.
    """
    arcs = graph.arcs
    waiting, depth = np.zeros(graph.nodes, np.int32), np.zeros(graph.nodes, np.int32)
    leaving, sibling = np.full(graph.nodes, -1, np.int32), np.empty(len(arcs), np.int32)  # linked lists of arcs
    for a, arc in enumerate(arcs):
        if arc.unit == EMPTY or skips[arc.unit] > 0:
            waiting[arc.target] += 1
            sibling[a], leaving[arc.source] = leaving[arc.source], a
    ready, order = np.empty(graph.nodes, np.int32), np.empty(len(arcs), np.int32)
    ready_count = count = 0
    for node in range(graph.nodes):
        if waiting[node] == 0:
            ready[ready_count] = node
            ready_count += 1
    while ready_count:
        ready_count -= 1
        a = leaving[ready[ready_count]]
        while a >= 0:
            order[count], target = a, arcs[a].target
            count += 1
            depth[target] = max(depth[target], depth[arcs[a].source] + 1)
            waiting[target] -= 1
            if waiting[target] == 0:
                ready[ready_count] = target
                ready_count += 1
            a = sibling[a]
    return order[:count], depth


@kernel
def _lay_out_instances(graph: Graph, topologies: Topologies, scale: float) -> tuple[Array, Array, Array, Array]:
    sizes, steps, count = topologies.sizes, np.empty(3 * len(topologies.moves), _STEP), 0
    chains, runs = np.full((len(sizes), sizes.max(), 2), NEVER), np.zeros(3 * len(sizes) + 1, np.int64)
    for unit, size in enumerate(sizes):
        for run in range(3):
            for move in topologies.moves[topologies.offsets[unit] : topologies.offsets[unit + 1]]:
                entering, leaving, weight = move.source < 0, move.target == size, scale * np.log(move.probability)
                if not (entering or leaving) and 0 <= move.target - move.source <= 1:
                    chains[unit, move.target, move.target - move.source] = weight
                elif not (entering and leaving) and run == (0 if entering else 2 if leaving else 1):
                    steps[count].source, steps[count].target, steps[count].weight = move.source, move.target, weight
                    steps[count].last = False
                    count += 1
            if count == runs[3 * unit + run] and run != 1:  # a unit that is always skipped
                steps[count].source, steps[count].target, steps[count].weight = 0, 0, NEVER
                count += 1
            steps[count - 1].last, runs[3 * unit + run + 1] = True, count
    stay, advance, instances = (
        np.empty(len(graph.pdfs)),
        np.empty(len(graph.pdfs)),
        np.empty(len(graph.arcs), _INSTANCE),
    )
    for a, arc in enumerate(graph.arcs):
        own, run = instances[a], 3 * arc.unit
        own.first, own.target, own.size = arc.first, arc.target, 0 if arc.unit == EMPTY else sizes[arc.unit]
        if arc.unit != EMPTY:
            own.entries, own.others, own.exits, own.end = runs[run], runs[run + 1], runs[run + 2], runs[run + 3]
            own.in_a_row = own.size >= 8
            for j in range(sizes[arc.unit]):
                own.in_a_row &= graph.pdfs[arc.first + j] == graph.pdfs[arc.first] + j
                stay[arc.first + j], advance[arc.first + j] = chains[arc.unit, j, 0], chains[arc.unit, j, 1]
    return stay, advance, instances, steps


@kernel
def _bind(graph: Graph, topologies: Topologies, lm_scale: float, penalty: float, scale: float) -> tuple[Trellis, bool]:
    arcs, skips = graph.arcs, _skip_probabilities(topologies)
    order, depths = _frameless_order(graph, skips)
    ways, sources = np.empty(2 * len(arcs), _WAY), np.empty(2 * len(arcs), np.int64)
    passing = np.empty(len(arcs))
    count = frameless = 0
    for a, arc in enumerate(arcs):
        passing[a] = lm_scale * arc.weight + (penalty if arc.word >= _PAUSES and arc.position & FIRST else 0.0)
        if arc.unit != EMPTY:
            sources[count], ways[count].target, ways[count].enters = arc.source, a, True
            ways[count].weight = passing[a]
            count += 1
        if arc.unit == EMPTY or skips[arc.unit] > 0:
            passing[a] += 0.0 if arc.unit == EMPTY else scale * np.log(skips[arc.unit])
            sources[count], ways[count].target, ways[count].enters = arc.source, arc.target, False
            ways[count].weight = passing[a]
            count, frameless = count + 1, frameless + 1
    to_final = np.full(graph.nodes, NEVER)
    to_final[FINAL] = 0
    for a in order[::-1]:
        to_final[arcs[a].source] = max(to_final[arcs[a].source], passing[a] + to_final[arcs[a].target])
    offsets, costs = np.zeros(graph.nodes + 1, np.int64), np.empty(count)
    for w in range(count):
        offsets[sources[w] + 1] += 1
        costs[w] = -ways[w].weight
    offsets = np.cumsum(offsets)
    by_source, filled = np.empty(count, _WAY), offsets.copy()
    for w in np.argsort(costs, kind="mergesort"):
        by_source[filled[sources[w]]] = ways[w]
        filled[sources[w]] += 1
    stay, advance, instances, steps = _lay_out_instances(graph, topologies, scale)
    nodes = offsets.astype(np.uint32), depths.astype(np.uint32), to_final, i64(depths.max())
    return Trellis(arcs, graph.pdfs, stay, advance, instances, steps, by_source, *nodes), len(order) == frameless
