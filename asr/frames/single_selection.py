"""Single selection (Wu et al., 2006): each state of a unit takes one frame of a segment of T frames.

    m_j = the mean over training of argmax_t b_j(X_t) / T                             (Eq. 10)
    b~_j(X_t) = y(t) b_j(X_t), where y is 1 from T s_j to T s_j+1 and rises outside   (Eq. 11)

State j takes the frame with the best b~. If those frames are out of order, it takes frame T m_j.
"""

import numpy as np

from asr.base.options import option
from asr.frames.selection import Selection
from asr.kernels import NEVER, Array, kernel


class Single(Selection):
    """One frame for each state of a unit. It needs segment boundaries and the `positions` training step."""

    type: str = "single"
    slope: float = option(16.0, "How steeply Eq. 11 penalises a frame outside its state's expected span.", ge=0)

    def choose(self, scores: Array, pdfs: Array, first_states: Array, positions: Array) -> tuple[Array, Array]:
        """Each unit's score for a segment, and the frame that each state selected."""
        return _select_single(scores, pdfs, first_states, positions, self.slope)


@kernel
def _select_single(
    scores: Array, pdfs: Array, first_states: Array, positions: Array, slope: float
) -> tuple[Array, Array]:
    """`positions` is [state, (start s_j, end s_j+1, expected position m_j)], as shares of the segment."""
    frames = len(scores)
    totals, chosen = np.zeros(len(first_states) - 1), np.zeros(len(pdfs), np.int64)
    for unit in range(len(totals)):
        ordered = True
        for state in range(first_states[unit], first_states[unit + 1]):
            best = NEVER
            for t in range(frames):
                place, score = (t + 0.5) / frames, scores[t, pdfs[state]]
                outside = max(positions[state, 0] - place, place - positions[state, 1], 0.0)
                penalised = score - slope * outside * abs(score)  # Eq. 11, for a score of either sign
                if penalised > best:
                    best = penalised
                    chosen[state] = t
            totals[unit] += best
            ordered &= state == first_states[unit] or chosen[state] >= chosen[state - 1]
        if not ordered:
            totals[unit] = 0
            for state in range(first_states[unit], first_states[unit + 1]):
                chosen[state] = min(int(frames * positions[state, 2]), frames - 1)
                totals[unit] += scores[chosen[state], pdfs[state]]
    return totals, chosen
