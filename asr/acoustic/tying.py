"""Which pdf a state uses in a given context: a forest of decision trees."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from asr.kernels import Array, inner

LEFT, RIGHT, POSITION, LEAF = 0, 1, 2, -1  # what a node asks about
INSIDE, FIRST, LAST, ALONE = range(4)  # a unit's position in its word; FIRST and LAST are bits of ALONE

Context = tuple[int, int, int]  # unit before, unit after, position


class Forest(NamedTuple):
    """A Tying, for kernels."""

    roots: Array
    nodes: Array
    questions: Array


@inner
def find_pdf(forest: Forest, state: int, context: Array) -> int:
    """`Tying.pdf`, for kernels."""
    node = forest.nodes[forest.roots[state]]
    while node[0] != LEAF:
        known = context[node[0]] < forest.questions.shape[1]
        node = forest.nodes[node[2] if known and forest.questions[node[1], context[node[0]]] else node[3]]
    return node[1]


@dataclass(frozen=True, eq=False)
class Tying:
    """Without context, every tree is one leaf. Tied states have leaves with the same pdf."""

    roots: Array  # [state], counted through all units
    nodes: Array  # [node, (subject, question, yes, no)]; a leaf is (LEAF, pdf, 0, 0)
    questions: Array  # bool [question, unit or position]

    @classmethod
    def flat(cls, pdfs: Array) -> "Tying":
        nodes = np.zeros((len(pdfs), 4), np.int64)
        nodes[:, 0], nodes[:, 1] = LEAF, pdfs
        return cls(np.arange(len(pdfs)), nodes, np.zeros((0, 0), bool))

    @cached_property
    def uses_context(self) -> bool:
        return bool((self.nodes[:, 0] != LEAF).any())

    @cached_property
    def forest(self) -> Forest:
        return Forest(self.roots.astype(np.int64), self.nodes.astype(np.int64), self.questions.astype(bool))

    def pdf(self, state: int, context: Context) -> int:
        """Every context reaches a leaf, so unseen triphones are covered."""
        subject, question, yes, no = self.nodes[self.roots[state]].tolist()
        while subject != LEAF:
            known = context[subject] < self.questions.shape[1]  # else no question names it
            node = yes if known and self.questions[question, context[subject]] else no
            subject, question, yes, no = self.nodes[node].tolist()
        return int(question)

    def leaves(self, state: int) -> set[int]:
        """The pdfs that a state may use."""
        found, pending = set(), [self.roots[state]]
        while pending:
            subject, question, yes, no = self.nodes[pending.pop()].tolist()
            if subject == LEAF:
                found.add(question)
            else:
                pending += [yes, no]
        return found
