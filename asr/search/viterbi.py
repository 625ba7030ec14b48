"""The best path through a trellis: room for the recurrence, and a wider try if its beam leaves none."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from asr.base import limits
from asr.base.errors import UtteranceError
from asr.frames.selection import Jumps
from asr.grammar.word_graph import START
from asr.kernels import POSSIBLE, Array, kernel
from asr.search import recurrence
from asr.search.evidence import Block, Evidence
from asr.search.recurrence import Goal, Groups, Scores, Trace, Work, go_through, trace_back
from asr.search.trellis import ALONG, Trellis, Waiting

NO_BEAM = 1e20
_USUAL_ACTIVE = 4096  # states; room is made for more only if they turn up

ALIGNMENT_ENTRY = np.dtype(
    [
        ("frame", np.int32),
        ("arc", np.int32),
        ("state", np.int32),  # within its unit
        ("pdf", np.int32),
        ("entered", np.int32),  # the first frame in an instance of an HMM
    ]
)


class StatePath(NamedTuple):
    score: float
    alignment: Array  # VISIT, for each frame that the path takes


class _Paths(NamedTuple):
    """Of utterances that lie end to end. Each one's entries close its own stretch of `alignment`."""

    bounds: Array  # [utterance + 1]: frames
    scores: Array  # [utterance]
    firsts: Array  # [utterance]: its first entry
    alignment: Array


def best_path(
    trellis: Trellis,
    evidence: Evidence,
    beam: float | None = None,
    max_active: int | None = None,
    open_end: bool = False,
    frames: int | None = None,
) -> StatePath | None:
    """The best path through the evidence, or through its first `frames`; None if there is none.

    If pruning leaves no path, the search is repeated wider. With `open_end` the path may stop in any state.
    """
    states, frames = len(trellis.pdfs), len(evidence) if frames is None else frames
    if not frames:
        return (
            StatePath(trellis.to_final[START], np.zeros(0, ALIGNMENT_ENTRY))
            if trellis.to_final[START] > POSSIBLE
            else None
        )
    beam, max_active = beam or NO_BEAM, max_active or states
    while not (path := best_paths(trellis, evidence, [0, frames], beam, max_active, open_end)[0]):
        if beam == NO_BEAM and max_active >= states:
            return None
        beam, max_active = 3 * beam if beam < 1e4 else NO_BEAM, 4 * max_active
    return path


def best_paths(
    trellis: Trellis, evidence: Evidence, bounds: list[int], beam: float | None, max_active: int | None, open_end: bool
) -> list[StatePath | None]:
    """One try at each of the utterances between `bounds`, none of them empty. Each counts its frames from its own."""
    states, count = len(trellis.pdfs), len(bounds) - 1
    beam, max_active = float(beam or NO_BEAM), max_active or states
    goal = Goal(beam, max_active, beam < NO_BEAM or max_active < states, open_end)
    paths = _Paths(np.array(bounds), np.empty(count), np.empty(count, np.int64), np.empty(bounds[-1], ALIGNMENT_ENTRY))
    longest = max(end - first for first, end in pairwise(bounds))
    work = _allocate(trellis, evidence.jumps, goal, longest)
    for block in evidence.blocks(bounds[-1]):
        while (rows := _search(trellis, block, evidence.jumps, goal, work, paths)) < len(block.scores):
            block, work = Block(block.first + rows, block.scores[rows:], block.weights[rows:]), _roomier(work)
    return [
        StatePath(score, paths.alignment[first:end]) if score > POSSIBLE else None
        for score, first, end in zip(paths.scores.tolist(), paths.firsts.tolist(), bounds[1:])
    ]


def _allocate(trellis: Trellis, jumps: Jumps, goal: Goal, frames: int) -> Work:
    """The recurrence fills what needs filling."""
    states, nodes, reach = len(trellis.pdfs), len(trellis.depths), len(jumps.compensation) - 1
    ring = 0 if reach == 1 else 1 << reach.bit_length()
    scores = Scores(
        best=np.empty(states),
        ready=np.empty(states),
        history=np.empty((ring, states)),
        weighted=np.empty(states),
        nodes=np.empty(nodes),
        node_sources=np.empty(nodes, np.uint32),
        waiting=Waiting(np.empty(trellis.deepest + 1, np.uint32), np.empty(nodes, np.uint32)),
    )
    groups = _groups(trellis, by_hmm=goal.prunes)
    most_arrivals = len(trellis.edges) - int(trellis.bounds[ALONG, -1]) + 2
    cells = (frames + 2) * min(states, _USUAL_ACTIVE) + states
    trace = _trace(frames, len(groups.active), most_arrivals, cells, has_jumps=ring > 0)
    return Work(scores, groups, trace, np.empty(1, recurrence.PROGRESS))


def _trace(frames: int, groups: int, most_arrivals: int, cells: int, has_jumps: bool) -> Trace:
    return Trace(
        frames=np.empty(frames + 1, recurrence.FRAME),
        bands=np.empty(min(cells, frames * groups), recurrence.BAND),
        arrivals=np.empty(min(cells, frames * most_arrivals) + 2 * most_arrivals, recurrence.ARRIVAL),
        came_along=np.empty(cells, np.int8),
        jumped=np.empty(cells if has_jumps else 0, np.int8),
        most_arrivals=most_arrivals,
    )


def _roomier(work: Work) -> Work:
    """With all that is traced so far. Room that is never filled is never touched, and so takes no memory."""
    old, filled = work.trace, work.progress[0]
    if len(old.came_along) >= limits.TRELLIS_CELLS - 1:
        raise UtteranceError("too many states stay active for this long; set search.beam or search.max_active")
    cells = min(4 * len(old.came_along), limits.TRELLIS_CELLS - 1)
    new = _trace(len(old.frames) - 1, len(work.groups.active), old.most_arrivals, cells, len(old.jumped) > 0)
    new.frames[:] = old.frames
    for part, count in (("bands", "bands"), ("arrivals", "arrivals"), ("came_along", "cells"), ("jumped", "cells")):
        getattr(new, part)[: filled[count]] = getattr(old, part)[: filled[count]]
    return work._replace(trace=new)


def _groups(trellis: Trellis, by_hmm: bool) -> Groups:
    states = len(trellis.pdfs)
    if by_hmm:
        is_first = np.append(True, trellis.arc_of[1:] != trellis.arc_of[:-1])[:states]
        firsts = np.append(np.flatnonzero(is_first), states).astype(np.uint32)
        of_state = np.cumsum(is_first, dtype=np.uint32) - np.uint32(1)
    else:
        firsts, of_state = np.array([0, states], np.uint32), np.zeros(states, np.uint32)
    count = len(firsts) - 1
    bins = np.empty(recurrence.BINS, np.int64)
    return Groups(firsts, of_state, np.empty(count, np.uint32), np.empty(count), np.empty(count, np.int32), bins)


@kernel
def _search(trellis: Trellis, block: Block, jumps: Jumps, goal: Goal, work: Work, paths: _Paths) -> int:
    """Go through one block, and trace each utterance that ends in it. Returns for how many rows there was room."""
    for number in range(len(paths.scores)):
        start, end = paths.bounds[number], paths.bounds[number + 1]
        first_row, end_row = max(start - block.first, 0), min(end - block.first, len(block.scores))
        if first_row >= end_row:
            continue
        own = Block(block.first + first_row - start, block.scores[first_row:end_row], block.weights[first_row:end_row])
        reached = first_row + go_through(trellis, own, end - start, jumps, goal, work)
        if reached < end_row:
            return reached
        if block.first + end_row == end:
            paths.scores[number] = work.progress[0].score
            if paths.scores[number] > POSSIBLE:
                paths.firsts[number] = trace_back(trellis, work, paths.alignment[:end])
    return len(block.scores)
