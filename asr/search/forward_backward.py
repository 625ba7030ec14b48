"""State and transition posteriors.

The forward pass works on scaled probabilities, where it needs no logarithms and vectorises. The backward pass hands
each state's posterior to its predecessors in proportion to what they contributed, and so touches only the few states
that matter.
"""

from typing import NamedTuple

import numpy as np

from asr.acoustic.hmms import Topologies
from asr.acoustic.statistics import Posteriors
from asr.base.kernels import NEVER, Array, exp64, f32, inner, kernel
from asr.graph.compile import Graph, frameless_order, skip_probabilities
from asr.graph.network import EMPTY, FINAL, START

_UNDERFLOW = 1e-170  # relative to a frame's total; with exp64's floor, products stay clear of denormals
_NEGLIGIBLE = 1e-5
_LANES = 8  # states are padded to a multiple of this, so that vector loops leave no remainder

# Places are the states, then the nodes. An edge into a state takes a frame; an edge into a node does not.
_EDGE = np.dtype(
    [("source", np.uint32), ("target", np.uint32), ("move", np.int32), ("next", np.int32), ("probability", np.float64)]
)


class _Flow(NamedTuple):
    stay: Array  # [state]
    advance: Array  # [state], from the one before
    entering: Array  # the other edges into states
    settling: Array  # edges into nodes, in topological order
    edges: Array  # all of them
    incoming: Array  # [place]: the first of its linked list of edges


@inner
def _add_edge(edges: Array, incoming: Array, at: int, source: int, target: int, move: int, probability: float) -> int:
    edge = edges[at]
    edge.source, edge.target, edge.move, edge.probability = source, target, move, probability
    edge.next, incoming[target] = incoming[target], at
    return at + 1


@kernel
def _flow(graph: Graph, topologies: Topologies, states: int) -> _Flow:
    room = 0
    for arc in graph.arcs:
        room += 1 if arc.unit == EMPTY else topologies.offsets[arc.unit + 1] - topologies.offsets[arc.unit]
    edges, incoming = np.empty(room, _EDGE), np.full(states + graph.nodes, -1, np.int32)
    stay, advance = np.zeros(states), np.zeros(states)
    frameless = frameless_order(graph, skip_probabilities(topologies))[0]
    ends, at = np.zeros(4, np.int64), 0
    for run in range(4):  # chains, other edges into states, exits, edges between nodes
        for n in range(len(frameless) if run == 3 else len(graph.arcs)):
            arc = graph.arcs[frameless[n] if run == 3 else n]
            if arc.unit == EMPTY:
                if run == 3:
                    at = _add_edge(
                        edges, incoming, at, states + arc.source, states + arc.target, -1, np.exp(arc.weight)
                    )
                continue
            for m in range(topologies.offsets[arc.unit], topologies.offsets[arc.unit + 1]):
                move = topologies.moves[m]
                enters, leaves = move.source < 0, move.target == topologies.sizes[arc.unit]
                chained = not enters and 0 <= move.target - move.source <= 1
                if run != (2 + enters if leaves else 1 - chained):
                    continue
                source = states + arc.source if enters else arc.first + move.source
                target = states + arc.target if leaves else arc.first + move.target
                at = _add_edge(edges, incoming, at, source, target, m, move.probability)
                if run == 0:
                    (stay if source == target else advance)[target] = move.probability
        ends[run] = at
    return _Flow(stay, advance, edges[ends[0] : ends[1]], edges[ends[1] : ends[3]], edges, incoming)


@inner
def _follow(edges: Array, source: Array, target: Array) -> None:
    for edge in edges:
        target[edge.target] += source[edge.source] * edge.probability


@inner
def _forward(
    flow: _Flow, columns: Array, scores: Array, alpha: Array, shifted: Array, own: Array, inflow: Array
) -> float:
    """Fill alpha [frame + 1, place], each row to its own scale, and return the log likelihood.

    `shifted` is alpha seen one place later. `own` and `inflow` are scratch space, for each state's score and for
    what reaches it along the rarer edges.
    """
    states = len(own)
    alpha[0] = 0
    alpha[0, states + START] = 1
    _follow(flow.settling, alpha[0], alpha[0])
    log_scale, scale, total = 0.0, 1.0, 1.0
    for t in range(len(scores)):
        frame, before, same, now = scores[t], shifted[t], alpha[t], alpha[t + 1]
        for s in range(len(columns)):
            own[s] = frame[columns[s]]
        _follow(flow.entering, same, inflow)
        peak = f32(NEVER)
        for s in range(states):
            peak = max(peak, own[s])
        log_scale, scale, factor, total = log_scale + peak, scale * total, 1 / total, 0.0
        for s in range(states):
            arriving = (same[s] * flow.stay[s] + before[s] * flow.advance[s] + inflow[s]) * factor
            now[s] = here = (arriving if arriving > _UNDERFLOW else 0.0) * exp64(own[s] - peak)
            inflow[s], total = 0, total + here
        if total <= 0:
            return NEVER
        if scale * total < _UNDERFLOW:  # logarithms are slow, so scales are multiplied for as long as they can be
            log_scale, scale = log_scale + np.log(scale), 1.0
        for n in range(states, len(now)):
            now[np.uint64(n)] = 0
        _follow(flow.settling, now, now)
    final = alpha[len(scores), states + FINAL]
    return log_scale + np.log(scale) + np.log(final) if final > 0 else NEVER


@inner
def _hand_back(flow: _Flow, place: int, mass: float, alpha: Array, owed: Array, owing: Array, count: int,
               counts: Array) -> int:  # fmt: skip
    """Share a place's posterior among its sources. `owing` lists the `count` places with something in `owed`."""
    total, e = 0.0, flow.incoming[place]
    while e >= 0:
        total += alpha[flow.edges[e].source] * flow.edges[e].probability
        e = flow.edges[e].next
    e = flow.incoming[place]
    while e >= 0 and total > 0:
        edge = flow.edges[e]
        share = alpha[edge.source] * edge.probability / total * mass
        if share > _NEGLIGIBLE:
            if owed[edge.source] == 0:
                owing[count] = edge.source
                count += 1
            owed[edge.source] += share
            if edge.move >= 0:
                counts[edge.move] += share
        e = edge.next
    return count


@kernel
def forward_backward(
    graph: Graph, topologies: Topologies, columns: Array, scores: Array, counts: Array
) -> tuple[float, Posteriors]:
    """The log likelihood and the posteriors of pdfs; transition counts are added to `counts` [move].

    State s is scored by `scores[:, columns[s]]`. The likelihood is NEVER if no path exists or all have underflowed.
    """
    states, frames = -(-len(columns) // _LANES) * _LANES, len(scores)
    flow, places = _flow(graph, topologies, states), states + graph.nodes
    space = np.empty((frames + 1) * places + 1)
    alpha, shifted, space[0] = space[1:].reshape(-1, places), space[:-1].reshape(-1, places), 0
    likelihood = _forward(flow, columns, scores, alpha, shifted, np.full(states, f32(NEVER)), np.zeros(states))
    room = frames * states if likelihood > NEVER else 0
    out = Posteriors(np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.float32))
    owed, owing = np.zeros(places), np.empty(places + len(flow.edges), np.int64)
    held, holders = np.empty(states), np.empty(states, np.int64)
    owed[states + FINAL], owing[0], count, found = 1.0, states + FINAL, 1, 0
    for t in range(frames if room else -1, -1, -1):
        i = holding = 0
        while i < count:  # nodes hand back within the frame, and may add to the list
            place = owing[i]
            if place >= states:
                mass, owed[place] = owed[place], 0.0
                if count + len(flow.edges) > len(owing):
                    owing = np.concatenate((owing, owing))
                count = _hand_back(flow, place, mass, alpha[t], owed, owing, count, counts)
            i += 1
        for i in range(count):
            if owing[i] < states:
                holders[holding], held[holding], owed[owing[i]] = owing[i], owed[owing[i]], 0.0
                holding += 1
        count = 0
        for i in range(holding):
            out.frames[found], out.targets[found], out.weights[found] = t - 1, graph.pdfs[holders[i]], held[i]
            found += 1
            count = _hand_back(flow, holders[i], held[i], alpha[t - 1], owed, owing, count, counts)
    return likelihood, Posteriors(out.frames[:found], out.targets[:found], out.weights[:found])
