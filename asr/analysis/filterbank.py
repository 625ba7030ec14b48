"""Log mel filter outputs, which a network takes as they are."""

import numpy as np

from asr.analysis import spectra
from asr.analysis.analyser import Analyser, Analysis
from asr.analysis.mfcc import Bank, htk_bank
from asr.base.errors import AsrError
from asr.base.options import option
from asr.formats.htk_features import TICKS
from asr.kernels import Array

_FLOOR = 4.0  # about the rounding noise of 16-bit samples, so that digital silence is nothing strange
_EMPHASIS = 0.97
_RUMBLE_HZ = 200.0  # An offset, mains hum, wind and handling lie below, and may be louder than the speech.


class Filterbank(Analyser):
    """Log mel filter outputs of several short spectra within each frame, side by side."""

    type: str = "filterbank"
    channels: int = option(40, "Filters in the bank.", ge=3, le=256)
    spectra: int = option(3, "So many spectra are taken within each frame.", ge=1, le=20)
    step_ms: float = option(10.0, "From one of them to the next.", gt=0)
    low_hz: float = option(64.0, "Lower edge of the bank.", ge=0)
    warp: float = option(1.0, "Moves the filters, as for another length of the vocal tract.", ge=0.7, le=1.3)

    def warped(self, factor: float) -> "Filterbank":
        return self.model_copy(update={"warp": self.warp * factor})

    def analyse(self, samples: Array, rate: int, starts: Array, length: int) -> Analysis:
        offsets = np.arange(self.spectra) * spectra.to_samples(self.step_ms, rate)
        if (window := int(length - offsets[-1])) < 2:
            raise AsrError("frontend.frame_ms is too short for the filterbank's spectra; raise it, or take fewer")
        knees = None if self.warp == 1 else (self.warp, 2 * self.low_hz, 0.4 * rate)
        bank = htk_bank(int(TICKS / rate), spectra.fft_size(window), self.channels, (self.low_hz, rate / 2), knees)
        how, all_starts = spectra.framing(window, _EMPHASIS, True, False), (starts[:, None] + offsets).ravel()
        outputs = spectra.filtered_spectra(samples, all_starts, how, bank.weights)[0][:, : len(all_starts)].T
        energy = _energy_above_rumble(outputs, bank, how.window, rate).reshape(len(starts), -1).mean(axis=1)
        return Analysis(np.log(outputs + np.float32(_FLOOR)).reshape(len(starts), -1), energy)


def _energy_above_rumble(outputs: Array, bank: Bank, window: Array, rate: int) -> Array:
    """About the summed squares of the samples, from `outputs` [spectrum, filter] by Parseval's theorem."""
    gains = np.abs(1 - _EMPHASIS * np.exp(2j * np.pi * bank.centres / rate)) ** 2 * np.mean(window**2)
    bins = np.maximum(bank.weights.sum(axis=1), 1)
    factors = 2 * (bank.centres >= min(_RUMBLE_HZ, bank.centres[-1])) / (spectra.fft_size(len(window)) * gains * bins)
    return np.square(outputs) @ factors.astype(np.float32)
