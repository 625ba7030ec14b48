"""Substitutions, deletions and insertions, counted as NIST's sclite counts them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, product

import numpy as np

from asr.base.kernels import Array, kernel
from asr.graph.lexicon import PAUSES

_SUBSTITUTION, _GAP = 4, 3
_MOST_READINGS = 4096  # of one reference with alternatives

Pair = tuple[str | None, str | None]  # reference word, hypothesis word


@dataclass(frozen=True)
class Scored:
    """One utterance against its reference."""

    id: str
    source: str  # the unit of resampling
    pairs: tuple[Pair, ...]

    @property
    def total(self) -> int:
        return sum(spoken is not None for spoken, _ in self.pairs)

    @property
    def errors(self) -> int:
        return sum(spoken != heard for spoken, heard in self.pairs)


def summarise(scored: Sequence[Scored]) -> dict[str, int]:
    wrong = [pair for utterance in scored for pair in utterance.pairs if pair[0] != pair[1]]
    deletions, insertions = sum(heard is None for _, heard in wrong), sum(spoken is None for spoken, _ in wrong)
    return {
        "errors": len(wrong),
        "total": sum(utterance.total for utterance in scored),
        "substitutions": len(wrong) - deletions - insertions,
        "deletions": deletions,
        "insertions": insertions,
        "sentence_errors": sum(utterance.errors > 0 for utterance in scored),
        "sentences": len(scored),
    }


def normalise(words: Sequence[str], fold: Mapping[str, str], case_sensitive: bool = False) -> list[str]:
    """Without pauses, and mapped by `fold`, where an empty value deletes."""
    mapped = (fold.get(word, word) for word in words if word.casefold() not in PAUSES)
    return [word if case_sensitive else word.casefold() for word in mapped if word]


def align_words(reference: Sequence[str], hypothesis: Sequence[str]) -> tuple[Pair, ...]:
    """The cheapest alignment. The reference may hold alternatives, as in `{ a / b c / @ }`."""
    if list(reference) == list(hypothesis):
        return tuple(zip(reference, hypothesis))
    if "{" not in reference:
        return _align(reference, hypothesis)[1]
    parts = re.split(r"\{ (.*?) \}", " ".join(reference))
    choices = [part.split("/") if number % 2 else [part] for number, part in enumerate(parts)]
    readings = ([w for w in " ".join(pick).split() if w != "@"] for pick in islice(product(*choices), _MOST_READINGS))
    return min((_align(reading, hypothesis) for reading in readings), key=lambda result: result[0])[1]


def _align(reference: Sequence[str], hypothesis: Sequence[str]) -> tuple[int, tuple[Pair, ...]]:
    numbers: dict[str, int] = {}
    spoken, heard = (
        np.array([numbers.setdefault(w, len(numbers)) for w in s], np.int64) for s in (reference, hypothesis)
    )
    cost, steps = _edit(spoken, heard)
    return cost, tuple((reference[i] if i >= 0 else None, hypothesis[j] if j >= 0 else None) for i, j in steps[::-1])


@kernel
def _edit(reference: Array, hypothesis: Array) -> tuple[int, list[tuple[int, int]]]:
    """Ties go to a match or substitution, then to an insertion."""
    diagonal, insertion, deletion = 0, 1, 2
    moves = np.full((len(reference) + 1, len(hypothesis) + 1), insertion, np.int8)
    costs = _GAP * np.arange(len(hypothesis) + 1)
    for i in range(1, len(reference) + 1):
        corner, costs[0], moves[i, 0] = costs[0], _GAP * i, deletion
        for j in range(1, len(hypothesis) + 1):
            paired = corner + (_SUBSTITUTION if reference[i - 1] != hypothesis[j - 1] else 0)
            best = min(paired, costs[j - 1] + _GAP, costs[j] + _GAP)
            moves[i, j] = diagonal if paired == best else insertion if costs[j - 1] + _GAP == best else deletion
            corner, costs[j] = costs[j], best
    steps, i, j = [], len(reference), len(hypothesis)
    while i or j:
        move = moves[i, j]
        i, j = i - (move != insertion), j - (move != deletion)
        steps.append((-1 if move == insertion else i, -1 if move == deletion else j))
    return costs[-1], steps
