"""Speech that a transcript or a grammar does not hold: where a path falls far below the best state of each frame."""

from collections.abc import Iterable

import numpy as np

from asr.base.kernels import Array
from asr.base.options import Options, option
from asr.search.evidence import Block

_SKIPPED_WORDS = 70


class Mismatch(Options):
    """A filler stands for any speech. An alignment may take it or skip words; a grammar that it beats hears nothing."""

    frame_cost: float = option(7.0, "The filler scores this much less than the best state in each frame.", gt=0)
    grammar_cost: float = option(4.0, "The same within a grammar's words, where a near miss is another phrase.", gt=0)
    cost: float = option(100.0, "Of leaving the transcript or the grammar.", gt=0)
    word_cost: float = option(3.0, "Of each word of the transcript that is skipped.", ge=0)

    @property
    def beam(self) -> float:
        """Of an alignment's first try: room for a detour, and for the words of a long sentence."""
        return self.cost + _SKIPPED_WORDS * max(self.word_cost, 3.0)

    def with_filler(self, scores: Array) -> Array:
        """As a last column."""
        return np.column_stack([scores, scores.max(axis=1) - np.float32(self.frame_cost)])

    def beats(self, blocks: Iterable[Block], alignment: Array, in_words: Array, worth: float) -> bool:
        """Whether the filler would do better than the path over any stretch. A frame is `worth` so many plain ones."""
        gaps, costs = [], worth * np.where(in_words, self.grammar_cost, self.frame_cost)
        for first, scores, _ in blocks:
            own = alignment[slice(*alignment["frame"].searchsorted((first, first + len(scores))))]
            rows = own["frame"] - first
            gaps.append(scores.max(axis=1)[rows] - scores[rows, own["pdf"]])
        totals = np.cumsum(np.append(0, np.concatenate(gaps) - costs))
        return bool((totals - np.minimum.accumulate(totals)).max() > self.cost)
