"""Leaving out contaminated frames, which is the first of the plans that end Wu et al. (2006).

A path may pass any frame at a floor, so a frame that no state explains counts the same on every path:

    b'_j(X_t) = max(b_j(X_t), u_t - margin + bonus_j)

Here u_t is what the frame would score in its own state if it were speech, and only pauses have a bonus. A frame whose
features were made up by `bridging` scores the same in every state.
"""

import numpy as np

from asr.base.options import Options, option
from asr.frames.bridging import Bridging
from asr.kernels import Array

PAUSE_BONUS = 8.0  # Without it a word, whose states fit some of any sound, would take a bark.


class LeaveOut(Options):
    """Lets a path pass over frames that its states cannot explain. It knows no disturbance in advance."""

    margin: float | None = option(
        32.0, "Any state may pass a frame at this much less than its usual lead over a broad density.", gt=0
    )
    bridge: Bridging | None = option({"cost": 40}, "Clicks and dropouts, found before the dynamic features are made.")
    clarity: float | None = option(None, "Words whose frames are less clear than this have no confidence.", ge=0)


def left_out(scores: Array, floor: Array | None, is_pause: Array, bridged: Array | None) -> Array:
    """In place, on `scores` [frame, pdf]. The `floor` [frame] is u_t - margin."""
    if floor is not None:
        np.maximum(scores, floor[:, None] + np.float32(PAUSE_BONUS) * is_pause, out=scores)
    if bridged is not None and bridged.any():
        scores[bridged] = scores[bridged].max(axis=1, keepdims=True)
    return scores
