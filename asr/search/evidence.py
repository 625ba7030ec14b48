"""Evidence: all that a search knows of the audio."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from asr.frames.selection import EVERY_FRAME, Jumps, Selection
from asr.kernels import Array
from asr.runtime.workers import stop_if_cancelled

_BLOCK_SCORES = 1 << 19  # a block stays in the cache between being scored and being searched
_KEPT_SCORES = 1 << 25  # up to here, a second look at the evidence does not score it again


class Block(NamedTuple):
    first: int  # frame
    scores: Array  # float32 [frame, pdf]
    weights: Array  # [frame]


class Evidence:
    """A score for each frame and pdf, made a block at a time when asked for, with each frame's weight.

    Weighting, selection, leaving out and thinning all act before a search sees it, so both searches have them.
    """

    def __init__(
        self,
        score: Callable[[slice], Array],
        pdfs: int,
        rows: Array,
        weights: Array,
        selection: Selection | None = None,
    ) -> None:
        """`score` gives fresh log likelihoods [row, pdf]. Its rows are the frames, or else the selection's candidates.

        `rows` [frame] are those of the features at which the frames begin.
        """
        self._score, self._selection, self.rows, self.weights = score, selection, rows, weights
        self.jumps: Jumps = selection.jumps() if selection else EVERY_FRAME
        self._size = max(64, _BLOCK_SCORES // pdfs // 64 * 64)
        self._keeps, self._kept = len(self.rows) * pdfs <= _KEPT_SCORES, dict[int, Array]()

    @classmethod
    def given(cls, scores: Array, weights: Array | None = None, jumps: Jumps = EVERY_FRAME) -> "Evidence":
        """From finished scores [frame, pdf]."""
        weights = np.ones(len(scores)) if weights is None else weights.astype(float)
        evidence = cls(scores.__getitem__, scores.shape[1], np.arange(len(scores)), weights)
        evidence.jumps = jumps
        return evidence

    def part(self, start: int, end: int) -> "Evidence":
        """Of one utterance, if this is of several end to end with every row a frame. It shares the scores."""
        part = object.__new__(Evidence)
        vars(part).update(vars(self), rows=self.rows[: end - start], weights=self.weights[start:end], _kept={})
        part._score = lambda rows: self._stretch(start + rows.start, min(start + rows.stop, end))
        return part

    def _stretch(self, start: int, end: int) -> Array:
        first = start - start % self._size
        if first in self._kept and end <= first + self._size:
            return self._kept[first][start - first : end - first]
        return self._score(slice(start, end))

    def __len__(self) -> int:
        return len(self.rows)

    def blocks(self, frames: int | None = None) -> Iterator[Block]:
        """In order, over all frames or over the first so many."""
        frames = len(self) if frames is None else frames
        for first in range(0, frames, self._size):
            stop_if_cancelled()
            last = min(first + self._size, frames)
            yield Block(first, self._block(first)[: last - first], self.weights[first:last])

    def scores(self) -> Array:
        """All at once: [frame, pdf]."""
        return self._block(0) if len(self) <= self._size else np.concatenate([block.scores for block in self.blocks()])

    def _block(self, first: int) -> Array:
        if first in self._kept:
            return self._kept[first]
        if selection := self._selection:
            start, end = max(0, first - selection.margin), first + self._size + selection.margin
            scores = selection.prepare(self._score(slice(start * selection.stride, end * selection.stride)))
            scores = scores[first - start :][: self._size]
        else:
            scores = self._score(slice(first, first + self._size))
        if self._keeps:
            self._kept[first] = scores
        return scores
