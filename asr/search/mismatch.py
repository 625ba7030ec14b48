"""Speech that a transcript or a grammar does not hold: where a path falls far below the best state of each frame."""

import numpy as np

from asr.base.options import Options, option
from asr.kernels import Array, f32, kernel, largest

_SKIPPED_WORDS, GRAMMAR_COST = 70, 4.0
_SWITCH, _NAMED = 5.0, 0.7  # times `frame_cost`: what the filler pays to change its state, and a tag for a frame
_STEADY_LEAD = 0.25  # nats a frame, so that a word loses even if it dwells on the very same state
_AUDIBLE_DB, _HEARD, _UNHEARD = 10.0, 0.5, 3.0  # A tag gains so many nats above this SNR, and loses so many below.


class Mismatch(Options):
    """A filler stands for any sound. An alignment may take it, and a command that it beats has no confidence."""

    frame_cost: float = option(7.0, "The filler scores at most this much less than a frame's best state.", gt=0)
    grammar_cost: float | None = option(
        GRAMMAR_COST,
        "The same within a grammar's words, where a near miss is another phrase. With null, a calibrated model "
        "leaves that to its classifier.",
        gt=0,
    )
    cost: float = option(100.0, "Of leaving the transcript or the grammar.", gt=0)
    word_cost: float = option(3.0, "Of each word of the transcript that is skipped.", ge=0)

    @property
    def beam(self) -> float:
        """Of an alignment's first try: room for a detour, and for the words of a long sentence."""
        return self.cost + _SKIPPED_WORDS * max(self.word_cost, 0.03 * self.cost)

    def widened(self, scores: Array, snr: Array) -> Array:
        """A transcript's scores [frame, pdf] with two more columns: the filler, and a sound such as `[laughter]`."""
        best, steady = scores.max(axis=1), steady_scores(scores, _SWITCH * self.frame_cost) + _STEADY_LEAD
        named = np.maximum(steady, best - _NAMED * self.frame_cost) + np.where(snr > _AUDIBLE_DB, _HEARD, -_UNHEARD)
        return np.column_stack([scores, np.maximum(steady, best - self.frame_cost), named.astype(np.float32)])


@kernel
def steady_scores(scores: Array, switch: float) -> Array:
    """[frame]: along the best path through all states, which pays `switch` for each change, shared among its frames.

    Speech changes state every few frames, and so scores badly. Noise and music dwell on a few states, and no word can
    then gain by dwelling on them too.
    """
    frames, count = scores.shape
    totals, entered = np.zeros(count, np.float32), np.zeros(count, np.int32)
    winners, firsts = np.empty(frames, np.int32), np.empty(frames, np.int32)
    peak, floor = f32(0), f32(-switch)
    for t in range(frames):
        for pdf in range(count):
            entered[pdf] = np.int32(t) if totals[pdf] < floor else entered[pdf]
            totals[pdf] = max(totals[pdf], floor) - peak + scores[t, pdf]
        peak, winner = largest(totals), 0
        while totals[winner] < peak:
            winner += 1
        winners[t], firsts[t], floor = winner, entered[winner], peak - f32(switch)
    steady, end = np.empty(frames, np.float32), frames
    while end:
        first, pdf = firsts[end - 1], winners[end - 1]
        steady[first:end] = scores[first:end, pdf] - switch / (end - first)
        end = first
    return steady
