"""Whether confidences are probabilities: of the words in each tenth of the scale, the share that is right."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from asr.evaluate.alignment import align_words

if TYPE_CHECKING:
    from asr.evaluate.charts import Chart

ENOUGH_WORDS = 50  # of a tenth; the share of fewer is uncertain by more than 0.1


class Tenth(NamedTuple):
    confidence: float  # the mean
    right: float
    words: int

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's, at 95%, of the share that is right."""
        spare = 1.96**2 / self.words
        reach = np.sqrt(spare * self.right * (1 - self.right) + spare**2 / 4)
        return (self.right + spare / 2 - reach) / (1 + spare), (self.right + spare / 2 + reach) / (1 + spare)


def are_right(reference: Sequence[str], heard: Sequence[str]) -> list[bool]:
    """For each word that was heard. Letter case makes no difference."""
    pairs = align_words(*([word.casefold() for word in own] for own in (reference, heard)))
    return [spoken == word for spoken, word in pairs if word is not None]


def tenths(confidences: Sequence[float], right: Sequence[bool]) -> list[Tenth]:
    """Those with enough words."""
    given, truths = np.asarray(confidences, float), np.asarray(right, bool)
    members = (np.minimum(10 * given, 9).astype(int) == tenth for tenth in range(10))
    return [
        Tenth(float(given[own].mean()), float(truths[own].mean()), int(own.sum()))
        for own in members
        if own.sum() >= ENOUGH_WORDS
    ]


def reliability_diagram(curves: Mapping[str, Sequence[Tenth]]) -> "Chart":
    from asr.evaluate.charts import Series, lines

    series = {
        name: Series([t.confidence for t in found], [t.right for t in found], [t.interval for t in found])
        for name, found in curves.items()
    }
    chart = lines(series, "confidence", "share of words that are right")
    chart.axes[0].fill_between([0, 1], [-0.1, 0.9], [0.1, 1.1], color="0.92", zorder=0)
    chart.axes[0].plot([0, 1], [0, 1], color="0.6", linewidth=0.8, zorder=1)
    chart.axes[0].set(xlim=(0, 1.01), ylim=(0, 1.01))
    return chart
