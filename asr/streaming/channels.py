"""Live audio of several channels. They are mixed until they turn out to hold different speech, and then heard apart."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import count

import numpy as np

from asr.audio.samples import FULL_SCALE, Downmix
from asr.audio.voices import STEP, crosstalk, levels_of, voiced_channels
from asr.decoding.hypothesis import Hypothesis
from asr.kernels import Array
from asr.streaming.listener import Listener

_REMEMBERED = 2400  # steps, by whose levels the channels are judged


class ChannelListeners:
    """`listener_from(n)` makes a listener that starts at sample n of the stream."""

    def __init__(self, listener_from: Callable[[int], Listener], rate: int) -> None:
        self.listeners: dict[int | None, Listener] = {None: listener_from(0)}  # by channel; None hears their mix
        self._listener_from, self._rate, self._size = listener_from, rate, round(STEP * rate)
        self._downmix, self._numbers = Downmix(), count(1)
        self._waiting = np.zeros((0, 1), np.float32)  # less than a step
        self._levels = np.zeros((0, 1))
        self._unfinished, self._fed = deque[Array](), 0  # the steps of the utterance under way; samples in all

    def feed(self, samples: Array) -> list[Hypothesis]:
        """[sample, channel]."""
        finals = []
        if samples.shape[1] != self._waiting.shape[1]:
            finals = self._flush() if None in self.listeners else self.close()
            self.listeners = {None: self.listeners.get(None) or self._listener_from(self._fed)}
            self._waiting, self._levels, self._unfinished = samples[:0], np.zeros((0, samples.shape[1])), deque()
        if samples.shape[1] == 1:
            return finals + self._pass_on(samples)
        waiting = np.vstack([self._waiting, samples])
        *steps, self._waiting = np.split(waiting, range(self._size, len(waiting) + 1, self._size))
        return finals + [final for step in steps for final in self._step(step)]

    def close(self) -> list[Hypothesis]:
        return self._flush() + self._named((channel, listener.close()) for channel, listener in self.listeners.items())

    def partial(self) -> Hypothesis:
        """The partial result of the channel that spoke last."""
        partials = (replace(listener.partial(), channel=channel) for channel, listener in self.listeners.items())
        return max(partials, key=lambda result: result.words[-1].end if result.words else 0.0)

    def _step(self, step: Array) -> list[Hypothesis]:
        self._levels = np.vstack([self._levels[-_REMEMBERED:], levels_of(step * FULL_SCALE, self._rate)])
        steps = [step]
        if mixed := self.listeners.get(None):
            self._unfinished.append(step)
            while (len(self._unfinished) - 2) * self._size >= max(mixed.held_samples, 1):
                self._unfinished.popleft()
            if not (voiced := voiced_channels(self._levels)):
                return self._pass_on(step)
            steps = list(self._unfinished)[-len(self._levels) :]
            self._fed -= (len(steps) - 1) * self._size
            self.listeners = {channel: self._listener_from(self._fed) for channel in voiced}
        channels, samples = [channel for channel in self.listeners if channel is not None], np.vstack(steps)
        samples[:, channels] *= ~crosstalk(self._levels[:, channels])[-len(steps) :].repeat(self._size, axis=0)
        return self._pass_on(samples)

    def _flush(self) -> list[Hypothesis]:
        waiting, self._waiting = self._waiting, self._waiting[:0]
        return self._pass_on(waiting) if len(waiting) else []

    def _pass_on(self, samples: Array) -> list[Hypothesis]:
        self._fed += len(samples)
        return self._named(
            (channel, listener.feed(self._downmix(samples) if channel is None else samples[:, channel]))
            for channel, listener in self.listeners.items()
        )

    def _named(self, heard: Iterable[tuple[int | None, list[Hypothesis]]]) -> list[Hypothesis]:
        return [replace(final, id=str(next(self._numbers)), channel=n) for n, finals in heard for final in finals]
