"""What a search finds in an utterance."""

from typing import NamedTuple

import numpy as np

from asr.acoustic.statistics import Posteriors
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES
from asr.search.evidence import Evidence
from asr.search.searches import BestPath, Searcher


def in_words(alignment: Array, arcs: Array) -> Array:
    """bool [entry] of a path through a graph's `arcs`: not in a pause."""
    return arcs["word"][alignment["arc"]] >= len(PAUSES)


class SearchResult(NamedTuple):
    best: BestPath  # whose alignment has the model's own pdfs
    searcher: Searcher
    evidence: Evidence
    left_out: Array  # bool [entry]
    columns: Array  # [entry]: of the evidence

    @property
    def alignment(self) -> Array:
        return self.best.path.alignment

    @property
    def rows(self) -> Array:
        """The row of the features behind each entry."""
        return self.evidence.rows[self.alignment["frame"]]

    @property
    def filled(self) -> Array:
        """bool [entry]: in the filler or a tag, whose columns follow those of the pdfs."""
        searcher = self.searcher
        return self.columns >= (searcher.scorer.pdf_count if searcher.pdfs is None else len(searcher.pdfs))

    @property
    def in_words(self) -> Array:
        return in_words(self.alignment, self.best.arcs)

    def states(self) -> Array:
        """[entry]: its pdf. In the filler that is the best of those that were scored."""
        states = self.alignment["pdf"].copy()
        if (filled := self.filled).any():
            pdfs = np.arange(self.searcher.scorer.pdf_count) if self.searcher.pdfs is None else self.searcher.pdfs
            states[filled] = pdfs[self.evidence.scores()[self.alignment["frame"][filled], : len(pdfs)].argmax(axis=1)]
        return states

    def posteriors(self, kept: Array | slice = slice(None)) -> Posteriors:
        """Of the `kept` entries, less those that the path left out or gave to the filler.

        With a lattice, each counts as much as its word is sure, so that adaptation learns fewer of the errors.
        """
        counted = ~(self.left_out | self.filled)[kept]
        frames, pdfs = self.rows[kept][counted].astype(np.int32), self.alignment["pdf"][kept][counted]
        if (lattice := self.best.lattice) is None:
            return Posteriors(frames, pdfs, np.ones(len(frames), np.float32))
        return Posteriors(frames, pdfs, lattice.frame_confidences[self.alignment["frame"][kept][counted]])
