"""Substitutions, deletions and insertions, counted as NIST's sclite counts them."""

from collections.abc import Sequence
from dataclasses import dataclass

from asr.evaluate.alignment import Pair


@dataclass(frozen=True, slots=True)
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
