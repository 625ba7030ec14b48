"""Sounds that are not speech, at 16 kHz and of any length."""

import numpy as np
from scipy.signal import lfilter

RATE = 16000
_SCALE = 220 * 2 ** (np.array([0, 2, 4, 5, 7, 9, 11, 12, 14, 16]) / 12)


def _notes(seconds, seed, note, lengths=(0.2, 0.4, 0.6)):
    random, notes, total = np.random.default_rng(seed), [], 0
    while total < seconds * RATE:
        notes.append(note(random.choice(_SCALE), np.arange(int(RATE * random.choice(lengths))) / RATE, random))
        total += len(notes[-1])
    return np.concatenate(notes)[: round(seconds * RATE)]


def plucked(seconds, seed=0):
    """A tune on a string, by Karplus and Strong's method."""

    def note(hz, time, random):
        period = round(RATE / hz)
        burst = np.pad(random.uniform(-1, 1, period), (0, len(time) - period))
        return lfilter([1], np.r_[1, np.zeros(period - 1), -0.498, -0.498], burst)

    return _notes(seconds, seed, note)


def tones(seconds, seed=0):
    return _notes(seconds, seed, lambda hz, time, _: np.sin(4 * np.pi * hz * time), (0.25, 0.5))


def bowed(seconds, seed=0):
    """A tune with harmonics and vibrato, which is the nearest to a voice."""

    def note(hz, time, _):
        phase = 2 * np.pi * hz * (time + 0.0004 * np.sin(35 * time))
        return sum(np.sin(k * phase) / k for k in range(1, 13)) * np.hanning(len(time)) ** 0.25

    return _notes(seconds, seed, note, (0.15, 0.3, 0.6))


def band(seconds, seed=0):
    """Two tunes and a drum."""
    time = np.arange(round(seconds * RATE)) / RATE
    drum = np.random.default_rng(seed).normal(size=len(time)) * np.exp(-40 * (time % 0.4))
    return 2 * plucked(seconds, seed) + 0.5 * bowed(seconds, seed + 1) + drum


def dither(seconds, seed=0):
    """On the 16-bit scale."""
    return np.random.default_rng(seed).triangular(-1, 0, 1, round(seconds * RATE)).round()


TUNES = {"plucked": plucked, "tones": tones, "bowed": bowed, "band": band}
