"""Enhancers scale each cell of a spectrogram and resynthesise, so any placer and analyser can follow."""

from typing import Literal, NamedTuple

import numpy as np

from asr.analysis.spectra import to_samples
from asr.analysis.stft import istft, power_of, stft
from asr.base.options import Stage, option
from asr.frontend.noise import NoiseTracker
from asr.kernels import Array, f32, kernel


class Enhanced(NamedTuple):
    samples: Array
    centres: Array  # [frame]; in samples
    snr: Array  # [frame]; dB


class Enhancer(Stage):
    """How noise is removed before analysis."""

    noise: NoiseTracker = option({"type": "minimum-statistics"}, "The noise estimate.")
    frame_ms: float = option(32.0, "Length of the frames that are filtered; they overlap by half.", ge=2, le=1000)

    def gain(self, power: Array, noise: Array) -> Array:
        """The factor on the power of each cell [frame, bin]."""
        raise NotImplementedError

    def enhance(self, samples: Array, rate: int) -> Enhanced:
        hop = to_samples(self.frame_ms / 2, rate)
        power = power_of(spectrum := stft(samples, hop, 2))
        noise = self.noise.track(power, hop / rate)
        gain = self.gain(power, noise)
        snr = 10 * np.log10((gain * power).sum(axis=1) / noise.sum(axis=1) + 1e-10)  # Xiong et al., Eq. 4
        return Enhanced(istft(spectrum * np.sqrt(gain), hop, 2, len(samples)), hop * np.arange(len(power)), snr)


class Subtraction(Enhancer):
    """Power spectral subtraction: max(S - alpha N, beta S)."""

    type: str = "subtraction"
    alpha: float = option(1.1, "Over-subtraction factor.", ge=0)
    beta: float = option(0.1, "Spectral floor.", ge=0, le=1)
    floor_of: Literal["signal", "noise"] = option("signal", "Whether the floor is beta S or beta N.")

    def gain(self, power: Array, noise: Array) -> Array:
        share = noise / power
        floor = self.beta if self.floor_of == "signal" else np.minimum(self.beta * share, 1)
        return np.maximum(1 - self.alpha * share, floor)


class Wiener(Enhancer):
    """A Wiener filter whose a priori SNR is decision-directed (Ephraim and Malah, 1984)."""

    type: str = "wiener"
    smoothing: float = option(0.98, "Weight of the previous frame's clean estimate.", ge=0, le=1)
    floor_db: float = option(-15.0, "The least gain.", le=0)

    def gain(self, power: Array, noise: Array) -> Array:
        return _wiener(power, noise, f32(self.smoothing), f32(10 ** (self.floor_db / 20)))


@kernel
def _wiener(power: Array, noise: Array, smoothing: float, floor: float) -> Array:
    """Power gains [frame, bin]. The a priori SNR is decision-directed: mostly that of the last frame's clean power."""
    gain, clean = np.empty_like(power), np.zeros(power.shape[1], np.float32)
    for t in range(len(power)):
        for k in range(len(clean)):
            prior = (smoothing * clean[k] + (1 - smoothing) * max(power[t, k] - noise[t, k], 0)) / noise[t, k]
            gain[t, k] = max(prior / (1 + prior), floor) ** 2
            clean[k] = gain[t, k] * power[t, k]
    return gain
