"""What a system did on a test set, and patterns that name such sets."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from asr.evaluate.counts import Scored, summarise
from asr.evaluate.significance import Tally


@dataclass(frozen=True)
class Outcome:
    scored: Sequence[Scored]
    skipped: int = 0  # utterances without a result; their words count as deletions
    bits: int = 0
    seconds: float = 0.0

    def summary(self) -> dict[str, Any]:
        tally = Tally.of([self.scored])
        rates = {"error_rate": round(tally.rate, 3), "interval": [round(bound, 3) for bound in tally.interval()]}
        coded = {"bit_rate": round(self.bits / self.seconds, 1)} if self.bits else {}
        return {**summarise(self.scored), **rates, "skipped": self.skipped, **coded}


Outcomes = Mapping[tuple[str, str], Outcome]  # by system and test set


def matching(patterns: Iterable[str], names: Iterable[str]) -> list[str]:
    """The names that fit, in the order of the patterns. Patterns are as in a shell: `{city,cafe}_*`."""
    names = list(names)
    expanded = [simple for pattern in patterns for simple in _expand(pattern)]
    return list(dict.fromkeys(name for pattern in expanded for name in names if fnmatchcase(name, pattern)))


def _expand(pattern: str) -> list[str]:
    if not (found := re.search(r"\{([^{}]*)\}", pattern)):
        return [pattern]
    head, tail = pattern[: found.start()], pattern[found.end() :]
    return [simple for option in found[1].split(",") for simple in _expand(head + option.strip() + tail)]
