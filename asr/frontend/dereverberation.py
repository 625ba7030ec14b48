"""Taking a room's late reverberation out of a recording."""

import numpy as np

from asr.analysis.spectra import to_samples
from asr.analysis.stft import istft, power_of, stft
from asr.base.options import Options, option
from asr.kernels import Array, f32, kernel

_HOP_MS = 16
_MOST_CELLS = 1 << 19  # of the past frames that are held at a time
_LOADING = 1e-4  # of the diagonal, which keeps equal or silent channels solvable
_LEAST_POWER = 1e-4  # of a bin's mean

_TAIL_HOP, _FALL_FRAMES = 0.008, 8  # seconds; and the frames over which a fall is measured
_BAND_EDGES = np.array([8, 13, 20, 32, 51, 81, 128])  # bins, from 250 to 4,000 Hz
# The fastest falls of dry speech take so long for 60 dB, and a room adds a fifth of its RT60. Both are from simulation.
_DRY_SECONDS, _ROOM_FACTOR, _LONGEST_RT60 = 0.15, 5.0, 1.5


class Wpe(Options):
    """Weighted prediction error (Nakatani et al., 2010): subtracts what earlier frames of all microphones predict."""

    taps: int = option(24, "Earlier frames in the prediction, 16 ms apart. Microphones share them.", ge=1, le=200)
    delay: int = option(2, "The nearest of them is so many frames back, which spares the speech itself.", ge=1, le=20)
    iterations: int = option(3, "Rounds of estimating the speech's power and then the filter.", ge=1, le=20)

    def apply(self, channels: Array, rate: int) -> Array:
        """[channel, sample]. Too short a recording stays as it is, since the filter would predict its speech too."""
        hop, taps = to_samples(_HOP_MS, rate), max(self.taps // 3, -(-self.taps // len(channels)), 1)
        if channels.shape[1] < 4 * hop * taps * len(channels):
            return channels
        spectra = np.ascontiguousarray(stft(channels, hop, 4).transpose(2, 0, 1))
        step = max(1, _MOST_CELLS // (spectra[0].size * taps))
        for first in range(0, len(spectra), step):
            spectra[first : first + step] = prediction_errors(
                spectra[first : first + step], taps, self.delay, self.iterations
            )
        return istft(spectra.transpose(1, 2, 0), hop, 4, channels.shape[1])


def prediction_errors(heard: Array, taps: int, delay: int, iterations: int) -> Array:
    """The dereverberated spectra. Both they and `heard` are complex [bin, channel, frame]."""
    bins, _, frames = heard.shape
    padded = np.pad(heard, ((0, 0), (0, 0), (delay + taps - 1, 0)))
    past = np.lib.stride_tricks.sliding_window_view(padded, frames, axis=2)[:, :, :taps].reshape(bins, -1, frames)
    size, errors, both = past.shape[1], heard, np.concatenate([past, heard], axis=1).conj().transpose(0, 2, 1)
    for _ in range(iterations):
        power = power_of(errors).mean(axis=1, keepdims=True)
        sums = (past / np.maximum(power, _LEAST_POWER * power.mean(axis=2, keepdims=True))) @ both
        loading = _LOADING * np.trace(sums[:, :, :size].real, axis1=1, axis2=2) / size + 1e-10
        filters = np.linalg.solve(
            sums[:, :, :size] + loading[:, None, None] * np.eye(size, dtype=np.float32), sums[:, :, size:]
        )
        errors = heard - filters.conj().transpose(0, 2, 1) @ past
    return errors


class TailSuppression(Options):
    """Subtracts the power that an exponential decay leaves of earlier frames (Lebart et al., 2001). Noise stays."""

    rt60: float | None = option(None, "The room's, in seconds. By default it is estimated for each utterance.", gt=0)
    early_ms: float = option(48.0, "Reflections that come within this time are left alone.", ge=16, le=500)
    strength: float = option(1.0, "Factor on the power that is subtracted.", gt=0)
    floor_db: float = option(-9.0, "The least gain.", le=0)

    def apply(self, channels: Array, rate: int) -> Array:
        """[channel, sample]"""
        hop = to_samples(1000 * _TAIL_HOP, rate)
        if channels.shape[1] < 4 * _FALL_FRAMES * hop:
            return channels
        power = power_of(spectra := stft(channels, hop, 4)).mean(axis=0)
        noise = _steady_noise(power)
        if not (rt60 := self.rt60 or estimated_rt60(power, noise)):
            return channels
        early = round(self.early_ms / 1000 / _TAIL_HOP)
        left = self.strength * 10 ** (-6 * early * _TAIL_HOP / rt60)
        gains = _gains(power, noise, early, f32(left), f32(10 ** (self.floor_db / 10)))
        return istft(spectra * gains, hop, 4, channels.shape[1])


def _steady_noise(power: Array) -> Array:
    """[bin]: the mean over the quietest tenth."""
    level = np.convolve(np.log(power[:, _BAND_EDGES[0] : _BAND_EDGES[-1]]).mean(axis=1), np.ones(13), "valid")
    return power[6:][np.argsort(level)[: len(power) // 10]].mean(axis=0)


def estimated_rt60(power: Array, noise: Array) -> float:
    """From the fastest falls of `power` [frame, bin], since no sound dies away faster than its room. Zero is dry."""
    edges = np.unique(np.minimum(_BAND_EDGES, len(noise) - 1))
    bands, floor = (np.add.reduceat(spectrum, edges, axis=-1)[..., :-1] for spectrum in (power, noise))
    levels = 10 * np.log10(np.maximum((bands[:-2] + bands[1:-1] + bands[2:]) / 3 - floor, 0.1 * floor))
    fall = float(np.quantile(levels[:-_FALL_FRAMES] - levels[_FALL_FRAMES:], 0.97))
    seconds = 60 * _FALL_FRAMES * _TAIL_HOP / max(fall, 1e-3)
    return float(np.clip(_ROOM_FACTOR * (seconds - _DRY_SECONDS), 0, _LONGEST_RT60))


@kernel
def _gains(power: Array, noise: Array, early: int, left: float, floor: float) -> Array:
    """On the amplitudes [frame, bin]. None takes a cell below the noise, whose shape later stages rely on."""
    gains = np.empty_like(power)
    earlier, now = np.zeros_like(noise), power[0].copy()  # both smoothed
    for t in range(len(power)):
        for k in range(len(noise)):
            earlier[k] += f32(0.2) * ((power[t - early, k] if t >= early else f32(0)) - earlier[k])
            now[k] += f32(0.4) * (power[t, k] - now[k])
            kept = max(now[k] - left * max(earlier[k] - noise[k], f32(0)), floor * now[k], noise[k])
            gains[t, k] = np.sqrt(min(kept / now[k], f32(1)))
    return gains
