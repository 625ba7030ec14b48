"""Live recognition: finding where utterances end in samples that come in pieces.

Samples are taken a hop at a time, so no result depends on the size of the pieces.
"""

from collections.abc import Callable

import numpy as np

from asr.audio.recording import Audio
from asr.audio.samples import FULL_SCALE
from asr.corpus.utterance import Utterance
from asr.decoding.chunks import ChunkedDecoder
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.pipeline import Chunk, Pipeline
from asr.decoding.splicing import before
from asr.decoding.task import Decoded, Task
from asr.kernels import Array
from asr.model.narrowband import is_narrow_rate
from asr.streaming.endpoints import HOP, Cut, Speech, endpointer_for
from asr.streaming.incremental import IncrementalDecoder, can_be_incremental
from asr.streaming.loudness import Loudness

# All in seconds.
_LEAD_IN = 0.35  # kept from before the first sound
_SHORTEST = 0.1  # worth hearing
_FRESH = 0.3  # a partial result that takes a whole pass is made no more often


class Listener:
    """`finish` is applied to each final result. With `rejected`, speech that gave no words is a result too."""

    def __init__(
        self, pipeline: Pipeline, rate: int, finish: Callable[[Hypothesis], Hypothesis], rejected: bool, first: int
    ) -> None:
        self._endpointer = endpointer_for(pipeline.task)
        self._gives_rejected = rejected
        self._pipeline, self._finish, self._rate, self._hop = pipeline, finish, rate, round(HOP * rate)
        self._decoder = ChunkedDecoder(pipeline.narrow if is_narrow_rate(rate) else pipeline)
        self._loudness, self._is_incremental = Loudness(self._hop / rate), can_be_incremental(pipeline)
        self._samples = np.zeros(0, np.float32)  # within +-1; from `_first`, and at most a window and a hop
        self._first = self._taken = first  # samples of the stream
        self._decoder.start = first / rate
        self._count = 0  # of final results
        self._is_open = False  # an utterance is under way
        self._incremental: IncrementalDecoder | None = None
        self._partial: Hypothesis | None = None
        self._resumes = 0.0  # the second before which nothing is ended
        _compile(self._decoder.pipeline.task)

    def switch(self, pipeline: Pipeline, finish: Callable[[Hypothesis], Hypothesis]) -> None:
        self._endpointer = endpointer_for(pipeline.task)
        is_narrow = is_narrow_rate(self._rate) or self._decoder.pipeline is not self._pipeline
        suited = pipeline.narrow if is_narrow else pipeline
        _compile(suited.task)
        self._decoder.go_on_with(suited)
        self._pipeline, self._finish, self._is_incremental = pipeline, finish, can_be_incremental(pipeline)
        self._incremental, self._partial = None, None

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
        return self._keep(Cut(self._hear(open_end=False), self._length, goes_on=False))

    def partial(self) -> Hypothesis:
        name = str(self._count + 1)
        if not self._is_open or self._length < _SHORTEST:
            return Hypothesis(name, duration=self._now)
        if self._is_incremental:
            self._advance()
        if self._incremental:
            return Hypothesis(name, self._incremental.words(), duration=self._now)
        if self._partial is None or self._now - self._partial.duration >= max(_FRESH, self._length / 10):
            self._partial = before(self._hear(open_end=True).result, self._length, self._decoder.start)
        return self._partial

    @property
    def held_samples(self) -> int:
        """How many samples belong to no final result yet."""
        return len(self._samples)

    @property
    def _now(self) -> float:
        return self._taken / self._rate

    @property
    def _length(self) -> float:
        return self._now - self._decoder.start

    def _advance(self) -> IncrementalDecoder:
        self._incremental = self._incremental or IncrementalDecoder(self._decoder, self._cut)
        self._incremental.advance(self._now)
        return self._incremental

    def _step(self) -> list[Hypothesis]:
        self._loudness.feed(self._samples[-self._hop :] * FULL_SCALE)
        self._is_open |= self._loudness.stands_out
        if not self._is_open:
            self._decoder.start = max(self._decoder.start, self._now - _LEAD_IN)
            self._forget_audio()
            return []
        pause = quiet = self._loudness.quiet_seconds
        if self._is_incremental and self._endpointer.trusts_scores:
            pause = max(quiet, self._advance().pause_seconds)
        if self._now < self._resumes - 1e-6:
            return []
        cut = self._endpointer.cut(Speech(self._hear, self._length, pause, quiet))
        return self._keep(cut) if cut else []

    def _hear(self, open_end: bool) -> Decoded:
        piece = Utterance(str(self._count + 1), self._cut(self._decoder.start, self._now))
        if not self._decoder.state.is_settled and self._decoder.change_to(self._pipeline.suited_to(piece.audio)):
            self._incremental = None
        task, incremental = self._decoder.pipeline.task, self._incremental
        begun = incremental.search.copy() if incremental and incremental.is_final and task.has_history else None
        searchers = task.searchers_after(self._decoder.recent, begun)
        return self._decoder.decode(Chunk(piece, None, open_end, searchers, self._decoder.start, is_begun=bool(begun)))

    def _keep(self, cut: Cut) -> list[Hypothesis]:
        final = self._decoder.keep(cut.heard, cut.at)
        self._is_open, self._resumes = cut.goes_on, self._now + cut.wait
        self._incremental, self._partial, self._endpointer = None, None, endpointer_for(self._pipeline.task)
        is_given = bool(final.words or (final.rejected and self._gives_rejected))
        self._count += is_given
        self._forget_audio()
        return [self._finish(final)] if is_given else []

    def _cut(self, start: float, end: float) -> Audio:
        first, last = (round(time * self._rate) - self._first for time in (start, end))
        return Audio.of(self._samples[first:last], self._rate)

    def _forget_audio(self) -> None:
        first = round(self._decoder.start * self._rate)
        self._samples, self._first = self._samples[first - self._first :], first


def _compile(task: Task) -> None:
    """Build the task's graphs now, so that no piece of audio waits for them."""
    _ = task.searchers_after(()), task.graph.tagger, task.classifiers.rival
