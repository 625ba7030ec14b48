"""Live recognition: finding where utterances end in samples that come in pieces.

Samples are taken a hop at a time, so no result depends on the size of the pieces.
"""

from collections.abc import Callable

import numpy as np

from asr.audio.recording import Audio
from asr.audio.samples import FULL_SCALE
from asr.base.errors import AsrError
from asr.corpus.utterance import Utterance
from asr.decoding.chunks import ChunkedDecoder
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.pipeline import Chunk, Decoded, Passes
from asr.decoding.splicing import before, in_longest_pause, keyword_marks
from asr.grammar.sentences import Grammar
from asr.kernels import Array
from asr.model.model import Model
from asr.model.narrowband import is_narrow_rate
from asr.scoring.given import FileScorer
from asr.streaming.incremental import IncrementalDecoder, can_be_incremental, searchers_after
from asr.streaming.loudness import Loudness

# All in seconds.
_HOP = 0.05
_LEAD_IN = 0.35  # kept from before the first sound
_PAUSE = 0.3  # ends an utterance
_AFTER_WORD = 0.25  # of it, that the search must also find free of words
_LONG_PAUSE = 1.0  # ends one whose grammar is still unfinished, or that has no words
_HANDED_ON = 0.15  # the end of a pause, in which the next utterance may have begun
_SHORTEST = 0.1  # worth hearing
_FRESH = 0.3  # a partial result that takes a whole pass is made no more often
_KEYWORD_WINDOW, _LONGEST_KEYWORD = 4.0, 2.0  # speech without a pause is searched in such pieces, with such an overlap
_TO_SWITCH = 0.25  # what follows a keyword waits so long, in case it is to be heard with another language

_HOPELESS, _SURE = 0.02, 0.9  # confidences: of what cannot begin a command, and of words that were certainly said


class Listener:
    """`finish` is applied to each final result. With `rejected`, speech that gave no words is a result too."""

    def __init__(
        self, passes: Passes, rate: int, finish: Callable[[Hypothesis], Hypothesis], rejected: bool, first: int
    ) -> None:
        _refuse_unless_live(passes.model)
        self._gives_rejected = rejected
        self._passes, self._finish, self._rate, self._hop = passes, finish, rate, round(_HOP * rate)
        self._decoder = ChunkedDecoder(passes.narrow if is_narrow_rate(rate) else passes)
        self._loudness, self._is_incremental = Loudness(self._hop / rate), can_be_incremental(passes)
        self._samples = np.zeros(0, np.float32)  # within +-1; from `_first`, and at most a window and a hop
        self._first = self._taken = first  # samples of the stream
        self._decoder.start = first / rate
        self._count = 0  # of final results
        self._is_open = False  # an utterance is under way
        self._incremental: IncrementalDecoder | None = None
        self._next_try = _PAUSE  # the length of pause at which to try ending it
        self._partial: Hypothesis | None = None
        self._resumes = 0.0  # the second before which nothing is ended
        _compile(self._decoder.passes)

    def switch(self, passes: Passes, finish: Callable[[Hypothesis], Hypothesis]) -> None:
        _refuse_unless_live(passes.model)
        is_narrow = is_narrow_rate(self._rate) or self._decoder.passes is not self._passes
        suited = passes.narrow if is_narrow else passes
        _compile(suited)
        self._decoder.go_on_with(suited)
        self._passes, self._finish, self._is_incremental = passes, finish, can_be_incremental(passes)
        self._incremental, self._partial, self._next_try = None, None, _PAUSE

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
        if self._is_incremental:
            self._advance()
        if self._incremental:
            return Hypothesis(name, self._incremental.words(), duration=self._now)
        if self._partial is None or self._now - self._partial.duration >= max(_FRESH, self._length / 10):
            self._partial = before(self._hear(open_end=True).result, self._length, self._decoder.start)
        return self._partial

    @property
    def held_samples(self) -> int:
        """Those that belong to no final result yet."""
        return len(self._samples)

    @property
    def _now(self) -> float:
        return self._taken / self._rate

    @property
    def _length(self) -> float:
        return self._now - self._decoder.start

    @property
    def _has_grammar(self) -> bool:
        return isinstance(self._passes.model.sentences, Grammar)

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
        pause = self._loudness.quiet_seconds
        if self._is_incremental and (not self._has_grammar or self._passes.model.search.mismatch):
            pause = max(pause, self._advance().pause_seconds)
        self._next_try = _PAUSE if pause < _PAUSE / 2 else self._next_try
        if self._now < self._resumes - 1e-6:
            return []
        if self._passes.model.spots_keywords:
            return self._spot(pause)
        if self._length >= self._decoder.passes.model.search.window_seconds:
            heard = self._hear(open_end=True)
            return self._keep(heard, in_longest_pause(heard.result.words, self._length), goes_on=True)
        return self._try_ending(pause) if pause >= self._next_try - 1e-6 else []

    def _spot(self, pause: float) -> list[Hypothesis]:
        """The speech after a keyword stays open, so that a command may follow its wake word in one breath."""
        if pause < self._next_try - 1e-6 and self._length < _KEYWORD_WINDOW:
            return []
        heard = self._hear(open_end=False)
        latest = self._length - (_AFTER_WORD if pause < _PAUSE - 1e-6 else 0.0)
        if whole := [mark for mark in keyword_marks(heard.result) if mark.end <= latest]:
            self._resumes = self._now + _TO_SWITCH
            return self._keep(heard, whole[-1].end, goes_on=True)
        if pause >= _LONG_PAUSE - 1e-6:
            return self._keep(heard, max(0.0, self._length - _HANDED_ON), goes_on=False)
        if self._length >= _KEYWORD_WINDOW:
            return self._keep(heard, self._length - _LONGEST_KEYWORD, goes_on=True)
        self._next_try = _LONG_PAUSE  # a keyword may hold a shorter one
        return []

    def _try_ending(self, pause: float) -> list[Hypothesis]:
        heard = self._hear(open_end=False)
        ends = [mark.end for mark in (*heard.result.words, *(heard.result.rejected if self._has_grammar else ()))]
        is_short, is_speaking = pause < _LONG_PAUSE - 1e-6, bool(ends) and self._length - max(ends) < _AFTER_WORD
        if is_speaking and (is_short or (self._has_grammar and self._loudness.quiet_seconds < _LONG_PAUSE - 1e-6)):
            self._next_try = min(pause + 2 * _HOP, _LONG_PAUSE) if is_short else pause + 2 * _HOP
            return []
        if is_short and self._may_go_on(heard.result):
            self._next_try = _LONG_PAUSE
            return []
        last_end = heard.result.words[-1].end if heard.result.words else 0.0
        return self._keep(heard, max(self._length - _HANDED_ON, last_end), goes_on=False)

    def _may_go_on(self, ended: Hypothesis) -> bool:
        """Whether it has no words yet, or a grammar had to find further words in order to end here.

        Speech that begins no command is ended at once, or the next command would be heard as a part of it.
        """
        if not self._has_grammar:
            return not ended.words
        if not (ended.words or ended.rejected):
            return True
        if ended.words and all((word.confidence or 0.0) >= _SURE for word in ended.words):
            return False
        begun = self._hear(open_end=True).result
        if ended.words:
            return len(begun.words) < len(ended.words) and not (begun.rejected and not begun.words)
        return bool(begun.words) or all((mark.confidence or 0.0) >= _HOPELESS for mark in begun.rejected)

    def _hear(self, open_end: bool) -> Decoded:
        piece = Utterance(str(self._count + 1), self._cut(self._decoder.start, self._now))
        if not self._decoder.state.is_settled and self._decoder.change_to(self._passes.suited_to(piece.audio)):
            self._incremental = None
        begun = None
        if self._incremental and self._incremental.is_final and not self._has_grammar:
            begun = self._incremental.search.copy()
        searchers = searchers_after(self._decoder, begun)
        return self._decoder.decode(Chunk(piece, None, open_end, searchers, self._decoder.start))

    def _keep(self, heard: Decoded, cut: float, goes_on: bool) -> list[Hypothesis]:
        final = self._decoder.keep(heard, cut)
        self._is_open, self._incremental, self._partial, self._next_try = goes_on, None, None, _PAUSE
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


def _compile(passes: Passes) -> None:
    """Now, so that no piece of audio waits for it."""
    searchers_after(ChunkedDecoder(passes))
    _ = passes.compiled.tagger, passes.rejector.confidence.rival


def _refuse_unless_live(model: Model) -> None:
    if model.frontend.features_only or model.search.segments:
        raise AsrError("this model takes feature files or labelled segments, not live audio; use another")
    if isinstance(scorer := model.search.scorer, FileScorer):
        raise AsrError(f"{scorer.file}: live audio has no stored scores; use a scorer stage, or decode files")
