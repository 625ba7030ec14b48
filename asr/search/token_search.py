"""Running the token search over an utterance: its start, its room, and the lattice at its end."""

import copy
from collections.abc import Sequence

import numpy as np

from asr.base import limits
from asr.base.errors import UtteranceError
from asr.frames.selection import Jumps
from asr.graph.states import SAME_SPAN
from asr.kernels import Array
from asr.language.ngram import LN10, opening
from asr.lexicon.lexicon import PAUSES
from asr.search.acoustic_lookahead import acoustic_lookahead, shun_unlikely
from asr.search.evidence import Block, Evidence
from asr.search.lattice import EDGE, NO_WORD, Lattice
from asr.search.tokens import NEEDS_TOKENS, Pruning, Space, Work, advance, allocate, endings, memo_for


class TokenSearch:
    """One utterance. Feed it the evidence a block at a time, and then ask for the lattice."""

    def __init__(self, space: Space, pruning: Pruning, jumps: Jumps, before: int | None = None) -> None:
        """With the n-gram history of what came `before`, the speech may go on from that or begin a new sentence."""
        self._space, self._pruning, self._jumps = space, pruning, jumps
        self._tail: list[tuple[Array, float]] = []  # the scores and weight of each frame that may be the last
        self._work = allocate(space, pruning, jumps)
        self._opening, history = opening(space.trie)
        start = self._opening * LN10 * space.lm_scale
        self._work.tokens[0, 0] = start, max(space.penalty, 0), space.network.start, history, SAME_SPAN, 0, 0
        self._work.counts[0], self._work.nodes[0] = 1, (0, start)
        if before is not None and before != history:
            self._work.tokens[0, 1] = start, max(space.penalty, 0), space.network.start, before, SAME_SPAN, 0, 0
            self._work.counts[0] = 2

    @property
    def frames(self) -> int:
        """That it has been through."""
        return int(self._work.progress["frame"][0])

    def feed(self, block: Block) -> None:
        """Frames that it has been through already are passed over."""
        space, takes_every_frame = self._space, len(self._jumps.compensation) == 2
        weights = space.lm_scale, self._pruning.next_share
        guesses = acoustic_lookahead(space.pdf_graph, _weighted(block), *weights, takes_every_frame)
        if self._pruning.depth:
            shun_unlikely(guesses, block.scores, self._pruning.depth, 2 * self._pruning.widening * self._pruning.beam)
        while need := advance(space, self._pruning, self._jumps, block, guesses, self._work_here()):
            self._grow(need)
        kept = len(self._jumps.closing)
        self._tail = [*self._tail, *zip(block.scores[-kept:], block.weights[-kept:])][-kept:]

    def copy(self) -> "TokenSearch":
        """One that can go on without changing this."""
        other = copy.copy(self)
        other._work = Work(*(array.copy() for array in self._work))
        return other

    def pause_start(self) -> int | None:
        """The frame at which the best path entered the pause that it is in, if it is in one."""
        work, entries, row = self._work, self._space.network.entries, self.frames % len(self._work.counts)
        tokens = work.tokens[row, : work.counts[row]]
        tokens = tokens[self._space.network.pdfs[tokens["state"]] >= 0]
        if not len(tokens):
            return None
        best = tokens[np.argmax(tokens["score"] + tokens["lm_lookahead"])]
        is_pause = best["span"] < len(entries) and entries["word"][best["span"]] < len(PAUSES)
        return int(work.nodes["frame"][best["origin"]]) if is_pause else None

    def _work_here(self) -> Work:
        """A live search may go from thread to thread."""
        return self._work._replace(memo=memo_for(self._space))

    def _grow(self, need: int) -> None:
        work = self._work
        if need == NEEDS_TOKENS:
            tokens, unsure, ending, slots = map(_doubled, (work.tokens, work.unsure, work.ending, work.slots))
            self._work = work._replace(tokens=tokens, unsure=unsure, ending=ending, slots=slots)
        else:
            self._work = work._replace(edges=_doubled(work.edges), nodes=_doubled(work.nodes))

    def lattice(self, open_end: bool = False) -> Lattice:
        """With `open_end`, or if no sentence ends with the audio, the last word may be unfinished."""
        space, work = self._space, self._work_here()
        frames, nodes, edges, _ = work.progress[0].tolist()
        last_edges: Sequence[Array] = [
            endings(space, work, frames - back, scores, closing * weight)
            for back, (closing, (scores, weight)) in enumerate(zip(self._jumps.closing, self._tail[::-1]))
        ]
        if open_end or not any(map(len, last_edges)):
            last_edges = [self._unfinished(frames)]
        found = np.concatenate([work.edges[:edges], *last_edges], dtype=EDGE)
        found["target"][edges:] = nodes
        found["language"][found["source"] == 0] += self._opening * LN10
        whole = Lattice(np.append(work.nodes["frame"][:nodes], frames), found, space.lm_scale, space.penalty)
        return whole.pruned(self._pruning.lattice_beam)

    def _unfinished(self, frames: int) -> Array:
        """An edge for the best path of each word that is under way. A word that is not yet known has no name."""
        space, work, row = self._space, self._work, frames % len(self._work.counts)
        tokens = work.tokens[row, : work.counts[row]]
        tokens = tokens[(space.network.pdfs[tokens["state"]] >= 0) | (frames == 0)]
        tokens = tokens[np.argsort(-(tokens["score"] + tokens["lm_lookahead"]), kind="stable")]
        known = tokens["span"] < len(space.network.entries)
        words = np.where(known, space.network.entries["word"][tokens["span"] * known], NO_WORD)
        origins = tokens["origin"].astype(np.int64)
        best = np.unique(origins << 32 | (words + 1), return_index=True)[1]
        tokens, edges = tokens[best], np.zeros(len(best), EDGE)
        edges["source"], edges["word"] = origins[best], words[best]
        edges["acoustic"] = tokens["score"] - work.nodes["score"][edges["source"]]
        penalties = space.penalty * (edges["word"] >= len(PAUSES))
        edges["language"] = (tokens["lm_lookahead"] - penalties) / max(space.lm_scale, 1e-6)
        return edges


def _doubled(array: Array) -> Array:
    """With twice the room in each row."""
    if 2 * array.nbytes > limits.SEARCH_BYTES:
        raise UtteranceError("too many paths stay alive; lower search.beam, search.word_beam or search.max_active")
    return np.hstack([array, array])


def search_lattice(
    space: Space, pruning: Pruning, evidence: Evidence, open_end: bool = False, before: int | None = None
) -> Lattice:
    search = TokenSearch(space, pruning, evidence.jumps, before)
    for block in evidence.blocks():
        search.feed(block)
    return search.lattice(open_end)


def _weighted(block: Block) -> Array:
    """Its scores, as much as they count on a path."""
    return block.scores if (block.weights == 1).all() else block.scores * block.weights[:, None].astype(np.float32)
