"""Weighting: how much each frame counts. Xiong et al. (2004) trust a frame more, the higher its SNR is.

    P(X | Phi) = product over j of a_j-1,j b_j(x_j) ^ (1 + gamma_j)                   (Eq. 6)
    gamma_j = delta / (1 + exp(-(SNR(x_j) - 10) / 2))                                 (Eq. 7)

Their noise estimate, subtraction and SNR (Eqs. 1 to 4) are in `asr.frontend.noise` and `asr.frontend.enhance`.
"""

import numpy as np

from asr.base.errors import AsrError
from asr.base.options import Stage, option
from asr.frames.features import Features
from asr.kernels import Array, exp32, f32, kernel


class Weighting(Stage):
    """The exponent on each frame's likelihoods."""

    def weights(self, snr: Array) -> Array:
        """From each frame's SNR in dB."""
        raise NotImplementedError

    def frame_weights(self, features: Features, utterance: str) -> Array:
        """From all that is known of the frames, and the utterance's id. Implement either this or `weights`."""
        if not features.has_snr:
            raise AsrError(f"the weighting '{self.type}' needs the SNR, which stored features lack; give audio")
        return self.weights(features.snr)


def checked_weights(weighting: Weighting, features: Features, utterance: str) -> Array:
    weights = np.array(weighting.frame_weights(features, utterance), float)
    if weights.shape != (len(features),) or not np.isfinite(weights).all():
        given = f"shape {weights.shape}" if weights.shape != (len(features),) else "NaN or infinity"
        cure = f"give one finite weight for each of its {len(features)} frames"
        raise AsrError(f"the weighting '{weighting.type}' gave {given} for '{utterance}'; {cure}")
    return weights


def mean_weight(weighting: Weighting | None) -> float:
    """Over the usual range of SNRs; or one, for a weighting that goes by something else."""
    if weighting is None or type(weighting).weights is Weighting.weights:
        return 1.0
    return float(np.mean(weighting.weights(np.linspace(0, 40, 9))))


class SnrWeighting(Weighting):
    """Xiong et al. (2004), Eqs. 6 and 7: 1 + a sigmoid of the frame's SNR."""

    type: str = "snr"
    delta: float = option(1.0, "The most that is added to the exponent.", ge=0)
    midpoint_db: float = option(10.0, "SNR at which half of it is added.")
    width_db: float = option(2.0, "Scale of the sigmoid.", gt=0)

    def weights(self, snr: Array) -> Array:
        return _sigmoid_weights(snr.astype(np.float64, copy=False), self.delta, self.midpoint_db, self.width_db)


@kernel
def _sigmoid_weights(snr: Array, delta: float, midpoint: float, width: float) -> Array:
    """Written so that the exponent is never positive."""
    weights = np.empty(len(snr))
    for t in range(len(snr)):
        small = exp32(f32(-abs(snr[t] - midpoint) / width))
        weights[t] = 1 + delta * (1 if snr[t] > midpoint else small) / (1 + small)
    return weights


class ConstantWeighting(Weighting):
    """One exponent for all frames: the control that shows what is due to the SNR."""

    type: str = "constant"
    exponent: float = option(1.5, "The exponent.", gt=0)

    def weights(self, snr: Array) -> Array:
        return np.full(len(snr), self.exponent)

    def frame_weights(self, features: Features, utterance: str) -> Array:
        return self.weights(features.snr)
