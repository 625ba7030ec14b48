"""How sure each phone of an alignment is: Witt and Young's goodness of pronunciation, as a posterior."""

from dataclasses import replace

import numpy as np

from asr.decoding.hypothesis import Hypothesis
from asr.formats.marks import Mark
from asr.frames.sink import log_sum
from asr.kernels import Array, kernel
from asr.model.acoustic import AcousticModel
from asr.search.result import SearchResult


def with_phone_confidences(
    model: AcousticModel, aligned: Hypothesis, result: SearchResult, phones: Array
) -> Hypothesis:
    """`phones` are those of `phones_of_pdfs`. Each unit gets the mean over its frames, less any blanks at its end."""
    alignment = result.alignment
    if (pdfs := result.searcher.pdfs) is None or not len(alignment):
        return aligned
    wanted = np.where(result.filled, -1, phones[alignment["pdf"]]).astype(np.int32)
    scores, frames, scale = result.evidence.scores(), alignment["frame"].copy(), model.tuning.phone_scale
    posteriors = phone_posteriors(scores, scale, phones[pdfs[pdfs < model.scorers[0].classes]], frames, wanted)
    is_first = np.append(True, alignment["entered"][1:] != 0)
    firsts, counts = np.flatnonzero(is_first), is_first | result.filled | ~model.is_blank[alignment["pdf"]]
    means = np.add.reduceat(posteriors * counts, firsts) / np.add.reduceat(counts, firsts, dtype=int)
    units = (Mark(label, start, end, mean) for (label, start, end, _), mean in zip(aligned.units, means.tolist()))
    return replace(aligned, units=tuple(units))


@kernel
def phone_posteriors(scores: Array, scale: float, phones: Array, frames: Array, wanted: Array) -> Array:
    """Of each frame's `wanted` phone. Every phone is scored by the best of its columns, however many it has."""
    posteriors, best = np.zeros(len(frames)), np.empty(phones.max() + 1, np.float32)
    for n in np.flatnonzero(wanted >= 0):
        best[:] = -np.inf
        for column, phone in enumerate(phones):
            best[phone] = max(best[phone], scores[frames[n], column])
        posteriors[n] = min(np.exp(scale * best[wanted[n]] - log_sum(best, scale)), 1.0)
    return posteriors
