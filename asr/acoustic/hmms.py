"""A set of HMMs: units with their transitions, and the mixtures that their states use."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.acoustic.tying import Context, Tying
from asr.kernels import Array

MOVE = np.dtype([("source", np.int32), ("target", np.int32), ("probability", np.float64), ("log", np.float64)])


class Topologies(NamedTuple):
    """Transitions for kernels. Within a unit of n states, -1 is the entry and n the exit."""

    sizes: Array  # [unit]; emitting states
    offsets: Array  # [unit + 1]; into moves
    moves: Array  # MOVE


def left_to_right(states: int, stay: float = 0.6) -> Array:
    """A transition matrix without skips."""
    matrix = np.zeros((states + 2, states + 2))
    inner = np.arange(1, states + 1)
    matrix[0, 1], matrix[inner, inner], matrix[inner, inner + 1] = 1, stay, 1 - stay
    return matrix


@dataclass(frozen=True, eq=False)
class HmmSet:
    units: tuple[str, ...]
    transitions: tuple[Array, ...]  # for each unit, (n + 2) x (n + 2) with an entry and an exit state, as in HTK
    tying: Tying
    mixtures: Mixtures
    variance_floor: Array  # [column]
    _pdfs: dict[tuple[int, Context], tuple[int, ...]] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: unit for unit, name in enumerate(self.units)}

    @property
    def pdf_count(self) -> int:
        """The number of tied states, each of which has a column in a frame's scores."""
        return len(self.mixtures)

    @cached_property
    def first_states(self) -> Array:
        """[unit + 1]: where each unit's states begin, counting through all units."""
        return np.cumsum([0, *(len(matrix) - 2 for matrix in self.transitions)])

    @cached_property
    def topologies(self) -> Topologies:
        places = [np.nonzero(matrix) for matrix in self.transitions]
        offsets = np.cumsum([0, *(len(rows) for rows, _ in places)])
        moves = np.empty(offsets[-1], MOVE)
        moves["source"], moves["target"] = np.hstack(places) - 1
        moves["probability"] = np.concatenate([matrix[own] for matrix, own in zip(self.transitions, places)])
        moves["log"] = np.log(moves["probability"])
        return Topologies(np.diff(self.first_states), offsets, moves)

    def skipping(self, chance: float) -> "HmmSet":
        """A path may also pass over any one inner state, `chance` times as readily as it enters it."""
        matrices = tuple(matrix.copy() for matrix in self.transitions)
        for matrix in matrices:
            sources = np.arange(1, len(matrix) - 3)
            matrix[sources, sources + 2] += chance * matrix[sources, sources + 1]
        return replace(self, transitions=matrices)

    def states(self, unit: int) -> range:
        return range(self.first_states[unit], self.first_states[unit + 1])

    def pdfs(self, unit: int, context: Context = (0, 0, 0)) -> tuple[int, ...]:
        """The pdf of each of a unit's states."""
        key = unit, context
        if key not in self._pdfs:
            self._pdfs[key] = tuple(self.tying.pdf(state, context) for state in self.states(unit))
        return self._pdfs[key]

    @cached_property
    def lone_pdfs(self) -> Array:
        """uint32 [state]: the pdfs of all units, if they use no context."""
        return np.array([pdf for unit in range(len(self.units)) for pdf in self.pdfs(unit)], np.uint32)

    def pdfs_of(self, names: Sequence[str]) -> list[int]:
        """Every pdf that the named units use. Names that are not units are passed over."""
        states = [state for name in names if name in self.index for state in self.states(self.index[name])]
        return sorted({pdf for state in states for pdf in self.tying.leaves(state)})

    def with_mixtures(self, mixtures: Mixtures) -> "HmmSet":
        """Cheaper than `replace`: what was derived from the transitions and the tying is kept."""
        other = copy.copy(self)
        object.__setattr__(other, "mixtures", mixtures)
        return other

    def with_transition_counts(self, counts: Array, families: Mapping[str, str] | None = None) -> "HmmSet":
        """Re-estimated from a count for each move. An unvisited row stays as it is, and no move is ever lost.

        Units with the same value in `families` pool their counts.
        """
        matrices, pooled = [], dict[str, Any]()
        kin = [(families or {}).get(name, name) for name in self.units]
        for family, own in zip(kin, np.split(counts, self.topologies.offsets[1:-1])):
            pooled[family] = pooled.get(family, 0) + own
        for unit, old in enumerate(self.transitions):
            seen = np.zeros_like(old)
            seen[old > 0] = pooled[kin[unit]]
            totals = seen.sum(axis=1, keepdims=True)
            new = np.where(totals > 1e-3, np.maximum(seen / np.maximum(totals, 1e-3), 1e-5 * (old > 0)), old)
            new[:-1] /= new[:-1].sum(axis=1, keepdims=True)
            matrices.append(new)
        return replace(self, transitions=tuple(matrices))
