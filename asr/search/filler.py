"""The score of speech whose words do not matter."""

from typing import NamedTuple

import numpy as np

from asr.kernels import Array

_CLEARLY = 1 / 3  # of its cost


class Filler(NamedTuple):
    cost: float  # a frame, against its best state
    pauses: Array  # their pdfs

    def is_speech(self, scores: Array) -> Array:
        """bool [frame]: whether some state fits clearly better than a pause."""
        return scores.max(axis=1) - self.in_pause(scores) > _CLEARLY * self.cost

    def widened(self, scores: Array) -> Array:
        """With its own column. It takes pauses for nothing, so that one `[unk]` can span sentences."""
        own = np.maximum(scores.max(axis=1) - np.float32(self.cost), self.in_pause(scores))
        return np.column_stack([scores, own])

    def in_pause(self, scores: Array) -> Array:
        return scores[:, self.pauses].max(axis=1, initial=-np.inf)
