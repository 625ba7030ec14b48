"""Intervals and paired tests. Noisy copies of one recording are not independent, so whole sources are resampled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from asr.evaluate.counts import Scored
from asr.kernels import Array

_RESAMPLES = 2000
_ENOUGH_SOURCES = 20  # fewer give a bootstrap interval that is too narrow
_FLIPS = 10_000
_BATCH, _CELLS = 250, 1 << 21  # draws at a time, and draws x sources


class Tally(NamedTuple):
    """Errors and words (or sentences) for each source."""

    errors: Array
    totals: Array
    sources: Sequence[str] = ()

    @classmethod
    def of(cls, sets: Sequence[Sequence[Scored]], sentences: bool = False, shares: Sequence[float] = ()) -> "Tally":
        """The rate is the mean of the sets' rates, as Aurora-2 averages. They weigh the same unless `shares` says."""
        sums: dict[str, list[float]] = {}
        for scored, share in zip(sets, shares or [1.0] * len(sets)):
            counts = [(float(u.errors > 0), 1) if sentences else (u.errors, u.total) for u in scored]
            weight = share / max(1, sum(total for _, total in counts))
            for utterance, (errors, total) in zip(scored, counts):
                entry = sums.setdefault(utterance.source, [0.0, 0.0])
                entry[0], entry[1] = entry[0] + weight * errors, entry[1] + weight * total
        errors, totals = np.array([sums[source] for source in sorted(sums)]).reshape(-1, 2).T
        return cls(errors, totals, sorted(sums))

    @property
    def rate(self) -> float:
        """Per cent."""
        return float(100 * self.errors.sum() / (self.totals.sum() or 1))

    @property
    def caveat(self) -> str | None:
        """To go with an interval from a handful of utterances."""
        if (count := len(self.errors)) >= _ENOUGH_SOURCES:
            return None
        return f"An interval from only {count} utterance{'s' * (count != 1)} means little; test on more."

    def interval(self) -> tuple[float, float]:
        """The 95% percentile bootstrap interval of the rate."""
        random, rates = np.random.default_rng(0), []
        for batch in _batches(_RESAMPLES, len(self.errors)):
            drawn = random.integers(max(1, len(self.errors)), size=(batch, len(self.errors)))
            totals = self.totals[drawn].sum(axis=1)
            rates.append(100 * self.errors[drawn].sum(axis=1) / np.where(totals > 0, totals, 1))
        low, high = np.percentile(np.concatenate(rates), (2.5, 97.5))
        return float(low), float(high)


def can_pair(one: Sequence[Sequence[Scored]], other: Sequence[Sequence[Scored]]) -> bool:
    """Whether two groups of sets are copies of the same utterances. Names alone may agree by chance."""

    def spoken(sets: Sequence[Sequence[Scored]]) -> dict[str, set[str]]:
        return {u.source: {word for word, _ in u.pairs if word is not None} for scored in sets for u in scored}

    own, others = spoken(one), spoken(other)
    return own.keys() == others.keys() and 2 * sum(own[source] == others[source] for source in own) > len(own)


def paired_p(one: Tally, other: Tally) -> float:
    """Two-sided p of equal error rates, by swapping the two results at random within each source.

    The tallies must be of the same sources, which `can_pair` tells.
    """
    differences = one.errors / (one.totals.sum() or 1) - other.errors / (other.totals.sum() or 1)
    differences = differences[np.abs(differences) > 1e-12]
    random, observed, as_large = np.random.default_rng(0), abs(differences.sum()) - 1e-12, 0
    for batch in _batches(_FLIPS, len(differences)):
        signs = 2.0 * random.integers(2, size=(batch, len(differences)), dtype=np.int8) - 1
        as_large += int((np.abs(signs @ differences) >= observed).sum())
    return (as_large + 1) / (_FLIPS + 1)


def mean_reduction(pairs: Sequence[tuple[Tally, Tally]], with_interval: bool) -> tuple[float, ...]:
    """The mean over pairs of how many per cent fewer errors the first makes, and then its 95% interval.

    All pairs are resampled together. One whose second has no errors has no reduction, and is left out.
    """
    sources = np.unique([source for pair in pairs for tally in pair for source in tally.sources])
    counts = np.zeros((2, 2, len(pairs), len(sources)))  # [errors or totals, side, pair, source]
    for number, pair in enumerate(pairs):
        for side, tally in enumerate(pair):
            counts[:, side, number, sources.searchsorted(tally.sources)] = tally.errors, tally.totals

    def means(copies: Array) -> Array:
        """From how often each source was drawn: [source, draw]."""
        errors, totals = counts @ copies
        one, other = errors / np.where(totals > 0, totals, 1)
        gains, defined = 100 * (other - one) / np.where(other > 0, other, np.inf), (other > 0).sum(axis=0)
        return gains.sum(axis=0)[defined > 0] / defined[defined > 0]

    if not (observed := means(np.ones((len(sources), 1))).tolist()) or not with_interval:
        return tuple(observed)
    random, chances = np.random.default_rng(0), np.full(len(sources), 1 / len(sources))
    drawn = [means(random.multinomial(len(sources), chances, size).T) for size in _batches(_RESAMPLES, len(sources))]
    return (*observed, *np.percentile(np.concatenate(drawn), (2.5, 97.5)).tolist())


def _batches(draws: int, sources: int) -> list[int]:
    size = max(1, min(_BATCH, _CELLS // max(1, sources)))
    return [min(size, draws - done) for done in range(0, draws, size)]
