"""The cheapest alignment of two graphs of readings, with sclite's costs and its way of breaking ties.

Rows are the reference's places, and columns the hypothesis's. Only the rows of costs that later rows will ask for are
kept, each in a slot. The moves are kept for one block of rows at a time: a long pair is swept once to note the slots
between blocks, and the blocks are then solved from last to first. So memory grows about linearly.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from asr.evaluate.readings import EMPTY, Item, Readings, Word
from asr.kernels import Array, f32, kernel

Pair = tuple[str | None, str | None]  # reference word, hypothesis word

_PLACE = np.dtype([("word", np.int32), ("first", np.int32), ("second", np.int32), ("gap", np.float32)])
_SUBSTITUTION, _GAP, _OPTIONAL_GAP, _EMPTY_GAP = 4.0, 3.0, 2.0, 0.001
_PAIR, _DELETE, _INSERT, _FIRST_ROW, _SECOND_ROW, _FIRST_COLUMN, _SECOND_COLUMN = range(7)
_BLOCK_CELLS = 1 << 24
_BRANCHES = 64  # blocks that one sweep cuts its rows into


def align_words(reference: Sequence[str], hypothesis: Sequence[str]) -> tuple[Pair, ...]:
    return align_items(list(map(Word, reference)), list(map(Word, hypothesis)))


def align_items(reference: Sequence[Item], hypothesis: Sequence[Item]) -> tuple[Pair, ...]:
    """An optional word that has no partner is paired with itself, since sclite counts it as correct."""
    if reference == hypothesis and all(isinstance(item, Word) for item in reference):
        return tuple(_correct(item.text) for item in reference if isinstance(item, Word) and item.text)
    spoken, heard = Readings(reference), Readings(hypothesis)
    numbers = {EMPTY.text: -1}
    pairs: list[Pair] = []
    for row, column in _cheapest_path(_places(spoken, numbers), _places(heard, numbers)):
        one, other = spoken.words[row] or EMPTY, heard.words[column] or EMPTY
        excused = not (one.text and other.text) and (one.optional or other.optional)
        if text := one.text or other.text:
            pairs.append(
                _correct(text) if excused or one.text == other.text else (one.text or None, other.text or None)
            )
    return tuple(pairs)


@lru_cache(maxsize=1 << 16)
def _correct(word: str) -> Pair:
    """Most pairs are these, so they are shared."""
    return word, word


def _places(readings: Readings, numbers: dict[str, int]) -> Array:
    rows = []
    for word, before in zip(readings.words, readings.before):
        text, optional = word or EMPTY
        gap = _OPTIONAL_GAP if optional else _GAP if text else _EMPTY_GAP
        rows.append((numbers.setdefault(text, len(numbers)), *before, gap))
    return np.array(rows, _PLACE)


def _cheapest_path(rows: Array, columns: Array) -> list[tuple[int, int]]:
    """The places whose words are paired, in order. Place 0 stands for no word."""
    slots = _assign_slots(rows)
    steps: list[tuple[int, int]] = []

    def solve(first: int, costs: Array, row: int, column: int) -> tuple[int, int]:
        """Trace back from a cell until the path leaves the rows from `first`. `costs` are the slots before those."""
        used = columns[: column + 1]
        if row == first or (row + 1 - first) * len(used) <= _BLOCK_CELLS:
            moves = np.empty((row + 1 - first, len(used)), np.uint8)
            _sweep(rows, used, slots, first, row + 1, costs, moves)
            found, row, column = _trace(rows, used, moves, first, row, column)
            steps.extend(found)
            return row, column
        edges = np.unique(np.linspace(first, row + 1, _BRANCHES + 1).astype(int)).tolist()
        noted = [costs]
        for start, end in pairwise(edges[:-1]):
            noted.append(noted[-1].copy())
            _sweep(rows, used, slots, start, end, noted[-1], np.empty((1, len(used)), np.uint8))
        for start in reversed(edges[:-1]):
            before = noted.pop()
            if row >= start:
                row, column = solve(start, before, row, column)
        return row, column

    solve(0, np.zeros((slots.max() + 1, len(columns)), np.float32), len(rows) - 1, len(columns) - 1)
    return steps[::-1]


@kernel
def _assign_slots(rows: Array) -> Array:
    """A slot is given out again once the last row that asks for it is done. Their number follows the nesting."""
    last_use = np.arange(len(rows))
    for row in range(1, len(rows)):
        last_use[rows[row].first] = row
        if rows[row].second >= 0:
            last_use[rows[row].second] = row
    slots, holders = np.zeros(len(rows), np.int64), [0]
    for row in range(1, len(rows)):
        slot = 0
        while slot < len(holders) and last_use[holders[slot]] >= row:
            slot += 1
        if slot == len(holders):
            holders.append(row)
        slots[row] = slot
        holders[slot] = row
    return slots


@kernel
def _sweep(rows: Array, columns: Array, slots: Array, first: int, end: int, costs: Array, moves: Array) -> None:
    """Fill the rows from `first` to `end`. If `moves` has only one row, they all use it.

    Ties go to a pairing, then to an insertion, and at a join to its first side. Costs are float32, as in sclite,
    since the rounding of the empty alternative's cost decides ties too.
    """
    for i in range(first, end):
        row = rows[i]
        here, above = costs[slots[i]], costs[slots[row.first]]
        chosen = moves[min(i - first, len(moves) - 1)]
        if row.second >= 0:
            beside = costs[slots[row.second]]
            for j in range(len(columns)):
                here[j] = min(above[j], beside[j])
                chosen[j] = _SECOND_ROW if beside[j] < above[j] else _FIRST_ROW
            continue
        here[0] = above[0] + row.gap if i else 0
        chosen[0] = _DELETE
        for j in range(1, len(columns)):
            column = columns[j]
            if column.second >= 0:
                best = min(here[column.first], here[column.second])
                move = _SECOND_COLUMN if here[column.second] < here[column.first] else _FIRST_COLUMN
            else:
                best, move = here[column.first] + column.gap, _INSERT
                if i and above[j] + row.gap < best:
                    best, move = above[j] + row.gap, _DELETE
                paired = above[column.first] + f32(0 if row.word == column.word else _SUBSTITUTION)
                if row.word >= 0 and column.word >= 0 and paired <= best:
                    best, move = paired, _PAIR
            here[j] = best
            chosen[j] = move


@kernel
def _trace(rows: Array, columns: Array, moves: Array, first: int, i: int, j: int) -> tuple[list, int, int]:
    """The steps back from cell (i, j), and the cell at which the path leaves these rows."""
    steps = []
    while i >= first and (i or j):
        move = moves[i - first, j]
        if move <= _INSERT:
            steps.append((0 if move == _INSERT else i, 0 if move == _DELETE else j))
        if move in (_PAIR, _DELETE, _FIRST_ROW, _SECOND_ROW):
            i = rows[i].second if move == _SECOND_ROW else rows[i].first
        if move in (_PAIR, _INSERT, _FIRST_COLUMN, _SECOND_COLUMN):
            j = columns[j].second if move == _SECOND_COLUMN else columns[j].first
    return steps, i, j
