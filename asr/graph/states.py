"""A network of single HMM states, which is what the token search walks.

It is drafted with *epsilon nodes*, which take no frame and only save edges. Finishing removes them, so that each arc
takes exactly one frame or else ends a word. A word ends in a *word-end node*, from which the next words begin.

An *entry* is one pronunciation of a word. The word becomes known on an edge that is labelled with its entry. Before
that, a state knows the *span* of entries that can still be reached, and the search looks ahead to the best of them.
Span e is the entry e alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asr.kernels import NEVER, NO_INDEX, Array, i64, kernel
from asr.kernels.grouping import grouped

EPSILON, WORD_END = -1, -2  # in place of a pdf
NO_LABEL = -1
SAME_SPAN = NO_INDEX
UNSEEN = -1  # in place of a word of the n-gram model

EDGE = np.dtype([("source", np.int32), ("target", np.int32), ("label", np.int32), ("weight", np.float32)])
ENTRY = np.dtype(
    [
        ("word", np.int32),  # of the lexicon
        ("predicted", np.int32),  # the same word in the n-gram model, or UNSEEN
        ("before_speech", np.float32),  # log weights of ending in the two kinds of word-end node
        ("before_pause", np.float32),
    ]
)
_ARC = np.dtype([("target", np.uint32), ("span", np.uint32), ("pdf", np.uint32), ("weight", np.float32)])


class StateNetwork(NamedTuple):
    arcs: Array  # _ARC; `pdf` and `span` are the target's
    bounds: Array  # uint32 [2 x place + 1]: where a place's arcs into states begin, and then those into word-end nodes
    pdfs: Array  # [place]
    span_of: Array  # [place]; SAME_SPAN once the word is known
    pausing: Array  # bool [place]: a word-end node that only a pause can follow
    finals: Array  # [place]: the log weight of ending the utterance at a word-end node, or NEVER
    spans: Array  # int32 [span, (first entry, last entry + 1)]
    entries: Array  # ENTRY
    start: int  # a word-end node


class Draft:
    """Places and edges, added in bulk."""

    def __init__(self) -> None:
        self.size = 0
        self._pdfs: list[Array] = []
        self._edges: list[Array] = []

    def add_places(self, pdfs: Array) -> Array:
        """Their numbers."""
        self._pdfs.append(pdfs.astype(np.int32))
        self.size += len(pdfs)
        return np.arange(self.size - len(pdfs), self.size)

    def add_nodes(self, count: int, kind: int = EPSILON) -> Array:
        return self.add_places(np.full(count, kind))

    def add_edges(self, edges: Array) -> None:
        self._edges.append(edges)

    def link(
        self, sources: Array, targets: Array, labels: Array | int = NO_LABEL, weights: Array | float = 0.0
    ) -> None:
        edges = np.empty(len(sources), EDGE)
        edges["source"], edges["target"], edges["label"], edges["weight"] = sources, targets, labels, weights
        self._edges.append(edges)

    def finish(
        self, entries: Array, start: int, pausing: Array, finals: Sequence[int] | Array, weights: Array | float = 0.0
    ) -> StateNetwork:
        """`pausing` and `finals` list word-end nodes, and `weights` belong to the second."""
        pdfs, edges = np.concatenate(self._pdfs), np.concatenate(self._edges)
        low, high = _reachable_entries(pdfs, edges, len(entries))
        several, size = high - low > 1, len(entries) + 1
        keys, numbers = np.unique(low[several] * size + high[several], return_inverse=True)
        span_of = np.where(high > low, low, SAME_SPAN).astype(np.uint32)
        span_of[several] = len(entries) + numbers
        alone = np.arange(len(entries))
        spans = np.vstack([np.column_stack([alone, alone + 1]), np.column_stack(np.divmod(keys, size))])
        is_pausing, final_weights = np.zeros(self.size, bool), np.full(self.size, NEVER, np.float32)
        is_pausing[pausing], final_weights[finals] = True, weights
        arcs, bounds = _without_epsilons(pdfs, edges, span_of)
        # numpy, unlike numba, asks for huge pages, which make random access to a large array much faster.
        tables = pdfs, span_of, is_pausing, final_weights, spans.astype(np.int32), entries
        return StateNetwork(arcs.copy(), bounds, *tables, int(start))


@kernel
def _reachable_entries(pdfs: Array, edges: Array, count: int) -> tuple[Array, Array]:
    """For each place, the least range that holds every label ahead of it in the same word."""
    low = np.full(len(pdfs), count)
    high = np.zeros(len(pdfs), np.int64)
    changed = True
    while changed:  # edges are mostly listed in the order of their paths, so few sweeps are needed
        changed = False
        for edge in edges[::-1]:
            if pdfs[edge.target] == WORD_END:
                continue
            labelled = edge.label != NO_LABEL
            first = edge.label if labelled else low[edge.target]
            last = edge.label + 1 if labelled else high[edge.target]
            if first < low[edge.source] or last > high[edge.source]:
                low[edge.source] = min(first, low[edge.source])
                high[edge.source] = max(last, high[edge.source])
                changed = True
    return low, high


@kernel
def _without_epsilons(pdfs: Array, edges: Array, span_of: Array) -> tuple[Array, Array]:
    """Each path through epsilon nodes, from one state or word-end node to the next, becomes one arc."""
    order, offsets = grouped(edges["source"], len(pdfs))
    arcs = np.empty(2 * len(edges), _ARC)
    bounds = np.zeros(2 * len(pdfs) + 1, np.uint32)
    count = 0
    best_way = np.empty(len(pdfs), EDGE)  # to each epsilon node; where ways meet, only a better one is followed again
    for place in range(len(pdfs)):
        best_way[place].source = -1
    pending, exits = [(0, 0, 0.0)][:0], [(0, 0.0)][:0]
    for source in range(len(pdfs)):
        if pdfs[source] != EPSILON:
            pending.append((source, NO_LABEL, 0.0))
        while pending:
            place, carried, before = pending.pop()
            if count + len(exits) + offsets[place + 1] - offsets[place] > len(arcs):
                arcs = np.concatenate((arcs, arcs))
            for number in order[offsets[place] : offsets[place + 1]]:
                edge = edges[number]
                target = i64(edge.target)
                label = max(carried, edge.label)
                weight = before + edge.weight
                if pdfs[target] == WORD_END:
                    exits.append((target, weight))
                elif pdfs[target] == EPSILON:
                    way = best_way[target]
                    if way.source != source or way.label != label or np.float32(weight) > way.weight:
                        way.source = source
                        way.label = label
                        way.weight = weight
                        pending.append((target, label, weight))
                else:
                    arc, own = arcs[count], SAME_SPAN if span_of[target] == span_of[source] else span_of[target]
                    arc.target = target
                    arc.pdf = pdfs[target]
                    arc.weight = weight
                    arc.span = own if label == NO_LABEL else np.uint32(label)
                    count += 1
        bounds[2 * source + 1] = count
        while exits:
            arcs[count].target, arcs[count].weight = exits.pop()
            count += 1
        bounds[2 * source + 2] = count
    return arcs[:count], bounds
