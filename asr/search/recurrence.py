"""The kernels of the one Viterbi recurrence, with a weight for each frame and a range of jumps.

    V_t(j) = max over jumps k of  R_{t-k}(j) + C_k w_t b_j(x_t)        `best`: the path that gives frame t to state j
    R_t(j) = max over states i of V_t(i) + a_ij                        `ready`: the path that may give it the next one

With w = 1 and k = 1 this is the textbook. What holds between any two frames:

- States are active or not by *groups*. Under a beam a group is one HMM, so the cost follows the beam and not the graph.
  Without one, all states are one group, and every loop is a long vector.
- Outside the active groups, `ready` and its history are NEVER. So is the score of every node that is not waiting.
- Every R can be traced back. If an *arrival* of its frame leads to its state, it came by the last of those. If none
  does, it came ALONG, and its *cell* says from how far. Each active group has a *band* of cells in each frame.
"""

from typing import Any, NamedTuple

import numpy as np

from asr.frames.selection import Jumps
from asr.grammar.word_graph import START
from asr.kernels import NEVER, NO_INDEX, ONE, POSSIBLE, Array, i64, inner, u64
from asr.search.evidence import Block
from asr.search.trellis import ACROSS, INTO_NODE, Trellis, Waiting, edges_from, wait

BINS = 64
_WORTH_A_VECTOR = 8  # states

BAND = np.dtype([("group", np.uint32), ("first_cell", np.uint32)])
ARRIVAL = np.dtype([("source", np.uint32), ("target", np.uint32)])  # places
FRAME = np.dtype([("first_band", np.int64), ("first_arrival", np.int64)])
PROGRESS = np.dtype(
    [
        *((count, np.uint64) for count in ("groups", "bands", "cells", "arrivals")),  # active, or filled
        ("threshold", np.float64),  # of the last frame
        ("score", np.float64),  # of the best way to end that has been seen
        ("last_frame", np.int64),
        ("last_state", np.int64),
    ]
)


class Goal(NamedTuple):
    beam: float
    max_active: int  # states
    prunes: bool  # whether either of those can drop a path
    open_end: bool  # a path may stop in any state


class Scores(NamedTuple):
    best: Array  # [state]: V
    ready: Array  # [state]: R
    history: Array  # [frame in a ring, state]: R of earlier frames; it has no rows unless there are jumps
    weighted: Array  # [state]: w b of this frame, if there are jumps
    nodes: Array  # [node]: of the best path that waits there
    node_sources: Array  # [node]: the place that this came from
    waiting: Waiting


class Groups(NamedTuple):
    firsts: Array  # [group + 1]: its first state
    of_state: Array  # [state]
    active: Array  # their numbers
    peaks: Array  # the best V of each of `active`
    expiry: Array  # [group]: the last frame that its paths can jump to, or -1 if it is not active
    bins: Array  # a histogram of the peaks


class Trace(NamedTuple):
    frames: Array  # FRAME; frame t is at t + 1, after the arrivals from START
    bands: Array  # BAND
    arrivals: Array  # ARRIVAL
    came_along: Array  # [cell]: the distance
    jumped: Array  # [cell]: the k of V, if there are jumps
    most_arrivals: int  # in one frame


class Work(NamedTuple):
    scores: Scores
    groups: Groups
    trace: Trace
    progress: Array  # one PROGRESS


@inner
def _add_frame(trellis: Trellis, scores: Scores, frame: Array, weight: float, first: Any, end: Any) -> None:
    """V from R, without jumps."""
    state = u64(first)
    while state < end:
        pdf = trellis.pdfs[state]
        size = min(u64(trellis.in_a_row[state]), end - state)
        if size < _WORTH_A_VECTOR:
            scores.best[state] = scores.ready[state] + weight * frame[pdf]
            state += ONE
            continue
        for n in range(size):
            scores.best[state + n] = scores.ready[state + n] + weight * frame[pdf + n]
        state += size


@inner
def _add_frame_by_jumps(t: int, jumps: Jumps, scores: Scores, jumped: Array, first: Any, end: Any, cell: Any) -> None:
    """Wu's Eq. 3: V from the history of R and from `weighted`. An opening frame can be reached only from the start."""
    is_opening = t < len(jumps.opening)
    shortest = t + 1 if is_opening else jumps.shortest
    longest = t + 1 if is_opening else min(t, len(jumps.compensation) - 1)
    for state in range(first, end):
        scores.best[state] = NEVER
    for jump in range(shortest, longest + 1):
        earlier = scores.history[(t - jump) & (len(scores.history) - 1)]
        factor = jumps.opening[t] if is_opening else jumps.compensation[jump]
        prior = 0.0 if is_opening else jumps.prior[jump]
        for n in range(end - first):
            score = earlier[first + n] + prior + factor * scores.weighted[first + n]
            wins = score > scores.best[first + n]
            jumped[cell + n] += wins * (np.int8(jump) - jumped[cell + n])  # in arithmetic, which vectorises
            scores.best[first + n] = max(score, scores.best[first + n])


@inner
def _go_along(trellis: Trellis, scores: Scores, came_along: Array, first: Any, end: Any, cell: Any) -> None:
    """R from V, by the ALONG edges. None of them enters a group, and on a tie the shorter wins."""
    best = scores.best
    ready = scores.ready
    along = trellis.along
    ready[first] = best[first] + along[0, first]
    came_along[cell] = 0
    for n in range(ONE, end - first):
        state = first + n
        stay = best[state] + along[0, state]
        move = best[state - ONE] + along[1, state]
        ready[state] = max(stay, move)
        came_along[cell + n] = move > stay
    if len(along) > 2:
        for n in range(u64(2), end - first):
            state = first + n
            skip = best[state - u64(2)] + along[2, state]
            came_along[cell + n] = max(came_along[cell + n], np.int8(2 * (skip > ready[state])))
            ready[state] = max(ready[state], skip)


@inner
def _take_frame(t: int, frame: Array, weight: float, trellis: Trellis, jumps: Jumps, work: Work) -> None:
    """V, and R as far as the ALONG edges give it, for every active group."""
    scores = work.scores
    groups = work.groups
    trace = work.trace
    progress = work.progress[0]
    for group in groups.active[: progress.groups]:
        first = u64(groups.firsts[group])
        end = u64(groups.firsts[group + ONE])
        cell = progress.cells
        trace.bands[progress.bands].group = group
        trace.bands[progress.bands].first_cell = cell
        progress.bands += ONE
        progress.cells += end - first
        if len(scores.history):
            for state in range(first, end):
                scores.weighted[state] = weight * frame[trellis.pdfs[state]]
            _add_frame_by_jumps(t, jumps, scores, trace.jumped, first, end, cell)
        else:
            _add_frame(trellis, scores, frame, weight, first, end)
        _go_along(trellis, scores, trace.came_along, first, end, cell)


@inner
def _threshold(goal: Goal, scores: Scores, groups: Groups, count: int) -> float:
    """The peak that a group needs to survive: within the beam, and among about max_active states. Fills `peaks`."""
    best = NEVER
    worst = -NEVER
    states = 0
    for n in range(count):
        first, end = groups.firsts[groups.active[n]], groups.firsts[groups.active[n] + ONE]
        peak = NEVER
        for state in range(first, end):
            peak = max(peak, scores.best[state])
        groups.peaks[n] = peak
        best = max(best, peak)
        worst = min(worst, peak) if peak > POSSIBLE else worst
        states += i64(end - first)
    threshold = max(best - goal.beam, POSSIBLE)
    if states <= goal.max_active or best < POSSIBLE:
        return threshold
    width = (best - max(worst, threshold)) / (BINS - 1) + 1e-9
    for number in range(BINS):
        groups.bins[number] = 0
    for n in range(count):
        if groups.peaks[n] >= threshold:
            size = groups.firsts[groups.active[n] + ONE] - groups.firsts[groups.active[n]]
            groups.bins[int((best - groups.peaks[n]) / width)] += size
    states = 0
    for number in range(BINS):
        states += groups.bins[number]
        if states > goal.max_active:
            return best - max(number, 1) * width
    return threshold


@inner
def _prune(t: int, reach: int, threshold: float, scores: Scores, groups: Groups, count: int) -> int:
    """Empty the groups below the threshold, and drop those that no jump can revive. Returns how many are left."""
    kept = 0
    for n in range(count):
        group = groups.active[n]
        if groups.peaks[n] >= threshold:
            groups.expiry[group] = t + reach
        else:
            is_over = groups.expiry[group] <= t
            for state in range(groups.firsts[group], groups.firsts[group + ONE]):
                scores.best[state] = NEVER
                scores.ready[state] = NEVER
                for row in range(len(scores.history) if is_over else 0):
                    scores.history[row, state] = NEVER
            if is_over:
                groups.expiry[group] = -1
                continue
        groups.active[kept] = group
        kept += 1
    return kept


@inner
def _reach_state(edge: Any, score: float, work: Work, arrivals: Any) -> Any:
    """Returns the new number of arrivals. This one is always written, but counts only if it wins."""
    held = work.scores.ready[edge.target]
    work.scores.ready[edge.target] = max(score, held)
    work.trace.arrivals[arrivals].source = edge.source
    work.trace.arrivals[arrivals].target = edge.target
    return arrivals + u64(score > held)


@inner
def _reach_node(edge: Any, score: float, trellis: Trellis, scores: Scores) -> None:
    """The node keeps its best path, and starts waiting with its first."""
    node = edge.target - u64(len(trellis.pdfs))
    if score > scores.nodes[node]:
        if scores.nodes[node] < POSSIBLE:
            wait(scores.waiting, trellis, node)
        scores.nodes[node] = score
        scores.node_sources[node] = edge.source


@inner
def _leave_states(trellis: Trellis, work: Work) -> None:
    """Follow the other edges out of the active groups: back or far ahead within an HMM, and out of it."""
    scores = work.scores
    groups = work.groups
    progress = work.progress[0]
    arrivals, threshold = progress.arrivals, progress.threshold
    for group in groups.active[: progress.groups]:
        first, end = groups.firsts[group], groups.firsts[group + ONE]
        for number in range(trellis.bounds[ACROSS, first], trellis.bounds[ACROSS, end]):
            edge = trellis.edges[number]
            arrivals = _reach_state(edge, scores.best[edge.source] + edge.weight, work, arrivals)
        for number in range(trellis.bounds[INTO_NODE, first], trellis.bounds[INTO_NODE, end]):
            edge = trellis.edges[number]
            score = scores.best[edge.source] + edge.weight
            if score >= threshold:
                _reach_node(edge, score, trellis, scores)
    progress.arrivals = arrivals


@inner
def _leave_nodes(expiry: int, trellis: Trellis, work: Work) -> None:
    """Pass the waiting paths on, through nodes and into states, whose groups are then active until `expiry`."""
    scores = work.scores
    groups = work.groups
    progress = work.progress[0]
    arrivals, threshold = progress.arrivals, progress.threshold
    for depth in range(len(scores.waiting.firsts)):
        node = scores.waiting.firsts[depth]
        scores.waiting.firsts[depth] = NO_INDEX
        while node != NO_INDEX:
            place, held = node + u64(len(trellis.pdfs)), scores.nodes[node]
            work.trace.arrivals[arrivals].source = scores.node_sources[node]
            work.trace.arrivals[arrivals].target = place
            arrivals += ONE
            for number in edges_from(trellis, INTO_NODE, place):
                edge = trellis.edges[number]
                if held + edge.weight >= threshold:
                    _reach_node(edge, held + edge.weight, trellis, scores)
            for number in edges_from(trellis, ACROSS, place):
                edge = trellis.edges[number]
                if held + edge.weight >= threshold:
                    arrivals = _reach_state(edge, held + edge.weight, work, arrivals)
                    group = groups.of_state[edge.target]
                    if groups.expiry[group] < 0:
                        groups.active[progress.groups] = group
                        progress.groups += ONE
                    groups.expiry[group] = expiry
            scores.nodes[node] = NEVER
            node = scores.waiting.following[node]
    progress.arrivals = arrivals


@inner
def _remember(t: int, scores: Scores, groups: Groups, count: int) -> None:
    """Keep R of frame t for the jumps from it."""
    row = scores.history[t & (len(scores.history) - 1)]
    for group in groups.active[:count]:
        for state in range(groups.firsts[group], groups.firsts[group + ONE]):
            row[state] = scores.ready[state]


@inner
def _try_ending(t: int, frame: Array, further: float, open_end: bool, trellis: Trellis, work: Work) -> None:
    """Note the best path that stops at frame t, which then counts `further` times more."""
    groups, progress = work.groups, work.progress[0]
    for group in groups.active[: progress.groups]:
        for state in range(groups.firsts[group], groups.firsts[group + ONE]):
            rest = 0.0 if open_end else NEVER
            for number in edges_from(trellis, INTO_NODE, state):
                edge = trellis.edges[number]
                if not open_end:
                    rest = max(rest, edge.weight + trellis.to_final[edge.target - len(trellis.pdfs)])
            score = work.scores.best[state] + further * frame[trellis.pdfs[state]] + rest
            if score > progress.score:
                progress.score = score
                progress.last_frame = t
                progress.last_state = state


@inner
def _begin(trellis: Trellis, work: Work) -> None:
    """Nothing is active, and one path waits in START."""
    scores, progress = work.scores, work.progress[0]
    for state in range(len(scores.ready)):
        scores.ready[state] = NEVER
        for row in range(len(scores.history)):
            scores.history[row, state] = NEVER
    for node in range(len(scores.nodes)):
        scores.nodes[node] = NEVER
    for depth in range(len(scores.waiting.firsts)):
        scores.waiting.firsts[depth] = NO_INDEX
    for group in range(len(work.groups.expiry)):
        work.groups.expiry[group] = -1
    scores.nodes[START] = 0
    wait(scores.waiting, trellis, START)
    progress.groups = progress.bands = progress.cells = progress.arrivals = 0
    progress.threshold = POSSIBLE
    progress.score = NEVER
    work.trace.frames[0].first_band = work.trace.frames[0].first_arrival = 0


@inner
def _has_room(trellis: Trellis, work: Work) -> bool:
    """For one more frame, whatever it activates."""
    trace, progress = work.trace, work.progress[0]
    cells_fit = i64(progress.cells) + len(trellis.pdfs) <= len(trace.came_along)
    return cells_fit and i64(progress.arrivals) + trace.most_arrivals <= len(trace.arrivals)


@inner
def go_through(trellis: Trellis, block: Block, frames: int, jumps: Jumps, goal: Goal, work: Work) -> int:
    """Search a block of an utterance that has so many `frames`. Returns for how many rows the trace had room.

    The search can go on from there with a larger trace: what comes before the test for room does nothing a second time.
    """
    scores = work.scores
    groups = work.groups
    progress = work.progress[0]
    reach = len(jumps.compensation) - 1
    if block.first == 0:
        _begin(trellis, work)
    for row in range(len(block.scores)):
        t = block.first + row
        frame = block.scores[row]
        weight = block.weights[row]
        _leave_nodes(t - 1 + reach, trellis, work)
        if len(scores.history):
            _remember(t - 1, scores, groups, i64(progress.groups))
        if not _has_room(trellis, work):
            return row
        work.trace.frames[t + 1].first_band = progress.bands
        work.trace.frames[t + 1].first_arrival = progress.arrivals
        _take_frame(t, frame, weight, trellis, jumps, work)
        left = frames - 1 - t
        if left < len(jumps.closing):
            _try_ending(t, frame, jumps.closing[left] * weight, goal.open_end, trellis, work)
        if goal.prunes:
            progress.threshold = _threshold(goal, scores, groups, i64(progress.groups))
            progress.groups = _prune(t, reach, progress.threshold, scores, groups, i64(progress.groups))
        _leave_states(trellis, work)
    return len(block.scores)


@inner
def _cell(t: int, state: int, work: Work) -> int:
    """The state's group must have been active in frame t."""
    group = work.groups.of_state[state]
    band = work.trace.frames[t + 1].first_band
    while work.trace.bands[band].group != group:
        band += 1
    return i64(work.trace.bands[band].first_cell) + state - i64(work.groups.firsts[group])


@inner
def trace_back(trellis: Trellis, work: Work, alignment: Array) -> int:
    """Write the best path into the end of `alignment`, and return where it begins."""
    trace, states = work.trace, len(trellis.pdfs)
    t = work.progress[0].last_frame
    state = work.progress[0].last_state
    at = len(alignment)
    while t >= 0:
        at -= 1
        entry, arc = alignment[at], trellis.arc_of[state]
        entry.frame = t
        entry.arc = arc
        entry.state = state - trellis.arcs[arc].first
        entry.pdf = trellis.pdfs[state]
        entry.entered = False
        t -= trace.jumped[_cell(t, state, work)] if len(trace.jumped) else 1
        # Arrivals stand in the order of their paths, so one scan from the last follows a path through all its nodes.
        place, has_arrived = state, False
        for number in range(trace.frames[t + 2].first_arrival - 1, trace.frames[t + 1].first_arrival - 1, -1):
            if trace.arrivals[u64(number)].target == place:
                place, has_arrived = i64(trace.arrivals[number].source), True
                if place < states:
                    break
                entry.entered = True
        state = place if has_arrived else state - trace.came_along[_cell(t, state, work)]
    return at
