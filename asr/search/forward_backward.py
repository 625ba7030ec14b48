"""State and transition posteriors.

The forward pass sends scaled probabilities along the edges of the states within a beam. The backward pass hands each
state's posterior to its predecessors in proportion to what they contributed. Both touch only a few states a frame.

With a maximum in place of the sum, the same forward pass finds the best path, far sooner than scoring every state.
"""

from typing import Any, NamedTuple

import numpy as np

from asr.acoustic.emissions import Emissions, emission
from asr.acoustic.hmms import Topologies
from asr.acoustic.statistics import Posteriors
from asr.base.kernels import NEVER, NO_INDEX, ONE, Array, exp64, f32, i64, inner, kernel
from asr.graph.compile import Graph
from asr.graph.network import EMPTY, FINAL, START

_BEAMS = (100.0, 650.0)  # the second is nearly all that float64 can hold
_NEGLIGIBLE = 1e-4
_LANES = 16

# Places are the states, then the nodes. An edge into a state takes a frame; an edge into a node does not.
_FIELDS = ("source", "target", "move", "next_in", "next_out", "_")
_EDGE = np.dtype([*((name, np.uint32) for name in _FIELDS), ("probability", np.float64)])


class _Flow(NamedTuple):
    """Edges, and for each place the first of three linked lists of them."""

    edges: Array
    incoming: Array
    to_states: Array
    to_nodes: Array


@inner
def _add_edge(flow: _Flow, at: int, source: int, target: int, to_node: bool, move: Any, probability: float) -> int:
    edge, outgoing = flow.edges[at], flow.to_nodes if to_node else flow.to_states
    edge.source, edge.target, edge.move, edge.probability = source, target, move, probability
    edge.next_in, edge.next_out, flow.incoming[target], outgoing[source] = (
        flow.incoming[target],
        outgoing[source],
        at,
        at,
    )
    return at + 1


@kernel
def _flow(graph: Graph, topologies: Topologies) -> _Flow:
    states, room, at = len(graph.pdfs), 0, 0
    for arc in graph.arcs:
        room += 1 if arc.unit == EMPTY else topologies.offsets[arc.unit + 1] - topologies.offsets[arc.unit]
    lists = np.full((3, states + graph.nodes), NO_INDEX)
    flow = _Flow(np.empty(room, _EDGE), lists[0], lists[1], lists[2])
    for arc in graph.arcs:
        if arc.unit == EMPTY:
            at = _add_edge(flow, at, states + arc.source, states + arc.target, True, i64(NO_INDEX), np.exp(arc.weight))
            continue
        for m in range(topologies.offsets[arc.unit], topologies.offsets[arc.unit + 1]):
            move = topologies.moves[m]
            leaves = move.target == topologies.sizes[arc.unit]
            source = states + arc.source if move.source < 0 else arc.first + move.source
            target = states + arc.target if leaves else arc.first + move.target
            at = _add_edge(flow, at, source, target, leaves, m, move.probability)
    return flow


class _Work(NamedTuple):
    alpha: Array  # [frame + 1, place], each row to its own scale
    active: Array  # places with mass in the current row
    reached: Array  # states that the next frame may be in
    scores: Array  # of `reached`, side by side so that exp vectorises
    masses: Array
    queue: Array  # a ring of places with mass that has yet to reach the nodes after them
    unsent: Array  # [place]: that mass
    best_only: bool  # a place keeps its likeliest path, and not the sum of all


@inner
def _gather(work: _Work, held: float, more: float) -> float:
    return max(held, more) if work.best_only else held + more


@inner
def _settle(flow: _Flow, row: Array, work: _Work, count: Any, waiting: Any) -> Any:
    """Spread the first `waiting` places of the queue into nodes, which become active. Returns the new count."""
    sent, size = np.uint64(0), np.uint64(len(work.queue))
    while sent != waiting:
        place, sent = work.queue[sent], sent + ONE if sent + ONE < size else np.uint64(0)
        mass, work.unsent[place], e = work.unsent[place], 0.0, flow.to_nodes[place]
        while e != NO_INDEX:
            node, share = flow.edges[e].target, mass * flow.edges[e].probability + 1e-305
            work.active[count], count = node, count + np.uint64(row[node] == 0)
            if work.unsent[node] == 0:
                work.queue[waiting], waiting = node, waiting + ONE if waiting + ONE < size else np.uint64(0)
            row[node] = _gather(work, row[node], share)
            work.unsent[node] = _gather(work, work.unsent[node], share)
            e = flow.edges[e].next_out
    return count


@inner
def _step(flow: _Flow, before: Array, now: Array, work: _Work, count: Any) -> Any:
    """Follow the edges into states. Returns how many were reached."""
    reached = np.uint64(0)
    for i in range(count):
        mass, e = before[work.active[i]], flow.to_states[work.active[i]]
        while e != NO_INDEX:
            edge = flow.edges[e]
            work.reached[reached], reached = edge.target, reached + np.uint64(now[edge.target] == 0)
            share = mass * edge.probability + 1e-305  # never zero, so never listed twice
            now[edge.target] = _gather(work, now[edge.target], share)
            e = edge.next_out
    return reached


@inner
def _emit(t: int, now: Array, pdfs: Array, source: Emissions, work: _Work, reached: Any) -> tuple[float, float]:
    """Fill `masses`. Returns the score that they are relative to, and the largest of them."""
    peak, best = f32(NEVER), 1e-305
    for i in range(reached):
        work.scores[i], work.masses[i] = emission(source, t, pdfs[work.reached[i]]), now[work.reached[i]]
        peak = max(peak, work.scores[i])
    for i in range((i64(reached) + _LANES - 1) // _LANES * _LANES):
        mass = work.masses[i] * exp64(work.scores[i] - peak) if i < i64(reached) else 0.0
        work.masses[i], best = mass, max(best, mass)
    return peak, best


@inner
def _forward(flow: _Flow, pdfs: Array, source: Emissions, beam: float, work: _Work) -> float:
    """Fill alpha, and return the log likelihood."""
    start, least, log_scale, scale = len(pdfs) + START, np.exp(-beam), 0.0, 1.0
    work.alpha[0, start] = work.unsent[start] = 1
    work.active[0] = work.queue[0] = start
    count = _settle(flow, work.alpha[0], work, ONE, ONE)
    for t in range(len(source.values)):
        now = work.alpha[t + 1]
        reached = _step(flow, work.alpha[t], now, work, count)
        peak, best = _emit(t, now, pdfs, source, work, reached)
        if scale * best < 1e-200:  # logarithms are slow, so scales are multiplied for as long as they can be
            log_scale, scale = log_scale + np.log(scale), 1.0
        log_scale, scale, factor = log_scale + peak, scale * best, 1 / best
        count = waiting = np.uint64(0)
        for i in range(reached):
            state, mass = work.reached[i], work.masses[i] * factor
            now[state], work.active[count] = mass if mass > least else 0.0, state
            count += np.uint64(mass > least)
            if flow.to_nodes[state] != NO_INDEX and mass > least:
                work.unsent[state], work.queue[waiting], waiting = mass, state, waiting + ONE
        count = _settle(flow, now, work, count, waiting)
    final = work.alpha[len(source.values), len(pdfs) + FINAL]
    return log_scale + np.log(scale) + np.log(final) if final > 0 else NEVER


@inner
def _hand_back(flow: _Flow, place: Any, mass: float, row: Array, work: _Work, count: Any, counts: Array) -> Any:
    """Share a place's posterior among its sources in `row`. `unsent` holds it, for the `count` places in the queue."""
    total, e = 1e-305, flow.incoming[place]
    while e != NO_INDEX:
        total += row[flow.edges[e].source] * flow.edges[e].probability
        e = flow.edges[e].next_in
    factor, e = mass / total, flow.incoming[place]
    while e != NO_INDEX:
        edge = flow.edges[e]
        share = row[edge.source] * edge.probability * factor
        if share > _NEGLIGIBLE:
            work.queue[count], count = edge.source, count + np.uint64(work.unsent[edge.source] == 0)
            work.unsent[edge.source] += share
            if edge.move != NO_INDEX:
                counts[edge.move] += share
        e = edge.next_in
    return count


@inner
def _backward(flow: _Flow, pdfs: Array, work: _Work, counts: Array, out: Posteriors) -> int:
    """Fill `out`, last frame first, and return its length."""
    final, count, found = len(pdfs) + FINAL, ONE, 0
    work.unsent[final], work.queue[0] = 1.0, final
    for t in range(len(work.alpha) - 1, -1, -1):
        holding = 0
        while count:  # nodes hand back within the frame, which may add to the queue
            count -= ONE
            place = work.queue[count]
            if place < len(pdfs):
                work.reached[holding], holding = place, holding + 1
            else:
                mass, work.unsent[place] = work.unsent[place], 0.0
                count = _hand_back(flow, place, mass, work.alpha[t], work, count, counts)
        for i in range(holding):
            work.masses[i], work.unsent[work.reached[i]] = work.unsent[work.reached[i]], 0.0
        for i in range(holding):
            out.frames[found], out.targets[found], out.weights[found] = t - 1, pdfs[work.reached[i]], work.masses[i]
            count, found = (
                _hand_back(flow, work.reached[i], work.masses[i], work.alpha[t - 1], work, count, counts),
                found + 1,
            )
    return found


@kernel
def _widening_forward(flow: _Flow, graph: Graph, source: Emissions, best_only: bool) -> tuple[float, _Work]:
    states, frames = len(graph.pdfs), len(source.values)
    places = states + graph.nodes
    for beam in _BEAMS:
        alpha, lists = np.zeros((frames + 1, places)), np.empty((3, places + 1), np.uint32)
        scratch = np.zeros(states + _LANES, np.float32), np.zeros(states + _LANES)
        work = _Work(alpha, lists[0], lists[1], *scratch, lists[2], np.zeros(places), bool(best_only))
        likelihood = _forward(flow, graph.pdfs, source, beam * max(source.scale, 0.2), work)
        if likelihood > NEVER:
            break
    return likelihood, work


@kernel
def likeliest_states(graph: Graph, topologies: Topologies, source: Emissions) -> tuple[float, Array, Array]:
    """The best path's score, which is NEVER if none lies within the widest beam.

    Then for each frame its state, and whether the path enters an HMM there.
    """
    flow, frames = _flow(graph, topologies), len(source.values)
    score, work = _widening_forward(flow, graph, source, True)
    states, entered = np.zeros(frames, np.int64), np.zeros(frames, np.bool_)
    place, t = len(graph.pdfs) + FINAL, frames
    while score > NEVER and t:
        if place < len(graph.pdfs):
            t -= 1
            states[t] = place
        best, e = 0.0, flow.incoming[place]
        while e != NO_INDEX:
            edge = flow.edges[e]
            if work.alpha[t, edge.source] * edge.probability >= best:
                best, place = work.alpha[t, edge.source] * edge.probability, i64(edge.source)
            e = edge.next_in
        if t < frames and place >= len(graph.pdfs):
            entered[t] = True
    return score, states, entered


@kernel
def forward_backward(
    graph: Graph, topologies: Topologies, source: Emissions, counts: Array
) -> tuple[float, Posteriors]:
    """The log likelihood and the posteriors of pdfs; transition counts are added to `counts` [move].

    The likelihood is NEVER if no path lies within the widest beam.
    """
    flow, states, frames = _flow(graph, topologies), len(graph.pdfs), len(source.values)
    likelihood, work = _widening_forward(flow, graph, source, False)
    room = frames * min(states, int(1 / _NEGLIGIBLE))
    out = Posteriors(np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.float32))
    found = _backward(flow, graph.pdfs, work, counts, out) if likelihood > NEVER else 0
    return likelihood, Posteriors(out.frames[:found], out.targets[:found], out.weights[:found])
