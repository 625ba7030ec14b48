"""A graph with its transitions and weights, laid out for the Viterbi kernel."""

from typing import NamedTuple

import numpy as np

from asr.acoustic.hmms import Topologies
from asr.acoustic.tying import FIRST
from asr.base.errors import AsrError
from asr.base.kernels import NEVER, Array, kernel
from asr.graph.compile import Graph, frameless_order, skip_probabilities
from asr.graph.lexicon import PAUSES
from asr.graph.network import EMPTY, FINAL

_PAUSES = len(PAUSES)
_UNIT = np.dtype([(name, np.int32) for name in ("size", "row", "entries", "others", "exits", "end")])
_STEP = np.dtype([("source", np.int32), ("target", np.int32), ("weight", np.float64)])
_WAY = np.dtype([("target", np.int32), ("unit", np.int32), ("weight", np.float64)])


class Trellis(NamedTuple):
    arcs: Array  # of the graph
    pdfs: Array
    units: Array  # _UNIT: a unit's rows in `chain`, and its three runs in `steps`
    chain: Array  # [state of a unit, (staying, coming from the state before)]: nearly all transitions
    steps: Array  # _STEP: entries, other inner transitions, exits
    ways: Array  # _WAY out of nodes, best first: into an arc's HMM, or without a frame (EMPTY) to a node
    way_offsets: Array  # [node + 1]
    depths: Array  # [node]; ways without a frame lead only deeper
    to_final: Array  # [node]; the best weight of reaching FINAL without a frame


def bind(
    graph: Graph, topologies: Topologies, lm_scale: float = 1.0, penalty: float = 0.0, transition_scale: float = 1.0
) -> Trellis:
    """`penalty` is added for every word that is not a pause."""
    trellis, acyclic = _bind(graph, topologies, float(lm_scale), float(penalty), float(transition_scale))
    if not acyclic:
        raise AsrError("the grammar repeats something that may be empty, as in <[sil]>; make one part of it required")
    return trellis


@kernel
def _lay_out_units(topologies: Topologies, scale: float) -> tuple[Array, Array, Array]:
    units, steps = np.empty(len(topologies.sizes), _UNIT), np.empty(len(topologies.moves), _STEP)
    chain = np.full((topologies.sizes.sum(), 2), NEVER)
    row = count = 0
    for u, size in enumerate(topologies.sizes):
        ends = np.empty(3, np.int32)
        units[u].size, units[u].row, units[u].entries = size, row, count
        for run in range(3):
            for move in topologies.moves[topologies.offsets[u] : topologies.offsets[u + 1]]:
                entering, leaving, weight = move.source < 0, move.target == size, scale * np.log(move.probability)
                if not (entering or leaving) and 0 <= move.target - move.source <= 1:
                    chain[row + move.target, move.target - move.source] = weight
                elif not (entering and leaving) and run == (0 if entering else 2 if leaving else 1):
                    steps[count].source, steps[count].target, steps[count].weight = move.source, move.target, weight
                    count += 1
            ends[run] = count
        units[u].others, units[u].exits, units[u].end = ends[0], ends[1], ends[2]
        row += size
    return units, chain, steps


@kernel
def _bind(graph: Graph, topologies: Topologies, lm_scale: float, penalty: float, scale: float) -> tuple[Trellis, bool]:
    arcs, skips = graph.arcs, skip_probabilities(topologies)
    order, depths = frameless_order(graph, skips)
    ways, sources = np.empty(2 * len(arcs), _WAY), np.empty(2 * len(arcs), np.int64)
    passing = np.empty(len(arcs))
    count = frameless = 0
    for a, arc in enumerate(arcs):
        passing[a] = lm_scale * arc.weight + (penalty if arc.word >= _PAUSES and arc.position & FIRST else 0.0)
        if arc.unit != EMPTY:
            sources[count], ways[count].target, ways[count].unit = arc.source, a, arc.unit
            ways[count].weight = passing[a]
            count += 1
        if arc.unit == EMPTY or skips[arc.unit] > 0:
            passing[a] += 0.0 if arc.unit == EMPTY else scale * np.log(skips[arc.unit])
            sources[count], ways[count].target, ways[count].unit = arc.source, arc.target, EMPTY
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
    units, chain, steps = _lay_out_units(topologies, scale)
    return Trellis(arcs, graph.pdfs, units, chain, steps, by_source, offsets, depths, to_final), len(order) == frameless
