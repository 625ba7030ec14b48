"""Decision trees over contexts, grown by the likelihood of single Gaussians (Young, Odell and Woodland, 1994)."""

import heapq
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from asr.acoustic.tying import LEAF, Tying
from asr.base.errors import AsrError
from asr.files.access import read_lines
from asr.kernels import Array

VARIANT = 3  # a subject only while trees grow: which variant of a phone the state belongs to


def gaussian_of(sums: Array, floor: Array) -> tuple[Array, Array]:
    """From sums [..., (squares, sums, count)]."""
    columns, count = len(floor), np.maximum(sums[..., -1:], 1e-10)
    mean = sums[..., columns:-1] / count
    return mean, np.maximum(sums[..., :columns] / count - mean**2, floor)


def _likelihood(sums: Array, floor: Array) -> Array:
    """Up to terms that no split changes."""
    return -0.5 * sums[..., -1] * np.log(gaussian_of(sums, floor)[1]).sum(axis=-1)


def cluster_questions(sums: Array, floor: Array) -> list[list[int]]:
    """Every group that arises when units, given by their `sums`, are merged a pair at a time at the least loss."""
    groups = [[unit] for unit in range(len(sums)) if sums[unit, -1] > 0]
    questions, sums = list(groups), sums[sums[:, -1] > 0]
    while len(groups) > 2:
        apart = _likelihood(sums, floor)
        loss = apart[:, None] + apart - _likelihood(sums[:, None] + sums, floor)
        loss[np.tril_indices(len(groups))] = np.inf
        i, j = np.unravel_index(loss.argmin(), loss.shape)
        groups[i], sums[i] = groups[i] + groups[j], sums[i] + sums[j]
        questions.append(groups[i])
        groups, sums = groups[:j] + groups[j + 1 :], np.delete(sums, j, axis=0)
    return questions


def read_questions(path: Path, units: Mapping[str, int]) -> list[list[int]]:
    """Each line is a set of phones, bare (Kaldi), after a name (Sphinx) or as an HTK `QS` command."""
    folded = {name.lower(): unit for name, unit in units.items()}
    questions = []
    for _, text in read_lines(path):
        braces = re.search(r"\{(.*)\}", text)
        names = re.split(r"[\s,\"'*+-]+", braces[1]) if braces else text.split()
        members = {units.get(name, folded.get(name.lower())) for name in names} - {None}
        questions += [sorted(unit for unit in members if unit is not None)] if members else []
    if not questions:
        raise AsrError(f"{path}: names none of the model's phones; write one set of phones on each line")
    return questions


def grow_trees(
    contexts: Array,
    sums: Array,
    splittable: Array,
    questions: Mapping[int, Sequence[Sequence[int]]],
    leaves: int,
    min_frames: float,
    floor: Array,
) -> tuple[Tying, Array]:
    """Split whichever leaf gains most until there are `leaves`. Returns the tying and each leaf's sums.

    `contexts` is [item, (each subject, then the tree)], `splittable` says which trees may grow, and `questions` gives
    the sets that may be asked about for each subject.
    """
    asked = sorted({(subject, tuple(sorted(members))) for subject, sets in questions.items() for members in sets})
    sets = sorted({members for _, members in asked})
    table = np.zeros((len(sets), max(contexts[:, :-1].max(initial=0), *map(max, sets)) + 1), bool)
    for row, members in zip(table, sets):
        row[list(members)] = True
    asks = [(subject, sets.index(members)) for subject, members in asked]
    subjects, rows = np.array(asks).T
    members_of = [np.flatnonzero(contexts[:, -1] == state) for state in range(len(splittable))]
    nodes = [[LEAF, 0, 0, 0] for _ in members_of]
    queue: list[tuple[float, int, int]] = []

    def consider(node: int) -> None:
        answers, item_sums = table[rows, contexts[members_of[node]][:, subjects]], sums[members_of[node]]
        yes, total = answers.T.astype(np.float64) @ item_sums, item_sums.sum(axis=0)
        gains = _likelihood(yes, floor) + _likelihood(total - yes, floor) - _likelihood(total, floor)
        gains[np.minimum(yes[:, -1], total[-1] - yes[:, -1]) < min_frames] = 0
        best = int(gains.round(6).argmax())  # of questions that split alike, always the first
        if gains[best] > 0:
            heapq.heappush(queue, (-gains[best], node, best))

    for state in np.flatnonzero(splittable).tolist():
        consider(state)
    for _ in range(leaves - len(splittable)):
        if not queue:
            break
        _, node, ask = heapq.heappop(queue)
        nodes[node] = [*asks[ask], len(nodes), len(nodes) + 1]
        answers = table[rows[ask], contexts[members_of[node], subjects[ask]]]
        for side in (answers, ~answers):
            nodes.append([LEAF, 0, 0, 0])
            members_of.append(members_of[node][side])
            consider(len(nodes) - 1)
    grown = np.array(nodes, np.int64)
    ends = np.flatnonzero(grown[:, 0] == LEAF)
    grown[ends, 1] = np.arange(len(ends))
    return Tying(np.arange(len(splittable)), grown, table), np.array([sums[members_of[n]].sum(axis=0) for n in ends])


def for_each_state(forest: Tying, trees: Array, units: Array) -> Tying:
    """A copy of its shared tree for each state, in which the questions about the variant are already answered."""
    shared, nodes = forest.nodes.tolist(), list[list[int]]()

    def copy(node: int, unit: int) -> int:
        subject, question, yes, no = shared[node]
        if subject == VARIANT:
            return copy(yes if forest.questions[question, unit : unit + 1].any() else no, unit)
        number = len(nodes)
        nodes.append([subject, question, 0, 0])
        if subject != LEAF:
            nodes[number][2:] = copy(yes, unit), copy(no, unit)
        return number

    roots = [copy(int(forest.roots[tree]), unit) for tree, unit in zip(trees, units)]
    return Tying(np.array(roots), np.array(nodes, np.int64), forest.questions)
