"""Frame rate normalisation (Ban and Kim, 2012): the frame shift follows the speaking rate.

    f(i) = the mean frames of a phone in utterance i, and Phi the same in all training data   (Eqs. 1 and 2)
    warp(i) = f(i) / Phi, within its limits; the shift is warp(i) times the usual one         (Eqs. 3 and 4)

The `rates` step instead warps the training data by w_k f(i) / Phi (Eq. 5), for a model set at each target w_k. The set
with the likeliest path then wins (Eq. 7).
"""

from asr.base.options import Options, option


class Cfrn(Options):
    """Continuous frame rate normalisation: analyse again at the shift that gives units their usual length."""

    min_warp: float = option(0.5, "The least factor on the frame shift.", ge=0.05, le=20)
    max_warp: float = option(1.5, "The greatest.", ge=0.05, le=20)

    def warp(self, ratio: float) -> float:
        return min(max(ratio, self.min_warp), self.max_warp)  # Eq. 3
