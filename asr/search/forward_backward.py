"""State and transition posteriors, and with a maximum in place of the sum the best path.

The forward pass sends probability along the edges of the places within a beam, and so asks for the scores of only a few
states a frame. It leaves *rows* of records: row 0 before the first frame, and row t + 1 after frame t.

- A row lists its states, and then its nodes in an order that no edge runs against. Read backwards, it therefore comes
  to each node before all that lead there.
- Each row has its own scale, on which its likeliest state has alpha = 1. Beta is on the reverse scale, so a place's
  posterior is simply alpha x beta.
- Between two frames, `gathered` is zero and no node waits.
"""

from typing import Any, NamedTuple

import numpy as np

from asr.acoustic.emissions import Emissions, emission, reach_frame
from asr.acoustic.statistics import Posteriors
from asr.grammar.word_graph import FINAL, START
from asr.kernels import NEVER, NO_INDEX, ONE, Array, exp64, f32, i64, inner, kernel, part, u64
from asr.search.trellis import ACROSS, ALONG, INTO_NODE, Trellis, Waiting, edges_from, nobody_waiting, wait

_BEAMS = (100.0, 650.0)  # the second is nearly all that float64 can hold
_NEGLIGIBLE = 1e-4  # a posterior
_TINY = 1e-305
_VECTOR = 8  # the exponentials of a frame are taken so many at a time

_RECORD = np.dtype(
    [
        ("place", np.uint64),
        ("alpha", np.float64),
        ("gain", np.float64),  # of a state: the factor by which its frame and the new scale turned its mass into alpha
    ]
)


# What nearly all paths do in a place, where it can be read without a loop over edges. A node has only the flag.
_USUAL = np.dtype(
    [
        ("stay", np.float64),  # the probabilities of its ALONG edges, or zero
        ("go_on", np.float64),
        ("has_others", np.bool_),
        ("stays", np.float64),  # the expected counts of the two
        ("goes_on", np.float64),
    ],
    align=True,
)


class _Forward(NamedTuple):
    usual: Array  # _USUAL [place]
    records: Array  # _RECORD
    rows: Array  # [row + 1]: where each begins
    gathered: Array  # [place + 1]: the mass that has reached it in this frame
    reached: Array  # the states that have any
    scores: Array  # of this frame, for each of `reached`
    likelihoods: Array  # the same over the largest of them
    waiting: Waiting
    best_only: bool  # a place keeps its likeliest path, and not the sum of all


@inner
def _is_usual(edge: Any) -> bool:
    """It stays, or goes on by one."""
    return edge.kind == ALONG and edge.target - edge.source <= 1


@part
def _usual_edges(trellis: Trellis) -> Array:
    """_USUAL for each place, with no counts yet."""
    usual = np.zeros(len(trellis.pdfs) + len(trellis.depths), _USUAL)
    for edge in trellis.edges:
        if not _is_usual(edge):
            usual[edge.source].has_others = True
        elif edge.target == edge.source:
            usual[edge.source].stay = edge.probability
        else:
            usual[edge.source].go_on = edge.probability
    return usual


@inner
def _gather(work: _Forward, place: Any, mass: float) -> bool:
    """Returns whether this is the first to reach the place."""
    held = work.gathered[place]
    work.gathered[place] = max(held, mass) if work.best_only else held + mass
    return held == 0 and mass > 0


@inner
def _record(trellis: Trellis, work: _Forward, at: Any, place: Any, alpha: float, gain: float) -> None:
    """Also passes its mass on to the nodes after it."""
    record = work.records[at]
    record.place = place
    record.alpha = alpha
    record.gain = gain
    if work.usual[place].has_others:
        for number in edges_from(trellis, INTO_NODE, place):
            edge = trellis.edges[number]
            if _gather(work, edge.target, alpha * edge.probability):
                wait(work.waiting, trellis, edge.target - u64(len(trellis.pdfs)))


@inner
def _record_nodes(trellis: Trellis, work: _Forward, count: Any) -> Any:
    """Returns the new count of records."""
    for depth in range(len(work.waiting.firsts)):
        node = work.waiting.firsts[depth]
        work.waiting.firsts[depth] = NO_INDEX
        while node != NO_INDEX:
            place = node + u64(len(trellis.pdfs))
            _record(trellis, work, count, place, work.gathered[place], 1.0)
            work.gathered[place] = 0
            count += ONE
            node = work.waiting.following[node]
    return count


@inner
def _reach_state(work: _Forward, state: Any, mass: float, reached: Any) -> Any:
    """Returns the new count."""
    if not _gather(work, state, mass):
        return reached
    work.reached[reached] = state
    return reached + ONE


@inner
def _reach_states(trellis: Trellis, work: _Forward, row: int) -> Any:
    """Follow the edges into states from all the places of a row. Returns how many were reached."""
    reached = u64(0)
    for at in range(work.rows[row], work.rows[row + 1]):
        place, alpha = work.records[at].place, work.records[at].alpha
        usual = work.usual[place]
        reached = _reach_state(work, place, alpha * usual.stay, reached)
        reached = _reach_state(work, place + ONE, alpha * usual.go_on, reached)
        if usual.has_others:
            for kind in (ALONG, ACROSS):
                for number in edges_from(trellis, kind, place):
                    edge = trellis.edges[number]
                    if not _is_usual(edge):
                        reached = _reach_state(work, edge.target, alpha * edge.probability, reached)
    return reached


@inner
def _weigh_states(t: int, trellis: Trellis, emissions: Emissions, work: _Forward, reached: Any) -> tuple[float, float]:
    """Fill `likelihoods`. Returns the score that they are relative to, and the largest mass times its likelihood."""
    reach_frame(emissions, t)
    peak = f32(NEVER)
    for n in range(reached):
        work.scores[n] = emission(emissions, t, trellis.pdfs[work.reached[n]])
        peak = max(peak, work.scores[n])
    for n in range((i64(reached) + _VECTOR - 1) // _VECTOR * _VECTOR):
        work.likelihoods[n] = exp64(work.scores[n] - peak)
    best = _TINY
    for n in range(reached):
        best = max(best, work.gathered[work.reached[n]] * work.likelihoods[n])
    return peak, best


@inner
def _forward(trellis: Trellis, emissions: Emissions, beam: float, work: _Forward) -> float:
    """Fill the rows, and return the log likelihood."""
    frames = len(emissions.values)
    states = len(trellis.pdfs)
    least = np.exp(-beam)
    work.gathered[states + START] = 1
    wait(work.waiting, trellis, START)
    count = _record_nodes(trellis, work, u64(0))
    work.rows[0] = 0
    work.rows[1] = count
    log_scale, scale = 0.0, 1.0  # logarithms are slow, so the rows' scales are multiplied for as long as they can be
    for t in range(frames):
        reached = _reach_states(trellis, work, t)
        peak, best = _weigh_states(t, trellis, emissions, work, reached)
        if scale * best < 1e-200:
            log_scale += np.log(scale)
            scale = 1.0
        log_scale += peak
        scale *= best
        factor = 1 / best
        for n in range(reached):
            state, gain = u64(work.reached[n]), work.likelihoods[n] * factor
            alpha = work.gathered[state] * gain
            work.gathered[state] = 0
            if alpha > least:
                _record(trellis, work, count, state, alpha, gain)
                count += ONE
        count = _record_nodes(trellis, work, count)
        work.rows[t + 2] = count
    final = _final_alpha(trellis, work)
    return log_scale + np.log(scale) + np.log(final) if final else NEVER


@inner
def _final_alpha(trellis: Trellis, work: _Forward) -> float:
    """That of FINAL in the last row, or zero."""
    for at in range(work.rows[-2], work.rows[-1]):
        if work.records[at].place == u64(len(trellis.pdfs) + FINAL):
            return work.records[at].alpha
    return 0.0


@kernel
def room_for(trellis: Trellis, frames: int) -> Array:
    """Records for at most so many frames. Only their beginning is ever touched, so a large one is best used again."""
    return np.empty((frames + 1) * (len(trellis.pdfs) + len(trellis.depths)), _RECORD)


@part
def _widening_forward(
    trellis: Trellis, emissions: Emissions, records: Array, best_only: bool
) -> tuple[float, _Forward]:
    """The forward pass at the first beam that lets a path end. A failed one leaves the work fit for another."""
    frames, states = len(emissions.values), len(trellis.pdfs)
    places = states + len(trellis.depths)
    work = _Forward(
        _usual_edges(trellis),
        records,
        np.empty(frames + 2, np.uint64),
        np.zeros(places + 1),
        np.empty(states + 1, np.uint32),
        np.zeros(states + _VECTOR, np.float32),
        np.empty(states + _VECTOR),
        nobody_waiting(trellis),
        bool(best_only),
    )
    likelihood = NEVER
    for beam in _BEAMS:
        if likelihood == NEVER:
            likelihood = _forward(trellis, emissions, beam * max(emissions.scale, 0.2), work)
    return likelihood, work


@inner
def _beta(trellis: Trellis, work: _Forward, record: Any, worth: Array, counts: Array) -> float:
    """The sum over a place's edges. Each is counted by its posterior."""
    usual = work.usual[record.place]
    staying, going_on = usual.stay * worth[record.place], usual.go_on * worth[record.place + ONE]
    usual.stays += record.alpha * staying
    usual.goes_on += record.alpha * going_on
    beta = staying + going_on
    if usual.has_others:
        for kind in (ALONG, ACROSS, INTO_NODE):
            for number in edges_from(trellis, kind, record.place):
                edge = trellis.edges[number]
                if worth[edge.target] and not _is_usual(edge):
                    beta += edge.probability * worth[edge.target]
                    if edge.move != NO_INDEX:
                        counts[edge.move] += record.alpha * edge.probability * worth[edge.target]
    return beta


@inner
def _backward(trellis: Trellis, work: _Forward, worths: Array, counts: Array, out: Posteriors) -> int:
    """Fill the end of `out`, and return where that begins.

    `worths` [row % 2, place] is what a unit of mass from that row gains by reaching a place: a node of the same row, or
    a state of the next. It is zero where the posterior is negligible.
    """
    states = len(trellis.pdfs)
    last_row = len(work.rows) - 2
    at_out = len(out.frames)
    worths[last_row & 1, states + FINAL] = 1 / _final_alpha(trellis, work)  # a path that goes on from there cannot end
    for row in range(last_row, -1, -1):
        worth, earlier = worths[row & 1], worths[~row & 1]
        for at in range(i64(work.rows[row + 1]) - 1, i64(work.rows[row]) - 1, -1):
            record = work.records[u64(at)]
            beta = _beta(trellis, work, record, worth, counts)
            if record.alpha * beta <= _NEGLIGIBLE:
                continue
            if i64(record.place) >= states:
                worth[record.place] = beta
                continue
            earlier[record.place] = record.gain * beta
            at_out -= 1
            out.frames[u64(at_out)] = row - 1
            out.targets[u64(at_out)] = trellis.pdfs[record.place]
            out.weights[u64(at_out)] = record.alpha * beta
        for at in range(work.rows[row], work.rows[min(row + 2, last_row + 1)]):
            worth[work.records[at].place] = 0
    for edge in trellis.edges:
        if _is_usual(edge):
            usual = work.usual[edge.source]
            counts[edge.move] += usual.stays if edge.target == edge.source else usual.goes_on
    return at_out


@kernel
def forward_backward(trellis: Trellis, emissions: Emissions, records: Array, counts: Array) -> tuple[float, Posteriors]:
    """The log likelihood and the posteriors of pdfs, frame by frame. Transitions are added to `counts` [move].

    The likelihood is NEVER if no path lies within the widest beam.
    """
    likelihood, work = _widening_forward(trellis, emissions, records, False)
    room = i64(work.rows[-1]) if likelihood > NEVER else 0
    out = Posteriors(np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.float32))
    first = _backward(trellis, work, np.zeros((2, len(work.gathered))), counts, out) if room else 0
    return likelihood, Posteriors(out.frames[first:], out.targets[first:], out.weights[first:])


@inner
def _likeliest_source(trellis: Trellis, work: _Forward, row: int, target: int) -> int:
    """The place of a row whose edge brings the most to `target`."""
    most, source = -1.0, 0
    for at in range(work.rows[row], work.rows[row + 1]):
        record = work.records[at]
        for kind in (ALONG, ACROSS, INTO_NODE):
            for number in edges_from(trellis, kind, record.place):
                edge = trellis.edges[number]
                if edge.target == target and record.alpha * edge.probability > most:
                    most = record.alpha * edge.probability
                    source = i64(record.place)
    return source


@kernel
def likeliest_states(trellis: Trellis, emissions: Emissions) -> tuple[float, Array, Array]:
    """The best path's score, which is NEVER if none lies within the widest beam.

    Then for each frame its state, and whether the path enters an HMM there.
    """
    score, work = _widening_forward(trellis, emissions, room_for(trellis, len(emissions.values)), True)
    frames, states = len(emissions.values), len(trellis.pdfs)
    path, entered = np.zeros(frames, np.int64), np.zeros(frames, np.bool_)
    place = states + FINAL
    for t in range(frames - 1 if score > NEVER else -1, -1, -1):
        while place >= states:
            place = _likeliest_source(trellis, work, t + 1, place)
        path[t] = place
        place = _likeliest_source(trellis, work, t, place)
        entered[t] = place >= states
    return score, path, entered
