"""HTK's triphones, which are models named `left-phone+right`, as phones whose trees choose the same states."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from asr.acoustic.hmms import HmmSet
from asr.acoustic.tying import ALONE, FIRST, LAST, LEAF, LEFT, POSITION, RIGHT, Tying
from asr.base import limits
from asr.base.errors import AsrError, log
from asr.kernels import Array

_NAME = re.compile(r"(?:([^-+]+)-)?([^-+]+)(?:\+([^-+]+))?")

Triphone = tuple[str, str, str]  # a side may be ""


def triphone(name: str) -> Triphone:
    found = _NAME.fullmatch(name)
    return (found[1] or "", found[2], found[3] or "") if found else ("", name, "")


def as_trees(logical: HmmSet, across_words: bool, silence: str, without: str | None) -> HmmSet:
    """Within words, a unit at a word's edge or beside a pause has no context on that side.

    Where the list lacks a triphone, a biphone, the monophone or else any model of that phone stands in.
    """
    models: dict[str, dict[tuple[str, str], int]] = {}
    for unit, (left, phone, right) in enumerate(map(triphone, logical.units)):
        models.setdefault(phone, {})[left, right] = unit
    contexts = {side for known in models.values() for sides in known for side in sides}
    phones = [phone for phone in models if phone != without]
    if len(phones) > limits.LETTERS:
        raise AsrError(f"the triphones are of {len(phones)} phones, past the limit of {limits.LETTERS}")
    sides = [phone if phone in contexts else silence if across_words else "" for phone in phones] + [""]
    forest, transitions, roots = _Forest(len(phones)), [], []
    for phone in phones:
        known, matrix = _of_usual_shape(logical, models[phone], phone)
        units = np.array([[_model(known, left, right) for right in sides] for left in sides])
        every, none = np.arange(len(phones)), np.full(len(phones), len(phones))
        edges = [(across_words or not at & FIRST, across_words or not at & LAST) for at in range(ALONE + 1)]
        chosen = np.array([units[np.ix_(every if left else none, every if right else none)] for left, right in edges])
        for state in range(len(matrix) - 2):
            roots.append(forest.add(logical.tying.nodes[logical.first_states[chosen] + state, 1]))
        transitions.append(matrix)
    return replace(logical, units=tuple(phones), transitions=tuple(transitions), tying=forest.tying(roots))


def _model(known: dict[tuple[str, str], int], left: str, right: str) -> int:
    fitting = (known.get(sides) for sides in ((left, right), ("", right), (left, ""), ("", "")))
    return next((unit for unit in fitting if unit is not None), next(iter(known.values())))


def _of_usual_shape(logical: HmmSet, known: dict[tuple[str, str], int], phone: str) -> tuple[dict, Array]:
    """A phone has one matrix of transitions: the commonest among its models."""
    matrices = {id(logical.transitions[unit]): logical.transitions[unit] for unit in known.values()}
    usual = matrices[Counter(id(logical.transitions[unit]) for unit in known.values()).most_common(1)[0][0]]
    if any(matrix.shape != usual.shape or not np.allclose(matrix, usual) for matrix in matrices.values()):
        log.warning("the triphones of '%s' differ in their transitions; they now share the commonest", phone)
    return {sides: unit for sides, unit in known.items() if logical.transitions[unit].shape == usual.shape}, usual


class _Forest:
    def __init__(self, units: int) -> None:
        self._width = max(units, ALONE + 1)
        self._nodes: list[list[int]] = []
        self._questions: dict[tuple[int, ...], int] = {}

    def add(self, pdfs: Array, subjects: tuple[int, ...] = (POSITION, LEFT, RIGHT)) -> int:
        """The tree of a table with an axis for each subject. Contexts that agree in all the rest go together."""
        root = len(self._nodes)
        if not subjects:
            self._nodes.append([LEAF, int(pdfs), 0, 0])
            return root
        groups: dict[bytes, list[int]] = {}
        for context, rest in enumerate(pdfs):
            groups.setdefault(rest.tobytes(), []).append(context)
        *asked, last = groups.values()
        for group in asked:
            node = [subjects[0], self._questions.setdefault(tuple(group), len(self._questions)), 0, 0]
            self._nodes.append(node)
            node[2] = self.add(pdfs[group[0]], subjects[1:])
            node[3] = len(self._nodes)
        self.add(pdfs[last[0]], subjects[1:])
        return root

    def tying(self, roots: list[int]) -> Tying:
        questions = np.zeros((len(self._questions), self._width), bool)
        for group, number in self._questions.items():
            questions[number, list(group)] = True
        return Tying(np.array(roots), np.array(self._nodes), questions)
