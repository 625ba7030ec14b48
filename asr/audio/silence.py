"""The digital silence around a recording. It is padding, and like no pause that a model has been trained on."""

import numpy as np

from asr.audio.recording import Audio
from asr.kernels import Array

_SHORTEST, _BLOCK = 0.02, 30.0  # seconds: of a run of such samples that is no mere chance; and read at a time


def sounding(audio: Audio, assumed_rate: int, seconds: float) -> tuple[float, float]:
    """The start and the end of what lies between such silences, in audio that lasts so many `seconds`."""
    rate = audio.rate(assumed_rate)
    length, shortest, block = round(seconds * rate), round(_SHORTEST * rate), round(_BLOCK * rate)

    def sounds(first: int, end: int) -> Array:
        """The numbers of the samples in that range that are neither zero nor dither."""
        levels = np.abs(audio.cut(first / rate, end / rate).channels(rate))
        return first + np.flatnonzero(((levels != 0) & (levels != 1)).any(axis=1))

    first, end = 0, length
    if length > shortest and not len(sounds(0, shortest)):
        blocks = (sounds(at, min(at + block, length)) for at in range(0, length, block))
        first = next((int(found[0]) for found in blocks if len(found)), length)
    if length - first > shortest and not len(sounds(length - shortest, length)):
        blocks = (sounds(max(at - block, first), at) for at in range(length, first, -block))
        end = next(int(found[-1]) + 1 for found in blocks if len(found))
    return first / rate, seconds if end == length else end / rate
