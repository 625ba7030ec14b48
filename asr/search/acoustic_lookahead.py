"""Acoustic look-ahead: a guess at what a path will score in the next frames, from the pdf that it is in.

The network is folded into a graph of pdfs, which has some thousands of edges, and that is searched backwards in time.
So a path whose next states will not fit can be dropped several frames early. The guess only steers pruning.
"""

from typing import NamedTuple

import numpy as np

from asr.graph.states import WORD_END, StateNetwork
from asr.kernels import NEVER, Array, brief, f32, kernel, largest

_DISCOUNT = 0.7  # the factor on the weight of the next frame's score, for each later frame
_PRESENT_SHARE = 2.0  # the weight of the frame's own score, where the next frames are not known
_WORD_COST = 3.0  # times lm_scale. The graph lets any word follow any other, which would flatter the ends of words.
_ROW = 4  # successors in a row of the graph


class PdfGraph(NamedTuple):
    """The pdfs that may follow each pdf. The number after the last pdf's stands for the end of a word.

    Rows of one length spare the kernel a branch for each pdf, which it could not predict.
    """

    rows: Array  # uint32 [row, (pdf, and _ROW of its successors)]
    openings: Array  # uint32: the pdfs with which words begin


def pdf_graph(network: StateNetwork, pdfs: int) -> PdfGraph:
    is_edge = np.eye(pdfs + 1, dtype=bool)
    _mark_edges(network, is_edge)
    sources, targets = np.nonzero(is_edge[:pdfs])
    ranks = np.arange(len(sources)) - sources.searchsorted(sources)
    rows = sources[ranks % _ROW == 0, None].repeat(_ROW + 1, axis=1)
    rows[np.cumsum(ranks % _ROW == 0) - 1, 1 + ranks % _ROW] = targets
    by_rank = np.argsort(ranks[ranks % _ROW == 0], kind="stable")  # so that no row waits for the one before
    return PdfGraph(rows[by_rank].astype(np.uint32), np.flatnonzero(is_edge[pdfs, :pdfs]).astype(np.uint32))


@kernel
def _mark_edges(network: StateNetwork, is_edge: Array) -> None:
    word_end = len(is_edge) - 1
    for place, pdf in enumerate(network.pdfs):
        source = word_end if pdf == WORD_END else pdf
        for number in range(network.bounds[2 * place], network.bounds[2 * place + 1]):
            is_edge[source, network.arcs[number].pdf] = True
        if pdf >= 0 and network.bounds[2 * place + 1] < network.bounds[2 * place + 2]:
            is_edge[source, word_end] = True


def acoustic_lookahead(graph: PdfGraph, scores: Array, lm_scale: float, share: float, takes_every_frame: bool) -> Array:
    """float32 [frame, pdf]. A path that may jump has no certain next frame, so its state is expected to fit as now."""
    if not takes_every_frame:
        return np.float32(_PRESENT_SHARE) * scores
    if not share:
        return np.zeros(scores.shape, np.float32)
    return _backwards(graph, scores, f32(_WORD_COST * lm_scale), f32(share), f32(_DISCOUNT))


@kernel
def _backwards(graph: PdfGraph, scores: Array, word_cost: float, share: float, discount: float) -> Array:
    """After the block's last frame, each state is expected to go on fitting as it does there."""
    pdfs, rows = scores.shape[1], graph.rows
    guesses = np.empty(scores.shape, np.float32)
    entering = np.empty(pdfs + 1, np.float32)  # the discounted score of the best path from each pdf in the next frame
    best = np.empty(pdfs, np.float32)  # of those, over each pdf's successors
    for pdf in range(pdfs):
        entering[pdf] = scores[-1, pdf] / (1 - discount)
    for t in range(len(scores) - 1, -1, -1):
        opening = f32(NEVER)
        for pdf in graph.openings:
            opening = max(opening, entering[pdf])
        entering[pdfs] = opening - word_cost
        best[:] = NEVER
        for n in range(len(rows)):
            first_pair = max(entering[rows[n, 1]], entering[rows[n, 2]])
            second_pair = max(entering[rows[n, 3]], entering[rows[n, 4]])
            best[rows[n, 0]] = max(best[rows[n, 0]], max(first_pair, second_pair))
        for pdf in range(pdfs):
            guesses[t, pdf] = share * best[pdf]
            entering[pdf] = scores[t, pdf] + discount * best[pdf]
    return guesses


@brief
def shun_unlikely(guesses: Array, scores: Array, depth: float, cost: float) -> None:
    """Lower the guesses of the pdfs that lie `depth` below their frame's best. If no path has another, all go on."""
    for t in range(len(scores)):
        least = largest(scores[t]) - f32(depth)
        for pdf in range(scores.shape[1]):
            guesses[t, pdf] -= f32(cost) * (scores[t, pdf] < least)
