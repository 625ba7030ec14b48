"""Clarity: how far the states of a path stand out from all others. In noise alone, none does."""

from collections.abc import Iterable

import numpy as np

from asr.frames.sink import log_posteriors
from asr.kernels import Array
from asr.search.evidence import Block

_SHARPNESS = 0.35  # on log likelihoods, since frames are far from independent
_HURRIED, _SKIPPED = 1.0, 6.0  # in clarity: the cost of a state that gets one frame, and of one that gets none


def clarity_above(level: float, blocks: Iterable[Block], alignment: Array) -> float:
    """The sum over the entries of an `alignment`."""
    total = 0.0
    for first, scores, _ in blocks:
        entries = alignment[slice(*alignment["frame"].searchsorted((first, first + len(scores))))]
        total += (clarities(scores, entries["frame"] - first, entries["pdf"]) - level).sum()
    return total


def haste(alignment: Array) -> Array:
    """[entry]: what hurrying costs. A word that is forced on noise lingers in a few states, and races past the rest."""
    moved = np.diff(alignment["state"], prepend=0)
    arrives = (alignment["entered"] != 0) | (moved != 0)
    leaves = np.append(arrives[1:], True)
    return _HURRIED * (arrives & leaves) + _SKIPPED * np.maximum(moved - 1, 0) * (alignment["entered"] == 0)


def clarities(scores: Array, frames: Array, pdfs: Array) -> Array:
    """For each frame, the log of how many times likelier its pdf is than the mean pdf, with flattened likelihoods.

    This is Wu's sink. Where noise hides the speech, or there is none, all pdfs fit alike and it is near zero.
    """
    return log_posteriors(scores[frames], _SHARPNESS)[np.arange(len(frames)), pdfs] + np.log(scores.shape[1])
