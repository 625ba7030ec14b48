"""Live recognition: finding where utterances end in samples that come in pieces.

Samples are taken a hop at a time, so no result depends on the size of the pieces.
"""

import numpy as np

from asr.base.errors import AsrError
from asr.base.kernels import Array
from asr.corpus.audio import FULL_SCALE, Audio
from asr.corpus.utterance import Utterance
from asr.graph.sentences import Rules
from asr.recogniser.follower import Follower, Heard, before
from asr.recogniser.hypothesis import Hypothesis
from asr.recogniser.loudness import Loudness
from asr.recogniser.narrowband import is_narrow_rate
from asr.recogniser.passes import Passes
from asr.recogniser.preview import Preview, can_preview
from asr.recogniser.windows import in_longest_pause

# All in seconds.
_HOP = 0.05
_LEAD_IN = 0.35  # kept from before the first sound
_PAUSE = 0.3  # ends an utterance
_AFTER_WORD = 0.25  # of it, that the search must also find free of words
_LONG_PAUSE = 1.0  # ends one whose grammar is still unfinished, or that has no words
_HANDED_ON = 0.15  # the end of a pause, in which the next utterance may have begun
_SHORTEST = 0.1  # worth hearing
_FRESH = 0.3  # a partial result that takes a whole pass is made no more often


class Listener:
    def __init__(self, passes: Passes, rate: int) -> None:
        if passes.model.frontend.features_only or passes.model.search.segments:
            raise AsrError("this model takes feature files or labelled segments, not live audio; use another")
        self._passes, self._rate, self._hop = passes, rate, round(_HOP * rate)
        self._follower = Follower(passes.narrow if is_narrow_rate(rate) else passes)
        self._loudness, self._can_preview = Loudness(self._hop / rate), can_preview(passes.model)
        self._samples = np.zeros(0, np.float32)  # within +-1; from `_first`, and at most a window and a hop
        self._first = self._taken = 0  # samples of the stream
        self._count = 0  # of final results
        self._is_open = False  # an utterance is under way
        self._preview: Preview | None = None
        self._next_try = _PAUSE  # the length of pause at which to try ending it
        self._partial: Hypothesis | None = None

    def feed(self, samples: Array) -> list[Hypothesis]:
        """The utterances that have ended, if they have words."""
        finals = []
        while len(samples):
            wanted = self._taken + self._hop - self._first - len(self._samples)
            self._samples, samples = np.append(self._samples, samples[:wanted]), samples[wanted:]
            if self._first + len(self._samples) == self._taken + self._hop:
                self._taken += self._hop
                finals += self._step()
        return finals

    def close(self) -> list[Hypothesis]:
        """End the utterance that is under way, without waiting for a pause."""
        self._taken = self._first + len(self._samples)
        if not self._is_open or self._length < _SHORTEST:
            return []
        return self._keep(self._hear(open_end=False), self._length, goes_on=False)

    def partial(self) -> Hypothesis:
        name = str(self._count + 1)
        if not self._is_open or self._length < _SHORTEST:
            return Hypothesis(name, duration=self._now)
        if self._preview:
            return Hypothesis(name, self._preview.words(), duration=self._now)
        if self._partial is None or self._now - self._partial.duration >= max(_FRESH, self._length / 10):
            self._partial = before(self._hear(open_end=True).result, self._length, self._follower.start)
        return self._partial

    @property
    def _now(self) -> float:
        return self._taken / self._rate

    @property
    def _length(self) -> float:
        return self._now - self._follower.start

    def _step(self) -> list[Hypothesis]:
        self._loudness.feed(self._samples[-self._hop :] * FULL_SCALE)
        self._is_open |= self._loudness.stands_out
        if not self._is_open:
            self._follower.start = max(self._follower.start, self._now - _LEAD_IN)
            self._forget_audio()
            return []
        pause = self._loudness.quiet_seconds
        if self._can_preview:
            self._preview = self._preview or Preview(self._follower, self._cut)
            self._preview.advance(self._now)
            pause = max(pause, self._preview.pause_seconds)
        if self._length >= self._follower.passes.model.search.window_seconds:
            heard = self._hear(open_end=True)
            return self._keep(heard, in_longest_pause(heard.result.words, self._length), goes_on=True)
        self._next_try = _PAUSE if pause < _PAUSE / 2 else self._next_try
        return self._try_ending(pause) if pause >= self._next_try - 1e-6 else []

    def _try_ending(self, pause: float) -> list[Hypothesis]:
        heard = self._hear(open_end=False)
        if pause < _LONG_PAUSE - 1e-6:
            if not heard.result.words or self._is_unfinished(heard.result):
                self._next_try = _LONG_PAUSE
                return []
            if self._length - heard.result.words[-1].end < _AFTER_WORD:
                self._next_try = min(pause + 2 * _HOP, _LONG_PAUSE)
                return []
        last_end = heard.result.words[-1].end if heard.result.words else 0.0
        return self._keep(heard, max(self._length - _HANDED_ON, last_end), goes_on=False)

    def _is_unfinished(self, ended: Hypothesis) -> bool:
        """Whether a grammar had to find further words in order to end here."""
        is_grammar = isinstance(self._follower.passes.model.sentences, Rules)
        return is_grammar and len(self._hear(open_end=True).result.words) < len(ended.words)

    def _hear(self, open_end: bool) -> Heard:
        piece = Utterance(str(self._count + 1), self._cut(self._follower.start, self._now))
        if not self._follower.voice.is_settled and self._follower.change_to(self._passes.suited_to(piece.audio)):
            self._preview = None
        begun = self._preview.search if self._preview and self._preview.is_final else None
        return self._follower.hear(piece, open_end, begun=begun and begun.copy())

    def _keep(self, heard: Heard, cut: float, goes_on: bool) -> list[Hypothesis]:
        final = self._follower.keep(heard, cut)
        self._is_open, self._preview, self._partial, self._next_try = goes_on, None, None, _PAUSE
        self._count += bool(final.words)
        self._forget_audio()
        return [final] if final.words else []

    def _cut(self, start: float, end: float) -> Audio:
        first, last = (round(time * self._rate) - self._first for time in (start, end))
        return Audio.of(self._samples[first:last], self._rate)

    def _forget_audio(self) -> None:
        first = round(self._follower.start * self._rate)
        self._samples, self._first = self._samples[first - self._first :], first
