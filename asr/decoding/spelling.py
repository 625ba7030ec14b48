"""The words that a CTC model's lexicon lacks. The search knows them as one, and its best tokens spell each."""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from asr.formats.marks import Mark
from asr.kernels import Array
from asr.lexicon.lexicon import Lexicon
from asr.lexicon.tokens import ANY_LETTERS, UNKNOWN_WORD
from asr.search.lattice import FIRST_SPELT, Lattice
from asr.search.result import SearchResult


class Speller:
    """Of one search's result."""

    def __init__(self, lexicon: Lexicon, result: SearchResult) -> None:
        assert lexicon.tokens
        self._lexicon, self._tokens, self._result = lexicon, lexicon.tokens, result
        self._best = result.evidence.scores()[:, : len(self._tokens.names)].argmax(axis=1)
        self._case = lexicon.usual_case

    def result(self) -> SearchResult:
        """With real tokens in place of the pdfs that stand for any, and a word in the lattice for each spelling."""
        result, alignment = self._result, self._result.alignment.copy()
        is_any = (result.columns >= len(self._tokens.names)) & ~result.filled
        alignment["pdf"][is_any] = self._best[alignment["frame"][is_any]]
        lattice = result.best.lattice and self._lattice(result.best.lattice)
        best = result.best._replace(path=result.best.path._replace(alignment=alignment), lattice=lattice)
        return result._replace(best=best, columns=np.where(is_any, alignment["pdf"], result.columns))

    def marks(self, marks: Sequence[Mark], starts: Array) -> Iterator[Mark]:
        """`starts` [frame] are the times at which marks may begin. Word pieces can make several words of one mark."""
        for mark in marks:
            if mark.label not in (UNKNOWN_WORD, ANY_LETTERS):
                yield mark
                continue
            first, end = starts.searchsorted((mark.start - 1e-6, mark.end - 1e-6))
            words = self._tokens.words(self._best[first:end])
            edges = [mark.start, *(float(starts[first + begins]) for _, begins, _ in words[1:]), mark.end]
            for (word, *_), start, stop in zip(words, edges, edges[1:]):
                yield Mark(self._case(word), start, stop, mark.confidence)

    def _lattice(self, lattice: Lattice) -> Lattice:
        edges, spelt = lattice.edges.copy(), dict[int, str]()

        @cache
        def number(first: int, end: int) -> int:
            text = self._case(" ".join(word for word, *_ in self._tokens.words(self._best[first:end]))) or UNKNOWN_WORD
            if (known := self._lexicon.find(text)) is not None and known in self._lexicon.vocabulary:
                return known
            spelt[word := FIRST_SPELT + zlib.crc32(text.encode()) % FIRST_SPELT] = text  # the same in every window
            return word

        for edge in np.flatnonzero(edges["word"] == self._lexicon.find(UNKNOWN_WORD)).tolist():
            edges["word"][edge] = number(*lattice.times[[edges["source"][edge], edges["target"][edge]]].tolist())
        return replace(lattice, edges=edges, spelt=spelt)


def needs_spelling(lexicon: Lexicon, result: SearchResult) -> bool:
    """A transcript keeps its own `<unk>`."""
    _, arcs, lattice, excerpt = result.best
    if not lexicon.spells or excerpt:
        return False
    return lexicon.find(UNKNOWN_WORD) in (lattice.edges["word"] if lattice else arcs["word"][result.alignment["arc"]])
