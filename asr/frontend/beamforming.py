"""Combining several microphones."""

import numpy as np

from asr.analysis.spectra import to_samples
from asr.analysis.stft import istft, stft
from asr.base.options import Options, option
from asr.kernels import Array

_STEPS = 8  # to which a delay is found, within one sample


class DelayAndSum(Options):
    """Lines the microphones up on the speaker before they are mixed. The speaker must keep still for an utterance."""

    max_ms: float = option(4.0, "The largest delay. Sound goes 34 cm in a millisecond.", gt=0, le=200)

    def apply(self, channels: Array, rate: int) -> Array:
        """From [channel, sample] to [1, sample], at the times of the first channel."""
        hop = to_samples(max(32, 8 * self.max_ms), rate)
        spectra = stft(channels, hop, 2)
        turns = np.outer(delays(spectra, self.max_ms * rate / 1000), np.arange(hop + 1) / hop)
        aligned = spectra * np.exp(1j * np.pi * turns).astype(np.complex64)[:, None]
        return istft(aligned.mean(axis=0, keepdims=True), hop, 2, channels.shape[1])


def delays(spectra: Array, most: float) -> Array:
    """Each channel's lag behind the first, in samples: the peak of GCC-PHAT (Knapp and Carter, 1976)."""
    from scipy.fft import irfft

    cross = (spectra * spectra[0].conj()).sum(axis=1)
    correlation = irfft(cross / (np.abs(cross) + 1e-20), 2 * (spectra.shape[2] - 1) * _STEPS)
    reach = int(most * _STEPS)
    lags = np.roll(np.arange(-reach, reach + 1), -reach)  # a tie goes to no delay
    return lags[correlation[:, lags].argmax(axis=1)] / _STEPS
