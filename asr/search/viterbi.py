"""The one Viterbi recurrence, with a weight for each frame and a range of jumps.

    V_t(j) = max over jumps k of  R_{t-k}(j) + C_k w_t b_j(x_t)
    R_t(j) = max over states i of V_t(i) + a_ij

R is the score of being *ready* to enter a state. With w = 1 and k = 1 this is the textbook. Only active HMM
instances are touched, so the cost follows the beam and not the graph.
"""

from typing import NamedTuple

import numpy as np

from asr.base import limits
from asr.base.errors import UtteranceError
from asr.base.kernels import NEVER, POSSIBLE, Array, inner, kernel
from asr.graph.network import EMPTY, START
from asr.search.trellis import Trellis

NO_BEAM = 1e20
_ENTERED = 127  # the back pointer of a state that was reached from a node
_BINS = 64

# An instance at one frame: where its back pointers are, and the visit and state from which it was entered.
_VISIT = np.dtype([("arc", np.int32), ("cells", np.int32), ("origin", np.int32), ("origin_state", np.int32)])
_TOKEN = np.dtype(
    [("score", np.float64), ("origin", np.int32), ("origin_state", np.int32), ("next", np.int32), ("_", np.int32)]
)
STEP = np.dtype([(name, np.int32) for name in ("frame", "arc", "state", "pdf", "entered")])


class Jumps(NamedTuple):
    """Which frames a path may visit. Tables are indexed by a distance in frames."""

    shortest: int
    compensation: Array  # C_k, up to the longest jump
    prior: Array  # log weight of each jump
    opening: Array  # the C of frame t as the first one; its length says how late that may be
    closing: Array  # the further C of a last frame that lies this far from the end


EVERY_FRAME = Jumps(1, np.array([0.0, 1.0]), np.zeros(2), np.ones(1), np.zeros(1))


class Path(NamedTuple):
    score: float
    steps: Array  # STEP for each visited frame; `entered` marks the first of an HMM instance


class _Work(NamedTuple):
    ready: Array  # [state]: R
    current: Array  # [state]: V
    history: Array  # [frame in a ring, state]: R of earlier frames, if there are jumps
    active: Array  # arcs
    peaks: Array  # the best V of each active arc
    visit_of: Array  # [arc]: its visit in this frame, or -1 if it is not active
    expiry: Array  # [arc]: the last frame that its paths can jump to
    tokens: Array  # [node]
    waiting: Array  # [depth]: the first of a linked list of nodes that hold a token
    visits: Array
    came_from: Array  # [cell]: how many states back R came from, or _ENTERED
    jumped: Array  # [cell]: the k of V
    bins: Array


def best_path(
    trellis: Trellis,
    scores: Array,
    weights: Array | None = None,
    jumps: Jumps = EVERY_FRAME,
    beam: float | None = None,
    max_active: int | None = None,
    open_end: bool = False,
) -> Path | None:
    """The best path through `scores` [frame, pdf], or None if there is none.

    If pruning leaves no path, the search is repeated wider. With `open_end` the path may stop in any state.
    """
    states = len(trellis.pdfs)
    if not len(scores):
        return Path(trellis.to_final[START], np.zeros(0, STEP)) if trellis.to_final[START] > POSSIBLE else None
    weights = np.ones(len(scores)) if weights is None else weights.astype(np.float64)
    width, cap = float(beam or NO_BEAM), max_active or states
    room = (len(scores) + 2) * min(states, 4096) + 2 * states
    while True:
        score, steps, full = _search(trellis, scores, weights, jumps, width, cap, open_end, room)
        if full:
            if room >= limits.TRELLIS_CELLS - 1:
                raise UtteranceError("too many states stay active for this long; set search.beam or search.max_active")
            room = min(4 * room, limits.TRELLIS_CELLS - 1)
        elif score > POSSIBLE:
            return Path(score, steps)
        elif width == NO_BEAM and cap >= states:
            return None
        else:
            width, cap = (3 * width if width < 1e4 else NO_BEAM), 4 * cap


@inner
def _choose_jumps(t: int, state: int, cell: int, size: int, frame: Array, weight: float, pdfs: Array, jumps: Jumps,
                  work: _Work) -> None:  # fmt: skip
    """Set R so that adding the frame once, as the plain recurrence does, gives the best jump's score."""
    ready, emitted = work.ready[state : state + size], work.current[state : state + size]
    jumped, own_pdfs = work.jumped[cell : cell + size], pdfs[state : state + size]
    for j in range(size):
        emitted[j], ready[j] = weight * frame[own_pdfs[j]], NEVER
    opening = t < len(jumps.opening)
    longest = t + 1 if opening else min(t, len(jumps.compensation) - 1)
    for k in range(t + 1 if opening else jumps.shortest, longest + 1):
        earlier = work.history[(t - k) & (len(work.history) - 1)][state : state + size]
        factor, prior = (jumps.opening[t] - 1, 0.0) if opening else (jumps.compensation[k] - 1, jumps.prior[k])
        for j in range(size):
            candidate = earlier[j] + prior + factor * emitted[j]
            jumped[j] = k if candidate > ready[j] else jumped[j]
            ready[j] = max(ready[j], candidate)


@inner
def _emit(t: int, frame: Array, weight: float, trellis: Trellis, jumps: Jumps, work: _Work, count: int, visit: int,
          cell: int) -> tuple[float, int]:  # fmt: skip
    """Add the frame to every active state and move along the chains. Returns the best score and the cells used."""
    best = NEVER
    for i in range(count):
        arc = trellis.arcs[work.active[i]]
        state, size, row = arc.first, trellis.units[arc.unit].size, trellis.units[arc.unit].row
        work.visit_of[work.active[i]] = visit + i
        work.visits[visit + i].arc, work.visits[visit + i].cells = work.active[i], cell
        if len(work.history):
            _choose_jumps(t, state, cell, size, frame, weight, trellis.pdfs, jumps, work)
        ready, current, pdfs = work.ready[state:], work.current[state:], trellis.pdfs[state:]
        chain, came_from = trellis.chain[row:], work.came_from[cell:]
        peak = before = NEVER
        for j in range(size):
            current[j] = score = ready[j] + weight * frame[pdfs[j]]
            stay, move = score + chain[j, 0], before + chain[j, 1]
            ready[j], came_from[j] = max(stay, move), move > stay
            peak, before = max(peak, score), score
        work.peaks[i], best = peak, max(best, peak)
        cell += size
    return best, cell


@inner
def _cap(best: float, threshold: float, cap: int, trellis: Trellis, work: _Work, count: int) -> float:
    """The threshold that leaves about `cap` states, from a histogram."""
    worst = best
    for i in range(count):
        worst = min(worst, work.peaks[i]) if work.peaks[i] >= threshold else worst
    width = (best - worst) / (_BINS - 1) + 1e-9
    work.bins[:] = 0
    for i in range(count):
        if work.peaks[i] >= threshold:
            work.bins[int((best - work.peaks[i]) / width)] += trellis.units[trellis.arcs[work.active[i]].unit].size
    total = 0
    for b in range(_BINS):
        total += work.bins[b]
        if total > cap:
            return best - max(b, 1) * width
    return threshold


@inner
def _offer(node: int, score: float, origin: int, origin_state: int, trellis: Trellis, work: _Work) -> None:
    token = work.tokens[node]
    if score > token.score:
        if token.score < POSSIBLE:
            token.next, work.waiting[trellis.depths[node]] = work.waiting[trellis.depths[node]], node
        token.score, token.origin, token.origin_state = score, origin, origin_state


@inner
def _prune_and_leave(t: int, threshold: float, reach: int, trellis: Trellis, work: _Work, count: int) -> int:
    """Drop instances outside the beam; follow the rarer transitions and the exits of the rest."""
    kept = 0
    for i in range(count):
        a = work.active[i]
        arc, visit = trellis.arcs[a], work.visit_of[a]
        unit = trellis.units[arc.unit]
        if work.peaks[i] >= threshold:
            work.expiry[a] = t + reach
            for s in range(unit.others, unit.end):
                step = trellis.steps[s]
                score = work.current[arc.first + step.source] + step.weight
                if s >= unit.exits:
                    if score >= threshold:
                        _offer(arc.target, score, visit, step.source, trellis, work)
                elif score > work.ready[arc.first + step.target]:
                    work.ready[arc.first + step.target] = score
                    work.came_from[work.visits[visit].cells + step.target] = step.target - step.source
        else:
            work.ready[arc.first : arc.first + unit.size] = NEVER
            if work.expiry[a] <= t:
                work.history[:, arc.first : arc.first + unit.size] = NEVER
                work.visit_of[a] = -1
                continue
        work.active[kept] = a
        kept += 1
    return kept


@inner
def _enter(t: int, threshold: float, reach: int, trellis: Trellis, work: _Work, count: int, visit: int,
           cell: int) -> tuple[int, int, int]:  # fmt: skip
    """Pass tokens from node to node and into HMMs. Returns the active arcs, visits and cells so far."""
    for depth in range(len(work.waiting)):
        node, work.waiting[depth] = work.waiting[depth], -1
        while node >= 0:
            token = work.tokens[node]
            for w in range(trellis.way_offsets[node], trellis.way_offsets[node + 1]):
                way = trellis.ways[w]
                score, a = token.score + way.weight, way.target
                if score < threshold:
                    break
                if way.unit == EMPTY:
                    _offer(way.target, score, token.origin, token.origin_state, trellis, work)
                    continue
                unit, first = trellis.units[way.unit], trellis.arcs[a].first
                if work.visit_of[a] < 0:
                    work.active[count], work.visit_of[a] = a, visit
                    work.visits[visit].arc, work.visits[visit].cells = a, cell
                    count, visit, cell = count + 1, visit + 1, cell + unit.size
                entered = work.visits[work.visit_of[a]]
                entered.origin, entered.origin_state, work.expiry[a] = token.origin, token.origin_state, t + reach
                for step in trellis.steps[unit.entries : unit.others]:
                    if score + step.weight > work.ready[first + step.target]:
                        work.ready[first + step.target] = score + step.weight
                        work.came_from[entered.cells + step.target] = _ENTERED
            token.score, node = NEVER, token.next
    if len(work.history):
        row = work.history[t & (len(work.history) - 1)]
        for a in work.active[:count]:
            first, size = trellis.arcs[a].first, trellis.units[trellis.arcs[a].unit].size
            ready, kept = work.ready[first:], row[first:]
            for j in range(size):
                kept[j] = ready[j]
    return count, visit, cell


@inner
def _best_ending(frame: Array, weight: float, open_end: bool, trellis: Trellis, work: _Work,
                 count: int) -> tuple[float, int, int]:  # fmt: skip
    """The score, visit and state of the best path that stops at this frame, which counts `weight` times more."""
    best = NEVER, -1, -1
    for a in work.active[:count]:
        arc, unit = trellis.arcs[a], trellis.units[trellis.arcs[a].unit]
        for n in range(unit.size if open_end else unit.end - unit.exits):
            state = n if open_end else trellis.steps[unit.exits + n].source
            rest = 0.0 if open_end else trellis.steps[unit.exits + n].weight + trellis.to_final[arc.target]
            score = work.current[arc.first + state] + weight * frame[trellis.pdfs[arc.first + state]] + rest
            if score > best[0]:
                best = score, np.int64(work.visit_of[a]), np.int64(state)
    return best


@kernel
def _search(trellis: Trellis, scores: Array, weights: Array, jumps: Jumps, beam: float, cap: int, open_end: bool,
            room: int) -> tuple[float, Array, bool]:  # fmt: skip
    """The score, the steps, and whether `room` cells of back pointers were too few."""
    frames, states, arcs, reach = len(scores), len(trellis.pdfs), len(trellis.arcs), len(jumps.compensation) - 1
    ring = 0 if reach == 1 else 1 << int(np.ceil(np.log2(reach + 1)))
    work = _Work(
        np.full(states, NEVER), np.empty(states), np.full((ring, states), NEVER), np.empty(arcs, np.int32),
        np.empty(arcs), np.full(arcs, -1, np.int32), np.empty(arcs, np.int32), np.empty(len(trellis.depths), _TOKEN),
        np.full(trellis.depths.max() + 1, -1, np.int32), np.empty(min(room, (frames + 2) * arcs), _VISIT),
        np.empty(room, np.int8), np.empty(room if ring else 0, np.int8), np.empty(_BINS, np.int64),
    )  # fmt: skip
    for token in work.tokens:
        token.score = NEVER
    first_visits = np.zeros(frames + 2, np.int64)  # of frame t at t + 1; frame -1 holds the entries from START
    _offer(START, 0.0, -1, -1, trellis, work)
    count, visit, cell = _enter(-1, POSSIBLE, reach, trellis, work, 0, 0, 0)
    ending, last_frame = (NEVER, -1, -1), -1
    for t in range(frames):
        if cell + states > room:
            return NEVER, np.empty(0, STEP), True
        first_visits[t + 1] = visit
        best, used = _emit(t, scores[t], weights[t], trellis, jumps, work, count, visit, cell)
        if frames - t <= len(jumps.closing):
            further = jumps.closing[frames - 1 - t] * weights[t]
            candidate = _best_ending(scores[t], further, open_end, trellis, work, count)
            if candidate[0] > ending[0]:
                ending, last_frame = candidate, t
        threshold = max(best - beam, POSSIBLE)
        if used - cell > cap:
            threshold = _cap(best, threshold, cap, trellis, work, count)
        kept = _prune_and_leave(t, threshold, reach, trellis, work, count)
        count, visit, cell = _enter(t, threshold, reach, trellis, work, kept, visit + count, used)
    if ending[0] < POSSIBLE:
        return NEVER, np.empty(0, STEP), False
    return ending[0], _trace_back(trellis, work, first_visits, last_frame, ending[1], ending[2]), False


@kernel
def _trace_back(trellis: Trellis, work: _Work, first_visits: Array, t: int, visit: int, state: int) -> Array:
    steps = np.empty(t + 1, STEP)
    at = len(steps)
    while t >= 0:
        at -= 1
        arc, step = work.visits[visit].arc, steps[at]
        step.frame, step.arc, step.state, step.pdf = t, arc, state, trellis.pdfs[trellis.arcs[arc].first + state]
        t -= work.jumped[work.visits[visit].cells + state] if len(work.history) else 1
        visit = first_visits[t + 1]
        while work.visits[visit].arc != arc:
            visit += 1
        back = work.came_from[work.visits[visit].cells + state]
        step.entered = back == _ENTERED
        if back == _ENTERED:
            visit, state = work.visits[visit].origin, work.visits[visit].origin_state
        else:
            state -= back
    return steps[at:]
