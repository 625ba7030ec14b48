"""The two searches behind one seam. Each takes evidence, and gives a path through the states of a graph."""

from collections.abc import Callable, Set
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, cast

import numpy as np

from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.grammar.word_graph import FINAL, START, WordGraph
from asr.graph.compile import Graph, compile_graph, with_filler
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES, Lexicon
from asr.scoring.gaussians import GaussianScorer
from asr.scoring.scores import AcousticScorer
from asr.search.evidence import Evidence
from asr.search.lattice import NO_WORD, Lattice
from asr.search.options import SearchOptions
from asr.search.token_search import TokenSearch, search_lattice
from asr.search.tokens import Pruning, Space
from asr.search.trellis import Trellis, bind
from asr.search.viterbi import ALIGNMENT_ENTRY, StatePath, best_path

_FIRST_PASS_SHARE = 0.7  # of the beams, in a pass that only supervises adaptation
_NOTHING = StatePath(0.0, np.zeros(0, ALIGNMENT_ENTRY))
FILLER = -1  # in place of a place in a script
FILLER_WORD = len(PAUSES)  # the first of an excerpt's own lexicon
_MUCH_FILLER, _MANY_SKIPPED = 150, 20  # frames, and words
_WIDER = 3  # the factor on the beam of an alignment's second try


class Excerpt(NamedTuple):
    """What the words of a transcript's graph stand for."""

    labels: tuple[str, ...]
    places: Array  # in the script
    searchers: Callable[..., tuple["Searcher", ...]]  # of the same excerpt, for another task or other required places
    required: Set[int] = frozenset()  # the places that cannot be skipped


class BestPath(NamedTuple):
    path: StatePath
    arcs: Array  # of the graph that the path runs through
    lattice: Lattice | None = None
    excerpt: Excerpt | None = None


class Search(Protocol):
    def run(self, evidence: Evidence, open_end: bool, first_pass: bool) -> BestPath | None:
        """With `open_end` the speech may go on after the evidence. A `first_pass` may be a little less thorough."""


class Searcher(NamedTuple):
    """A search, and who scores the frames for it. A model with rate-dependent sets has one for each."""

    search: Search
    scorer: AcousticScorer
    pdfs: Array | None = None  # of a transcript: those that are scored, by which the search numbers them

    @property
    def mixtures(self) -> Mixtures:
        """Only for the methods that need Gaussians, which are not run under another scorer."""
        return cast(GaussianScorer, self.scorer).mixtures

    def with_mixtures(self, mixtures: Mixtures) -> "Searcher":
        return self._replace(scorer=replace(cast(GaussianScorer, self.scorer), mixtures=mixtures))

    def after(self, history: int | None, begun: TokenSearch | None = None) -> "Searcher":
        """Of the token search: see `LatticeSearch`."""
        return self._replace(search=replace(cast(LatticeSearch, self.search), before=history, begun=begun))

    def afresh(self) -> "Searcher":
        """Without any frames that it has been through already."""
        is_begun = isinstance(self.search, LatticeSearch) and self.search.begun
        return self._replace(search=replace(cast(LatticeSearch, self.search), begun=None)) if is_begun else self


def renumbered(graph: Graph, pdfs: Array) -> Graph:
    """With each pdf's place among the sorted `pdfs` as its number."""
    return graph._replace(pdfs=pdfs.searchsorted(graph.pdfs).astype(graph.pdfs.dtype))


@dataclass(frozen=True, eq=False)
class GraphSearch:
    """Viterbi over a compiled graph, which is exact unless a beam is set."""

    trellis: Trellis
    options: SearchOptions
    forced: bool  # the graph is a transcript
    excerpt: Excerpt | None = None

    @classmethod
    def of(cls, graph: Graph, hmms: HmmSet, options: SearchOptions, forced: bool = False) -> "GraphSearch":
        scales = options.scales._replace(penalty=0.0) if forced else options.scales
        return cls(bind(graph, hmms.topologies, scales), options, forced)

    def run(self, evidence: Evidence, open_end: bool, first_pass: bool) -> BestPath | None:
        mismatch = self.excerpt and self.options.mismatch
        beam, most = self.options.beam or (mismatch.beam if mismatch else None), self.options.max_active
        path = best_path(self.trellis, evidence, beam, most, open_end)
        if mismatch and beam and path and self._may_be_lost(path, open_end):
            path = best_path(self.trellis, evidence, _WIDER * beam, most, open_end)
        if path is None and not self.forced:  # too short for any sentence: take the best beginning of one
            path = best_path(self.trellis, evidence, beam, most, True) or _NOTHING
        return None if path is None else BestPath(path, self.trellis.arcs, excerpt=self.excerpt)

    def _may_be_lost(self, path: StatePath, open_end: bool) -> bool:
        """With much filler and many skipped words, the beam may have pruned one long skip that needs no filler."""
        assert self.excerpt
        words = self.trellis.arcs["word"][path.alignment["arc"]]
        if np.count_nonzero(words == FILLER_WORD) <= _MUCH_FILLER:
            return False
        places = self.excerpt.places
        skipped = np.setdiff1d(places[places != FILLER], places[words])
        return len(skipped[skipped < places[words].max()] if open_end else skipped) > _MANY_SKIPPED


@dataclass(frozen=True, eq=False)
class LatticeSearch:
    """The token search. It remembers only words, so their states are found by aligning the best sentence."""

    space: Space
    pruning: Pruning
    lexicon: Lexicon
    hmms: HmmSet
    options: SearchOptions
    before: int | None = None  # the n-gram history of earlier speech
    begun: TokenSearch | None = None  # which has been through the first frames of this same evidence

    def run(self, evidence: Evidence, open_end: bool, first_pass: bool) -> BestPath:
        pruning = self.pruning
        if first_pass:
            pruning = pruning._replace(
                beam=_FIRST_PASS_SHARE * pruning.beam, word_beam=_FIRST_PASS_SHARE * pruning.word_beam
            )
        if self.begun:
            for block in evidence.blocks():
                self.begun.feed(block)
            lattice = self.begun.lattice(open_end)
        else:
            lattice = search_lattice(self.space, pruning, evidence, open_end, self.before)
        best = lattice.best_path()
        edges = lattice.edges[best]
        unknown = edges["source"][edges["word"] == NO_WORD]  # the audio stops before this word is known
        frames, graph = int(lattice.times[unknown[-1]]) if len(unknown) else len(evidence), self.graph_of(edges)
        trellis = GraphSearch.of(graph, self.hmms, self.options, forced=True).trellis
        beam = 2 * self.pruning.beam
        path = None if open_end else best_path(trellis, evidence, beam, frames=frames)
        path = path or best_path(trellis, evidence, beam, open_end=True, frames=frames) or _NOTHING
        return BestPath(path._replace(score=float(lattice.weights[best].sum())), graph.arcs, lattice)

    def graph_of(self, edges: Array) -> Graph:
        """The states of the words along a path through a lattice."""
        network, node = WordGraph(), START
        for word in edges["word"][edges["word"] != NO_WORD].tolist():
            node = network.extend(node, word)
        network.add(node, FINAL)
        return with_filler(compile_graph(network, self.lexicon, self.hmms), self.lexicon, self.hmms)
