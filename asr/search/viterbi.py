"""The one Viterbi recurrence, with a weight for each frame and a range of jumps.

    V_t(j) = max over jumps k of  R_{t-k}(j) + C_k w_t b_j(x_t)
    R_t(j) = max over states i of V_t(i) + a_ij

R is the score of being *ready* to enter a state. With w = 1 and k = 1 this is the textbook. Only active HMM
instances are touched, so the cost follows the beam and not the graph.
"""

from typing import Any, NamedTuple

import numpy as np

from asr.base import limits
from asr.base.errors import UtteranceError
from asr.base.kernels import NEVER, NO_INDEX, ONE, POSSIBLE, Array, inner, kernel
from asr.graph.network import START
from asr.search.evidence import Block, Evidence
from asr.search.selection import Jumps
from asr.search.trellis import Trellis

NO_BEAM = 1e20
_ENTERED = 127  # the back pointer of a state that was reached from a node
_BINS = 64

# An instance at one frame: where its back pointers are, and the visit and state from which it was entered.
_VISIT = np.dtype([(name, np.uint32) for name in ("arc", "cells", "origin", "origin_state")])
_TOKEN = np.dtype([("score", np.float64), ("origin", np.uint32), ("origin_state", np.uint32), ("next", np.uint64)])
# Where a search stands between two blocks, and the best way to end that it has seen.
_COUNTS = ("active", "visits", "cells", "last_frame", "last_visit", "last_state")
_PROGRESS = np.dtype([*((name, np.int64) for name in _COUNTS), ("threshold", np.float64), ("score", np.float64)])
STEP = np.dtype([(name, np.int32) for name in ("frame", "arc", "state", "pdf", "entered")])


class Path(NamedTuple):
    score: float
    steps: Array  # STEP for each visited frame; `entered` marks the first of an HMM instance


class _Work(NamedTuple):
    ready: Array  # [state]: R
    current: Array  # [state]: V
    history: Array  # [frame in a ring, state]: R of earlier frames, if there are jumps
    active: Array  # arcs
    peaks: Array  # the best V of each active arc
    visit_of: Array  # [arc]: its visit in this frame, or NO_INDEX if it is not active
    expiry: Array  # [arc]: the last frame that its paths can jump to
    tokens: Array  # [node]
    waiting: Array  # [depth]: the first of a linked list of nodes that hold a token
    visits: Array
    came_from: Array  # [cell]: how many states back R came from, or _ENTERED
    jumped: Array  # [cell]: the k of V
    bins: Array
    first_visits: Array  # of frame t at t + 1; frame -1 holds the entries from START
    progress: Array


def best_path(
    trellis: Trellis,
    evidence: Evidence,
    beam: float | None = None,
    max_active: int | None = None,
    open_end: bool = False,
    frames: int | None = None,
) -> Path | None:
    """The best path through the evidence, or through its first `frames`; None if there is none.

    If pruning leaves no path, the search is repeated wider. With `open_end` the path may stop in any state.
    """
    states, frames = len(trellis.pdfs), len(evidence) if frames is None else frames
    if not frames:
        return Path(trellis.to_final[START], np.zeros(0, STEP)) if trellis.to_final[START] > POSSIBLE else None
    width, cap = float(beam or NO_BEAM), max_active or states
    room = (frames + 2) * min(states, 4096) + 2 * states
    while True:
        work = _allocate(trellis, evidence.jumps, frames, room)
        if not all(_search(trellis, b, evidence.jumps, width, cap, open_end, work) for b in evidence.blocks(frames)):
            if room >= limits.TRELLIS_CELLS - 1:
                raise UtteranceError("too many states stay active for this long; set search.beam or search.max_active")
            room = min(4 * room, limits.TRELLIS_CELLS - 1)
        elif (score := float(work.progress["score"][0])) > POSSIBLE:
            return Path(score, _trace_back(trellis, work))
        elif width == NO_BEAM and cap >= states:
            return None
        else:
            width, cap = (3 * width if width < 1e4 else NO_BEAM), 4 * cap


def _allocate(trellis: Trellis, jumps: Jumps, frames: int, room: int) -> _Work:
    """With `room` cells of back pointers. `_begin` fills what needs filling."""
    states, arcs, nodes, reach = len(trellis.pdfs), len(trellis.arcs), len(trellis.depths), len(jumps.compensation) - 1
    ring = 0 if reach == 1 else 1 << reach.bit_length()
    return _Work(
        np.empty(states), np.empty(states), np.empty((ring, states)), np.empty(arcs, np.uint32), np.empty(arcs),
        np.empty(arcs, np.uint32), np.empty(arcs, np.int32), np.empty(nodes, _TOKEN),
        np.empty(trellis.deepest + 1, np.uint64), np.empty(min(room, (frames + 2) * arcs), _VISIT),
        np.empty(room, np.int8), np.empty(room if ring else 0, np.int8), np.empty(_BINS, np.int64),
        np.zeros(frames + 1, np.int64), np.zeros(1, _PROGRESS),
    )  # fmt: skip


@inner
def _choose_jumps(t: int, first: Any, size: Any, cell: Any, jumps: Jumps, work: _Work) -> None:
    """Turn the weighted frame scores in `current` into V, by the best jump."""
    opening = t < len(jumps.opening)
    for j in range(size):
        work.ready[first + j], work.current[first + j] = work.current[first + j], NEVER
    longest = t + 1 if opening else min(t, len(jumps.compensation) - 1)
    for k in range(t + 1 if opening else jumps.shortest, longest + 1):
        earlier = work.history[(t - k) & (len(work.history) - 1)]
        factor, prior = (jumps.opening[t], 0.0) if opening else (jumps.compensation[k], jumps.prior[k])
        for j in range(size):
            score, best = earlier[first + j] + prior + factor * work.ready[first + j], work.current[first + j]
            work.jumped[cell + j] = np.int8(k) if score > best else work.jumped[cell + j]
            work.current[first + j] = max(score, best)


@inner
def _add_frame(frame: Array, weight: float, own: Any, pdfs: Array, work: _Work) -> None:
    """V of one instance; or, if a jump has yet to be chosen, just the weighted scores."""
    carried = 0.0 if len(work.history) else 1.0
    if own.in_a_row:  # as a whole word's pdfs are, which spares the gather
        pdf = pdfs[own.first]
        for j in range(own.size):
            work.current[own.first + j] = carried * work.ready[own.first + j] + weight * frame[pdf + j]
    else:
        for j in range(own.size):
            work.current[own.first + j] = carried * work.ready[own.first + j] + weight * frame[pdfs[own.first + j]]


@inner
def _advance(t: int, first: Any, size: Any, cell: Any, trellis: Trellis, jumps: Jumps,
             work: _Work) -> None:  # fmt: skip
    """The recurrence over a run of neighbouring states. It may span many instances, and then vectorises."""
    if len(work.history):
        _choose_jumps(t, first, size, cell, jumps, work)
    work.ready[first], work.came_from[cell] = work.current[first] + trellis.stay[first], 0
    for j in range(ONE, size):
        s = first + j
        stay, move = work.current[s] + trellis.stay[s], work.current[s - ONE] + trellis.advance[s]
        work.ready[s], work.came_from[cell + j] = max(stay, move), move > stay


@inner
def _emit(t: int, frame: Array, weight: float, trellis: Trellis, jumps: Jumps, work: _Work, count: int, visit: Any,
          cell: Any) -> Any:  # fmt: skip
    """Add the frame to every active state. Returns the cells used so far."""
    first = size = np.uint64(0)
    for i in range(count):
        a = work.active[i]
        own, record = trellis.instances[a], work.visits[visit]
        work.visit_of[a], record.arc, record.cells = visit, a, cell + size
        _add_frame(frame, weight, own, trellis.pdfs, work)
        first, size, visit = (first if size else np.uint64(own.first)), size + own.size, visit + ONE
        if i + 1 == count or trellis.instances[work.active[i + 1]].first != first + size:
            _advance(t, first, size, cell, trellis, jumps, work)
            cell, size = cell + size, np.uint64(0)
    return cell


@inner
def _threshold(beam: float, cap: int, trellis: Trellis, work: _Work, count: int) -> float:
    """The score that an instance needs to survive: within the beam, and among about `cap` states."""
    best, worst, states = NEVER, -NEVER, 0
    for i in range(count):
        own, peak = trellis.instances[work.active[i]], NEVER
        for j in range(own.size):
            peak = max(peak, work.current[own.first + j])
        work.peaks[i], best, states = peak, max(best, peak), states + own.size
        worst = min(worst, peak) if peak > POSSIBLE else worst
    threshold = max(best - beam, POSSIBLE)
    if states <= cap or best < POSSIBLE:
        return threshold
    width = (best - max(worst, threshold)) / (_BINS - 1) + 1e-9
    work.bins[:] = 0
    for i in range(count):
        if work.peaks[i] >= threshold:
            work.bins[int((best - work.peaks[i]) / width)] += trellis.instances[work.active[i]].size
    states = 0
    for b in range(_BINS):
        states += work.bins[b]
        if states > cap:
            return best - max(b, 1) * width
    return threshold


@inner
def _offer(node: Any, score: float, origin: Any, origin_state: Any, trellis: Trellis, work: _Work) -> None:
    token = work.tokens[node]
    if score > token.score:
        if token.score < POSSIBLE:
            token.next, work.waiting[trellis.depths[node]] = work.waiting[trellis.depths[node]], node
        token.score, token.origin, token.origin_state = score, origin, origin_state


@inner
def _prune(t: int, threshold: float, reach: int, trellis: Trellis, work: _Work, count: int) -> int:
    """Empty the instances outside the beam, and drop those that no jump can revive. Returns how many are left."""
    kept = 0
    for i in range(count):
        a = work.active[i]
        own = trellis.instances[a]
        if work.peaks[i] >= threshold:
            work.expiry[a] = t + reach
        else:
            for j in range(own.size):
                work.ready[own.first + j] = work.current[own.first + j] = NEVER
            if work.expiry[a] <= t:
                for row in range(len(work.history)):
                    for j in range(own.size):
                        work.history[row, own.first + j] = NEVER
                work.visit_of[a] = NO_INDEX
                continue
        work.active[np.uint64(kept)] = a
        kept += 1
    return kept


@inner
def _leave(threshold: float, trellis: Trellis, work: _Work, count: int) -> None:
    """Follow the rarer inner transitions, and the exits."""
    for i in range(count):
        own, visit = trellis.instances[work.active[i]], work.visit_of[work.active[i]]
        s, more = np.uint64(own.others), own.others != own.exits
        while more:  # not `for`: these runs are so short that the compiler's unrolling costs more than it saves
            step = trellis.steps[s]
            score, s, more = work.current[own.first + step.source] + step.weight, s + ONE, not step.last
            if score > work.ready[own.first + step.target]:
                work.ready[own.first + step.target] = score
                work.came_from[work.visits[visit].cells + step.target] = np.int64(step.target) - np.int64(step.source)
        while True:
            step = trellis.steps[s]
            score, s = work.current[own.first + step.source] + step.weight, s + ONE
            if score >= threshold:
                _offer(own.target, score, visit, step.source, trellis, work)
            if step.last:
                break


@inner
def _activate(a: Any, trellis: Trellis, work: _Work, count: int, visit: Any, cell: Any) -> tuple[int, Any, Any]:
    work.active[np.uint64(count)], work.visit_of[a] = a, visit
    work.visits[visit].arc, work.visits[visit].cells = a, cell
    return count + 1, visit + ONE, cell + trellis.instances[a].size


@inner
def _enter(t: int, threshold: float, reach: int, trellis: Trellis, work: _Work, count: int, visit: Any,
           cell: Any) -> tuple[int, Any, Any]:  # fmt: skip
    """Pass tokens from node to node and into HMMs. Returns the active arcs, visits and cells so far."""
    for depth in range(len(work.waiting)):
        node, work.waiting[depth] = work.waiting[depth], NO_INDEX
        while node != NO_INDEX:
            token = work.tokens[node]
            held, origin, origin_state = token.score, token.origin, token.origin_state
            for w in range(trellis.way_offsets[node], trellis.way_offsets[node + ONE]):
                score, a = held + trellis.ways[w].weight, trellis.ways[w].target
                if score < threshold:
                    break
                if not trellis.ways[w].enters:
                    _offer(a, score, origin, origin_state, trellis, work)
                    continue
                if work.visit_of[a] == NO_INDEX:
                    count, visit, cell = _activate(a, trellis, work, count, visit, cell)
                own, entered = trellis.instances[a], work.visits[work.visit_of[a]]
                entered.origin, entered.origin_state, work.expiry[a] = origin, origin_state, t + reach
                s, more = np.uint64(own.entries), True
                while more:
                    step = trellis.steps[s]
                    state, s, more = own.first + step.target, s + ONE, not step.last
                    if score + step.weight > work.ready[state]:
                        work.ready[state], work.came_from[entered.cells + step.target] = score + step.weight, _ENTERED
            token.score, node = NEVER, token.next
    if len(work.history):
        row = work.history[t & (len(work.history) - 1)]
        for i in range(count):
            own = trellis.instances[work.active[i]]
            for j in range(own.size):
                row[own.first + j] = work.ready[own.first + j]
    return count, visit, cell


@inner
def _best_ending(frame: Array, weight: float, open_end: bool, trellis: Trellis, work: _Work,
                 count: int) -> tuple[float, int, int]:  # fmt: skip
    """The score, visit and state of the best path that stops at this frame, which counts `weight` times more."""
    best: Any = NEVER, -1, -1
    for a in work.active[:count]:
        own = trellis.instances[a]
        for n in range(own.size if open_end else own.end - own.exits):
            state = n if open_end else trellis.steps[own.exits + n].source
            rest = 0.0 if open_end else trellis.steps[own.exits + n].weight + trellis.to_final[own.target]
            score = work.current[own.first + state] + weight * frame[trellis.pdfs[own.first + state]] + rest
            if score > best[0]:
                best = score, np.int64(work.visit_of[a]), np.int64(state)
    return best


@inner
def _begin(trellis: Trellis, exact: bool, work: _Work) -> None:
    work.ready[:], work.history[:], work.visit_of[:], work.waiting[:] = NEVER, NEVER, NO_INDEX, NO_INDEX
    for token in work.tokens:
        token.score = NEVER
    count, visit, cell = 0, np.uint64(0), np.uint64(0)
    for a in range(len(trellis.arcs) if exact else 0):  # nothing will be pruned, so let all states form one run
        if trellis.instances[a].size:
            count, visit, cell = _activate(a, trellis, work, count, visit, cell)
    _offer(START, 0.0, NO_INDEX, NO_INDEX, trellis, work)
    progress = work.progress[0]
    progress.active, progress.visits, progress.cells = count, visit, cell
    progress.threshold, progress.score = POSSIBLE, NEVER


@inner
def _forward(trellis: Trellis, block: Block, jumps: Jumps, beam: float, cap: int, open_end: bool, work: _Work) -> bool:
    frames, states, reach = len(work.first_visits) - 1, len(trellis.pdfs), len(jumps.compensation) - 1
    exact, progress = beam >= NO_BEAM and cap >= states, work.progress[0]
    if block.first == 0:
        _begin(trellis, exact, work)
    count, visit, cell = progress.active, np.uint64(progress.visits), np.uint64(progress.cells)
    threshold = progress.threshold
    for row in range(len(block.scores)):
        t, frame, weight = block.first + row, block.scores[row], block.weights[row]
        count, visit, cell = _enter(t - 1, threshold, reach, trellis, work, count, visit, cell)
        if np.int64(cell) + 2 * states > len(work.came_from):
            return False
        work.first_visits[t + 1] = visit
        cell = _emit(t, frame, weight, trellis, jumps, work, count, visit, cell)
        visit += np.uint64(count)
        if frames - t <= len(jumps.closing):
            ending = _best_ending(frame, jumps.closing[frames - 1 - t] * weight, open_end, trellis, work, count)
            if ending[0] > progress.score:
                progress.score, progress.last_visit, progress.last_state = ending
                progress.last_frame = t
        if not exact:
            threshold = _threshold(beam, cap, trellis, work, count)
            count = _prune(t, threshold, reach, trellis, work, count)
        _leave(threshold, trellis, work, count)
    progress.active, progress.visits, progress.cells, progress.threshold = count, visit, cell, threshold
    return True


@kernel
def _search(trellis: Trellis, block: Block, jumps: Jumps, beam: float, cap: int, open_end: bool, work: _Work) -> bool:
    """Go through one block. Returns whether there was room for its back pointers."""
    return _forward(trellis, block, jumps, beam, cap, open_end, work)


@kernel
def _trace_back(trellis: Trellis, work: _Work) -> Array:
    t, visit, state = work.progress[0].last_frame, work.progress[0].last_visit, work.progress[0].last_state
    steps = np.empty(t + 1, STEP)
    at = len(steps)
    while t >= 0:
        at -= 1
        arc, step = work.visits[visit].arc, steps[at]
        step.frame, step.arc, step.state, step.pdf = t, arc, state, trellis.pdfs[trellis.arcs[arc].first + state]
        t -= work.jumped[work.visits[visit].cells + state] if len(work.history) else 1
        visit = work.first_visits[t + 1]
        while work.visits[visit].arc != arc:
            visit += 1
        back = work.came_from[work.visits[visit].cells + state]
        step.entered = back == _ENTERED
        if back == _ENTERED:
            visit, state = work.visits[visit].origin, work.visits[visit].origin_state
        else:
            state -= back
    return steps[at:]
