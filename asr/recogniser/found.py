"""A search with the Gaussians that it listens through, and what it finds in an utterance."""

from typing import NamedTuple

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.acoustic.statistics import Posteriors
from asr.base.kernels import Array
from asr.graph.lexicon import PAUSES
from asr.recogniser.searches import Search, SearchResult
from asr.search.evidence import Evidence


def in_words(visits: Array, arcs: Array) -> Array:
    """bool [visit] of a path through a graph's `arcs`: not in a pause."""
    return arcs["word"][visits["arc"]] >= len(PAUSES)


class Searcher(NamedTuple):
    """A model with rate-dependent sets has one for each."""

    search: Search
    mixtures: Mixtures
    pdfs: Array | None = None  # of a transcript: those that are scored, by which the search numbers them


class Found(NamedTuple):
    result: SearchResult  # whose visits have the model's own pdfs
    searcher: Searcher
    evidence: Evidence
    left_out: Array  # bool [visit]
    columns: Array  # [visit]: of the evidence

    @property
    def visits(self) -> Array:
        return self.result.path.visits

    @property
    def rows(self) -> Array:
        """The row of the features behind each visit."""
        return self.evidence.rows[self.visits["frame"]]

    @property
    def filled(self) -> Array:
        """bool [visit]: in the filler, whose column follows those of the pdfs."""
        return self.columns == len(self.searcher.mixtures if self.searcher.pdfs is None else self.searcher.pdfs)

    @property
    def in_words(self) -> Array:
        return in_words(self.visits, self.result.arcs)

    def posteriors(self, kept: Array | slice = slice(None)) -> Posteriors:
        """Of the `kept` visits, less those that the path left out or gave to the filler."""
        counted = ~(self.left_out | self.filled)[kept]
        frames, pdfs = self.rows[kept][counted].astype(np.int32), self.visits["pdf"][kept][counted]
        return Posteriors(frames, pdfs, np.ones(len(frames), np.float32))
