"""Set T: sounds that come and go, mixed into speech at random places. No system is trained on them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from asr.audio.recording import Audio
from asr.audio.samples import FULL_SCALE
from asr.kernels import Array

from ._noises import LEVEL
from ._open import EVENTS

PER_SECOND = {"bark": 0.7, "sneeze": 0.7, "tick": 2.0, "click": 3.0, "dropout": 3.0}
_RECORDED = {"bark": ("Dog bark", 0.2), "sneeze": ("Person sneeze", 0.2), "tick": ("Clock tick", 0.075)}  # seconds
_DEVELOPMENT_FOLDS = "12"
_EVENT_RMS, _CLICK_DEVIATION = 0.05, 0.15  # beside speech at LEVEL


class Disturbance:
    """Development and test sets take their recordings from different folds of ESC-10."""

    def __init__(self, kind: str, events: Path, rate: int, for_development: bool) -> None:
        self._kind, self._rate = kind, rate
        self._events: Sequence[Array] = []
        if kind in _RECORDED:
            label, seconds = _RECORDED[kind]
            own = [path for path in EVENTS.files(events) if path.parent.name.endswith(label)]
            clips = [path for path in own if (path.name[0] in _DEVELOPMENT_FOLDS) == for_development]
            self._events = [_loudest_part(Audio(str(path)).read(rate), round(seconds * rate), rate) for path in clips]

    def apply(self, speech: Array, level: float, random: np.random.RandomState) -> Array:
        """`level` is the speech's, in dBov."""
        mixed, gain = speech.astype(np.float64), FULL_SCALE * 10 ** ((level - LEVEL) / 20)
        for _ in range(max(1, round(PER_SECOND[self._kind] * len(speech) / self._rate))):
            sound = self._draw(random)[: len(speech)]
            start = random.randint(len(speech) - len(sound) + 1)
            stretch = mixed[start : start + len(sound)]
            stretch[:] = 0 if self._kind == "dropout" else stretch + gain * sound
        return mixed

    def _draw(self, random: np.random.RandomState) -> Array:
        if self._kind == "dropout":
            return np.zeros(round(random.choice((0.02, 0.04, 0.06)) * self._rate))
        if self._kind == "click":
            length = round(random.uniform(0.005, 0.03) * self._rate)
            return _CLICK_DEVIATION * random.standard_normal(length) * np.exp(-3 * np.arange(length) / length)
        return self._events[random.randint(len(self._events))]


def _loudest_part(clip: Array, length: int, rate: int) -> Array:
    """Its loudest 10 ms lie a quarter of the way in, and its last quarter fades out."""
    block = rate // 100
    peak = block * int(np.square(clip[: len(clip) // block * block]).reshape(-1, block).sum(axis=1).argmax())
    part = clip[max(0, min(peak - length // 4, len(clip) - length)) :][:length].astype(np.float64)
    part = (part - part.mean()) * np.minimum(1, np.linspace(4, 0, len(part)))
    return part * _EVENT_RMS / np.sqrt(np.mean(np.square(part)))
