"""From a CTC model's spikes to the extent of its words, which begin before the first spike and outlast the last.

The constants were chosen against `english`'s alignment of development data.
"""

from dataclasses import replace
from itertools import pairwise

from asr.aligning.retiming import retimed
from asr.decoding.hypothesis import Hypothesis
from asr.lexicon.lexicon import PAUSES

_SHORTEST_PAUSE = 0.18  # seconds
_USUAL, _AMPLE = (0.015, 0.065), (0.06, 0.11)  # the seconds of speech before a first spike, and after a last one
_EARLIER_SHARE = 0.25  # of a gap that is no pause


def spread(aligned: Hypothesis, ample: bool) -> Hypothesis:
    """Units meet, unless a pause lies between them. They take an `ample` part of it if a second pass will trim them."""
    units, (lead, tail) = list(aligned.units), _AMPLE if ample else _USUAL
    for number, (before, unit) in enumerate(pairwise(aligned.units), 1):
        if unit.label in PAUSES and before.label not in PAUSES:
            units[number] = unit._replace(start=before.end)
    spans = [[unit.start, unit.end] for unit in units]
    if not (spoken := [span for unit, span in zip(units, spans) if unit.label not in PAUSES]):
        return aligned
    for earlier, later in pairwise(spoken):
        if (gap := later[0] - earlier[1]) < _SHORTEST_PAUSE:
            earlier[1] = later[0] = earlier[1] + _EARLIER_SHARE * gap
        else:
            earlier[1], later[0] = earlier[1] + tail, later[0] - lead
    spoken[0][0], spoken[-1][1] = max(spoken[0][0] - lead, 0.0), min(spoken[-1][1] + tail, aligned.duration)
    aligned = retimed(replace(aligned, units=tuple(units)), spans)
    return replace(aligned, doubts=tuple(d for d in aligned.doubts if d.kind != "untranscribed" or d.end > d.start))
