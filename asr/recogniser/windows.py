"""Long recordings in bounded memory: hear a window, keep what lies well before its end, and go on from there."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from asr.corpus.utterance import Utterance
from asr.formats.marks import Mark
from asr.recogniser.follower import Follower
from asr.recogniser.hypothesis import Hypothesis
from asr.recogniser.passes import Passes
from asr.search.lattice import join

_OVERLAP = 0.15  # of a window: where the path may still change


def decode_in_windows(passes: Passes, utterance: Utterance, duration: float) -> Hypothesis:
    follower, parts = Follower(passes), []
    for piece, length, last in windows(follower, utterance, duration):
        heard = follower.hear(piece, open_end=True)
        parts.append(follower.keep(heard, length if last else in_longest_pause(heard.result.words, length)))
    return joined(parts, duration)


def windows(follower: Follower, utterance: Utterance, duration: float) -> Iterator[tuple[Utterance, float, bool]]:
    """Each from where the follower then stands, with its length, and whether it reaches the end."""
    size = follower.passes.model.search.window_seconds
    while (start := follower.start) < duration - 1e-6:
        last = start + size * (1 + _OVERLAP) >= duration
        end = duration if last else start + size
        yield replace(utterance, audio=utterance.audio.cut(start, end)), end - start, last


def in_longest_pause(words: Sequence[Mark], length: float, shares: tuple[float, float] = (0.5, 1 - _OVERLAP)) -> float:
    """The middle of the longest pause between two `shares` of a window, or failing that a word boundary."""
    earliest, latest = (length * share for share in shares)
    gaps = zip([0.0, *(word.end for word in words)], [*(word.start for word in words), length])
    usable = [(max(start, earliest), min(end, latest)) for start, end in gaps if start <= latest and end >= earliest]
    start, end = max(usable, key=lambda gap: (gap[1] - gap[0], gap[0]), default=(latest, latest))
    return max(start, math.floor(100 * max((start + end) / 2, end - 1.0)) / 100)  # on the usual grid of frames


def joined(parts: Sequence[Hypothesis], duration: float) -> Hypothesis:
    return Hypothesis(
        parts[0].id,
        tuple(word for part in parts for word in part.words),
        tuple(unit for part in parts for unit in part.units),
        sum(part.score for part in parts),
        np.concatenate([part.frames for part in parts]),
        np.concatenate([part.weights for part in parts]),
        duration,
        sum(part.bits for part in parts),
        left_out=tuple(stretch for part in parts for stretch in part.left_out),
        _places=tuple(place for part in parts for place in part._places),
        _lattice=join(lattices) if (lattices := [part._lattice for part in parts if part._lattice]) else None,
    )
