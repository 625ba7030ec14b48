"""How often each segment of speech followed each other one. Lattice-free MMI sets a transcript against all of these."""

from typing import NamedTuple

import numpy as np

from asr.acoustic.stored import Arrays, require
from asr.kernels import Array


class Trigrams(NamedTuple):
    """A state is a segment in its left context, so a step between two states spans three segments."""

    pairs: Array  # [state]: its pair of pdfs
    steps: Array  # [arc, (from state, to state, count)]

    @classmethod
    def of(cls, sequences: list[Array], pairs: Array) -> "Trigrams":
        """Counted over the state `sequences` of the utterances, laid end to end in a ring."""
        states = np.concatenate(sequences).astype(np.int64)
        keys, counts = np.unique(states * len(pairs) + np.roll(states, -1), return_counts=True)
        return cls(pairs.astype(np.int32), np.column_stack([*np.divmod(keys, len(pairs)), counts]).astype(np.int32))

    @classmethod
    def restore(cls, arrays: Arrays, pdfs: int) -> "Trigrams":
        pairs, steps = (arrays[name].astype(np.int32) for name in cls._fields)
        require(pairs.ndim == 1 and steps.shape[1:] == (3,) and len(steps), "network's table of trigrams")
        in_range = pairs.min() >= 0 and pairs.max() < pdfs // 2 and steps.min() >= 0 and steps[:, :2].max() < len(pairs)
        require(in_range and steps[:, 2].all(), "network's table of trigrams")
        return cls(pairs, steps)
