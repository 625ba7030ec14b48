"""The digital silence around a recording. It is padding, and like no pause that a model has been trained on."""

from collections.abc import Callable

import numpy as np

from asr.audio.recording import Audio
from asr.kernels import Array

_SHORTEST, _BLOCK = 0.02, 30.0  # seconds: of a run of such samples that is no mere chance; and read at a time


def sounding(audio: Audio, assumed_rate: int, seconds: float) -> tuple[float, float]:
    """The start and the end of what lies between such silences, in audio that lasts so many `seconds`."""
    rate = audio.rate(assumed_rate)
    is_at_hand = audio.is_in_memory and seconds <= _BLOCK
    if is_at_hand and len(samples := audio.channels(rate)) and min(abs(samples[0, 0]), abs(samples[-1, 0])) > 1:
        return 0.0, seconds  # as nearly always
    length, shortest, block = round(seconds * rate), round(_SHORTEST * rate), round(_BLOCK * rate)

    def levels(first: int, end: int) -> Array:
        return np.abs(audio.cut(first / rate, end / rate).channels(rate)).max(axis=1, initial=0)

    first = _silent_samples(levels, length, shortest, block)
    after = _silent_samples(lambda a, b: levels(length - b, length - a)[::-1], length - first, shortest, block)
    return first / rate, (length - after) / rate if after else seconds


def _silent_samples(levels: Callable[[int, int], Array], length: int, shortest: int, block: int) -> int:
    """How many zeros, or samples of dither, a recording begins with. It may have a few of either by chance."""
    first, end = 0, min(shortest, length)
    while not (is_sound := ((found := levels(first, end)) != 0) & (found != 1)).any() and end < length:
        first, end = end, min(end + block, length)
    if not is_sound.any():
        return length if length > shortest else 0
    if not first:
        return 0
    sound = first + int(is_sound.argmax())
    lead_in = levels(sound - shortest, sound + 1)
    return sound - shortest + int(lead_in.astype(bool).argmax()) if not lead_in[: shortest // 2].any() else sound
