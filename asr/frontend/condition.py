"""Making recordings alike in the ways that do not matter: gain, long pauses and digital silence."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from asr.analysis.spectra import to_samples
from asr.audio.samples import FULL_SCALE
from asr.base.options import Options, option
from asr.kernels import Array

_BLOCK_MS = 10
_IGNORED_REACH = 6  # blocks
_USUAL_SAMPLES = 1 << 18
DEAD_DB = 70  # further below the speech than any room is: padding, not background


class Conditioned(NamedTuple):
    samples: Array
    blocks: Array  # the original first sample of each block that was kept
    size: int
    gain_db: float = 0.0

    def original(self, positions: Array) -> Array:
        return self.blocks[positions // self.size] + positions % self.size


class Conditioner(Options):
    """Brings speech to one level and cuts long pauses short. Frame times stay true."""

    level_db: float = option(-26.0, "Level of the loud parts afterwards, relative to full scale.", le=0)
    pause_db: float = option(30.0, "A pause is what lies this far below the loud parts.", gt=0)
    margin_ms: float = option(300.0, "How much of a pause is kept next to sound.", ge=0, le=60_000)
    floor_db: float | None = option(50.0, "White noise is added this far below the loud parts.", gt=0)

    def apply(self, samples: Array, rate: int, ignored: Sequence[float] = ()) -> Conditioned:
        """What lies near the `ignored` times does not count towards the level."""
        size = to_samples(_BLOCK_MS, rate)
        blocks = samples[: len(samples) // size * size].reshape(-1, size)
        power = blocks.var(axis=1).astype(np.float64)
        if not power.any():
            return Conditioned(samples[:0], np.zeros(0, np.int64), size)
        smooth = _spread(power, 2) / 5
        counted = smooth
        if len(ignored):
            marked = np.isin(np.arange(len(power)), np.asarray(ignored) * rate // size)
            counted = smooth[_spread(marked, _IGNORED_REACH) == 0]
            counted = counted if counted.any() else smooth
        level = counted[counted > counted.max() / 30].mean()  # within 15 dB of the peak, so pauses do not count
        near_sound = _spread(smooth > level * 10 ** (-self.pause_db / 10), round(self.margin_ms / _BLOCK_MS)) > 0
        kept = np.flatnonzero(near_sound & (power > level * 10 ** (-DEAD_DB / 10)))
        target = FULL_SCALE * 10 ** (self.level_db / 20)
        out = blocks[kept].ravel()
        out = (out - out.mean()) * np.float32(target / np.sqrt(level))
        if self.floor_db is not None:
            floor = _usual_noise()[: len(out)] if len(out) <= _USUAL_SAMPLES else _white_noise(len(out))
            out += floor * np.float32(target * 10 ** (-self.floor_db / 20))
        return Conditioned(out, kept * size, size, 10 * np.log10(target**2 / level))


def _white_noise(samples: int) -> Array:
    """Always the beginning of one sequence, so that features repeat."""
    return np.random.default_rng(0).standard_normal(samples, np.float32)


@cache
def _usual_noise() -> Array:
    return _white_noise(_USUAL_SAMPLES)


def _spread(values: Array, reach: int) -> Array:
    """The sum over `reach` neighbours on each side."""
    return np.convolve(values, np.ones(2 * reach + 1))[reach : reach + len(values)]
