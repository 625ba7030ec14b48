"""How sure each phone of an alignment is: Witt and Young's goodness of pronunciation, as a posterior."""

from dataclasses import replace

import numpy as np

from asr.decoding.hypothesis import Hypothesis
from asr.frames.sink import log_sum
from asr.kernels import Array, kernel
from asr.search.result import SearchResult

_SCALE = 0.5  # on log likelihoods, since frames are far from independent


def with_phone_confidences(aligned: Hypothesis, result: SearchResult, phones: Array) -> Hypothesis:
    """`phones` are those of `phones_of_pdfs`. Each unit gets the mean over its frames."""
    alignment = result.alignment
    if result.searcher.pdfs is None or not len(alignment):
        return aligned
    own = np.where(result.filled, -1, phones[alignment["pdf"]]).astype(np.int32)
    posteriors = phone_posteriors(
        result.evidence.scores(), phones[result.searcher.pdfs], alignment["frame"].copy(), own
    )
    firsts = np.flatnonzero(np.append(True, alignment["entered"][1:]))
    means = np.add.reduceat(posteriors, firsts) / np.diff(firsts, append=len(alignment))
    return replace(
        aligned, units=tuple(unit._replace(confidence=own) for unit, own in zip(aligned.units, means.tolist()))
    )


@kernel
def phone_posteriors(scores: Array, phones: Array, frames: Array, own: Array) -> Array:
    """Of each frame's `own` phone. Every phone is scored by the best of its columns, however many it has."""
    posteriors, best = np.zeros(len(frames)), np.empty(phones.max() + 1, np.float32)
    for n in np.flatnonzero(own >= 0):
        best[:] = -np.inf
        for column, phone in enumerate(phones):
            best[phone] = max(best[phone], scores[frames[n], column])
        posteriors[n] = min(np.exp(_SCALE * best[own[n]] - log_sum(best, _SCALE)), 1.0)
    return posteriors
