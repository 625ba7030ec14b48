"""What a system did on a test set, and patterns that name such sets."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

from asr.evaluate.alignment import align_words
from asr.evaluate.counts import Scored, summarise
from asr.evaluate.significance import Tally


@dataclass(frozen=True)
class Outcome:
    scored: Sequence[Scored]
    skipped: int = 0  # utterances without a result; their words count as deletions
    bits: int = 0
    seconds: float = 0.0

    @cached_property
    def characters(self) -> list[Scored]:
        """The same words, compared letter by letter without the spaces between them."""

        def letters(scored: Scored, side: int) -> list[str]:
            return list("".join(pair[side] or "" for pair in scored.pairs))

        return [replace(scored, pairs=align_words(letters(scored, 0), letters(scored, 1))) for scored in self.scored]

    def summary(self) -> dict[str, Any]:
        tally = Tally.of([self.scored])
        rates = {"error_rate": round(tally.rate, 3), "interval": [round(bound, 3) for bound in tally.interval()]}
        coded = {"bit_rate": round(self.bits / self.seconds, 1)} if self.bits else {}
        return {**summarise(self.scored), **rates, "skipped": self.skipped, **coded}


Outcomes = Mapping[tuple[str, str], Outcome]  # by system and test set


def snr_in_name(test: str) -> int | None:
    """Sets in noise are named as `city_10` is."""
    return int(found[1]) if (found := re.fullmatch(r".+_(-?\d+)", test)) else None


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
