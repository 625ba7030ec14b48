"""Tying the states of all contexts by decision trees, from the frames that an alignment gave them."""

from collections.abc import Iterable, Mapping
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy

from asr.acoustic.tying import ALONE, FIRST, INSIDE, LAST, LEFT, POSITION, RIGHT, Tying
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES, SPOKEN_NOISE
from asr.lexicon.variants import split_marks
from asr.training import tree

_POSITIONS = [[FIRST], [LAST], [INSIDE], [ALONE], [FIRST, ALONE], [LAST, ALONE]]


class ContextSums(NamedTuple):
    contexts: Array  # [item, (left, right, position, state)]
    sums: Array  # [item, (squares, sums, count)] of its frames

    @classmethod
    def of(cls, contexts: Array, values: Array) -> "ContextSums":
        """From the context of each frame."""
        return cls(contexts, np.column_stack([values * values, values, np.ones(len(values))])).merged()

    @classmethod
    def total(cls, parts: Iterable["ContextSums"]) -> "ContextSums":
        return reduce(lambda a, b: cls(np.vstack([a[0], b[0]]), np.vstack([a[1], b[1]])).merged(), parts)

    def merged(self) -> "ContextSums":
        """With the rows of equal contexts added up."""
        keys = np.ravel_multi_index(tuple(self.contexts.T), self.contexts.max(axis=0, initial=0) + 1)
        _, first, groups = np.unique(keys, return_index=True, return_inverse=True)
        return ContextSums(self.contexts[first], _sum_by(groups, self.sums, len(first)))


class Clustering:
    """`sizes` gives the states of each unit. The stress and tone variants of a phone share their trees."""

    def __init__(self, sizes: Mapping[str, int], families: Mapping[str, str], floor: Array) -> None:
        self._units, self._families, self._floor = list(sizes), families, floor
        self._index = {name: unit for unit, name in enumerate(sizes)}
        self._first_states = np.cumsum([0, *sizes.values()])
        self._heads = np.array([self._index[families.get(name, name)] for name in sizes])  # [unit]: its family's first
        self._owners = owners = np.repeat(np.arange(len(sizes)), list(sizes.values()))  # [state]: its unit
        self._shared = self._first_states[self._heads[owners]] + np.arange(len(owners)) - self._first_states[owners]
        self._roots, self._tree_of = np.unique(self._shared, return_inverse=True)
        self.trees = len(self._roots)

    def tie(
        self, seen: ContextSums, leaves: int, min_frames: float, questions: Path | None, word_positions: bool
    ) -> tuple[Tying, Array, bool]:
        """The tying, the sums of each leaf, and whether any tree was split."""
        (contexts, sums), owners = seen, self._owners
        items = np.column_stack([contexts[:, :-1], owners[contexts[:, -1]], self._tree_of[contexts[:, -1]]])
        splittable = np.array([self._units[unit] not in (*PAUSES, SPOKEN_NOISE) for unit in owners[self._roots]])
        asked = self._questions(_sum_by(self._shared[contexts[:, -1]], sums, len(owners)), questions)
        asked[POSITION] = _POSITIONS if word_positions else []
        forest, leaf_sums = tree.grow_trees(items, sums, splittable, asked, leaves, min_frames, self._floor)
        tying = tree.for_each_state(forest, self._tree_of, owners) if self._families else forest
        return tying, leaf_sums, forest.uses_context

    def _questions(self, by_state: Array, given: Path | None) -> dict[int, list[list[int]]]:
        """The sets to ask about, by subject. In `by_state`, a family's first unit holds the whole family's sums."""
        if given:
            plain = {split_marks(name)[0]: self._index[head] for name, head in self._families.items()}
            groups = tree.read_questions(given, plain | self._index)
        else:  # a neighbour's nearest state matters most, so cluster by the first, the middle and the last
            sizes = np.diff(self._first_states)
            choices = (self._first_states[:-1] + offset for offset in (0, sizes // 2, sizes - 1))
            groups = [group for states in choices for group in tree.cluster_questions(by_state[states], self._floor)]
        by_marks: dict[str, list[int]] = {}
        for name in self._families:
            by_marks.setdefault(split_marks(name)[1], []).append(self._index[name])
        phones = [np.flatnonzero(np.isin(self._heads, self._heads[group])).tolist() for group in groups]
        marks = list(by_marks.values())
        return {LEFT: phones + marks, RIGHT: phones + marks, tree.VARIANT: marks}


def _sum_by(groups: Array, rows: Array, count: int) -> Array:
    return scipy.sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))), (count, len(groups))) @ rows
