"""What lies between a speaker and a recording: simulated rooms, microphones and telephone lines."""

import numpy as np
from scipy import signal

from asr.base.kernels import Array
from asr.corpus import mixing
from asr.corpus.samples import resample

_SOUND = 343.0  # m/s
_MU = 255


def room_response(random: np.random.RandomState, decay: float, distance: float, rate: int) -> Array:
    """Of a box of random size, by Allen and Berkley's (1979) images. It begins with the direct sound.

    It falls by 60 dB in `decay` seconds. The microphone is `distance` metres away, which may be up to 3.
    """
    size = random.uniform([4, 4, 2.4], [9, 7, 3.5])
    while True:
        source, direction = random.uniform(0.4, size - 0.4), random.normal(size=3)
        microphone = source + distance * direction / np.linalg.norm(direction)
        if ((microphone > 0.2) & (microphone < size - 0.2)).all():
            break
    reach, squares = _SOUND * decay + distance, np.zeros(1)
    for length, origin, target in zip(size, source, microphone):
        rooms = np.arange(-int(reach / length) - 1, int(reach / length) + 2)
        images = rooms * length + np.where(rooms % 2, length - origin, origin)  # every other one is mirrored
        squares = np.add.outer(squares, (images - target) ** 2).ravel()
    paths = np.sqrt(squares[squares < reach**2])
    delays = (paths - distance) / _SOUND
    # Random signs keep the dense late reflections from adding up to a constant.
    amplitudes = distance / paths * 10 ** (-3 * delays / decay) * random.choice([-1, 1], len(paths))
    return np.bincount(np.rint(delays * rate).astype(int), amplitudes)


def microphone_response(random: np.random.RandomState, rate: int) -> Array:
    """That of a small microphone, which has little bass and is uneven by some decibels. It has minimum phase."""
    hertz = np.linspace(0, rate / 2, 257)
    uneven = np.interp(np.sqrt(hertz), np.linspace(0, np.sqrt(rate / 2), 8), random.normal(0, 3, 8))
    gains = 10 ** (uneven / 20) * (hertz + 10) / np.hypot(hertz + 10, random.uniform(50, 300))
    cepstrum = np.fft.irfft(np.log(gains))
    cepstrum[1:256], cepstrum[257:] = 2 * cepstrum[1:256], 0
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))


def filtered(samples: Array, response: Array) -> Array:
    """As long and as loud as they were."""
    heard = signal.oaconvolve(samples, response)[: len(samples)]
    return heard * 10 ** ((mixing.rms_level(samples) - mixing.rms_level(heard)) / 20)


def telephone(samples: Array, rate: int) -> Array:
    """At 8 kHz, through the G.712 band and 8-bit mu-law."""
    band = mixing.g712(resample(samples, rate, mixing.RATE))
    peak = max(1.0, 2 * float(np.abs(band).max()))  # a line leaves some headroom
    codes = np.rint(127 * np.log1p(_MU * np.abs(band) / peak) / np.log1p(_MU))
    return np.sign(band) * peak * np.expm1(codes / 127 * np.log1p(_MU)) / _MU
