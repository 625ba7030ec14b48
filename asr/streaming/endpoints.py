"""Where a live utterance ends. Each task has its own way to tell."""

from collections.abc import Callable
from typing import NamedTuple

from asr.base.errors import AsrError
from asr.decoding.commands import Commands
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.keywords import Keywords
from asr.decoding.splicing import in_longest_pause
from asr.decoding.task import Decoded, Dictation, Task
from asr.formats.marks import Mark

# All in seconds.
HOP = 0.05
_PAUSE = 0.3  # ends an utterance
_AFTER_WORD = 0.25  # of it, that the search must also find free of words
_LONG_PAUSE = 1.0 - 2 * HOP  # ends one that is unfinished or has no words. A hop at either end may hold some speech.
_HANDED_ON = 0.15  # the end of a pause, in which the next utterance may have begun
_KEYWORD_STEP = 2.0  # speech without a pause is searched for keywords so often
_LEAST_OVERLAP, _LETTER = 2.0, 0.13  # of those searches; and of a letter in a keyword that is said slowly
_TO_SWITCH = 0.25  # what follows a keyword waits so long, in case it is to be heard with another language

_HOPELESS, _SURE = 0.02, 0.9  # confidences: of what cannot begin a command, and of words that were certainly said


class Speech(NamedTuple):
    """The utterance that is under way, with its times in seconds."""

    hear: Callable[[bool], Decoded]  # decodes it; with true, as speech that may go on
    length: float
    pause: float  # since it was last loud, or last sounded like speech
    quiet: float  # since it was last loud


class Cut(NamedTuple):
    heard: Decoded
    at: float  # what lies before is final
    goes_on: bool  # the rest is speech
    wait: float = 0.0  # before the next cut


class Endpointer:
    """Ends an utterance of dictation at a pause after some words. Each utterance gets a new endpointer."""

    def __init__(self, task: Task) -> None:
        self._task, self._next_try = task, _PAUSE  # the length of pause at which to try ending it

    @property
    def trusts_scores(self) -> bool:
        """Whether the model's scores can tell a pause, as well as the level."""
        return True

    def cut(self, speech: Speech) -> Cut | None:
        self._next_try = _PAUSE if speech.pause < _PAUSE / 2 else self._next_try
        return self._cut(speech)

    def _cut(self, speech: Speech) -> Cut | None:
        length, pause = speech.length, speech.pause
        if length >= self._task.acoustic.search.window_seconds:
            heard = speech.hear(True)
            return Cut(heard, in_longest_pause(heard.result.words, length), goes_on=True)
        if pause < self._next_try - 1e-6:
            return None
        heard, is_short = speech.hear(False), pause < _LONG_PAUSE - 1e-6
        if self._is_speaking(heard.result, speech):
            self._next_try = min(pause + 2 * HOP, _LONG_PAUSE) if is_short else pause + 2 * HOP
            return None
        if is_short and self._may_go_on(heard.result, speech):
            self._next_try = _LONG_PAUSE
            return None
        last_end = heard.result.words[-1].end if heard.result.words else 0.0
        return Cut(heard, max(length - _HANDED_ON, last_end), goes_on=False)

    def _is_speaking(self, ended: Hypothesis, speech: Speech) -> bool:
        return _reach_the_end(ended.words, speech) and speech.pause < _LONG_PAUSE - 1e-6

    def _may_go_on(self, ended: Hypothesis, speech: Speech) -> bool:
        return not ended.words


class _CommandEndpointer(Endpointer):
    @property
    def trusts_scores(self) -> bool:
        return self._task.acoustic.search.mismatch is not None

    def _is_speaking(self, ended: Hypothesis, speech: Speech) -> bool:
        return _reach_the_end((*ended.words, *ended.rejected), speech) and speech.quiet < _LONG_PAUSE - 1e-6

    def _may_go_on(self, ended: Hypothesis, speech: Speech) -> bool:
        """Whether it has no words yet, or the grammar had to find further words in order to end here.

        Speech that begins no command is ended at once, or the next command would be heard as a part of it.
        """
        if not (ended.words or ended.rejected):
            return True
        if ended.words and all((word.confidence or 0.0) >= _SURE for word in ended.words):
            return False
        begun = speech.hear(True).result
        if ended.words:
            return len(begun.words) < len(ended.words) and not (begun.rejected and not begun.words)
        return bool(begun.words) or all((mark.confidence or 0.0) >= _HOPELESS for mark in begun.rejected)


class _KeywordEndpointer(Endpointer):
    """The speech after a keyword stays open, so that a command may follow its wake word in one breath."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        assert isinstance(task, Keywords)
        self._keywords, self._overlap = task, max(_LEAST_OVERLAP, _LETTER * task.most_letters)
        self._next_search = self._overlap + _KEYWORD_STEP

    def _cut(self, speech: Speech) -> Cut | None:
        length, pause = speech.length, speech.pause
        if pause < self._next_try - 1e-6 and length < self._next_search:
            return None
        heard, is_speaking = speech.hear(False), pause < _PAUSE - 1e-6
        found = self._keywords.unbreakable(heard.result)
        if whole := [mark for mark in found if not is_speaking or mark.end <= length - self._tail(mark)]:
            return Cut(heard, whole[-1].end, goes_on=True, wait=_TO_SWITCH)
        if found:
            self._next_search = length + _KEYWORD_STEP / 2
        elif pause >= _LONG_PAUSE - 1e-6:
            return Cut(heard, max(0.0, length - _HANDED_ON), goes_on=False)
        elif length >= self._next_search:
            return Cut(heard, length - self._overlap, goes_on=True)
        else:
            self._next_try = _LONG_PAUSE  # a keyword may hold a shorter one
        return None

    def _tail(self, keyword: Mark) -> float:
        """The seconds of speech that must follow a keyword before it is final. Another may have begun within it."""
        return self._overlap if self._keywords.neighbours(keyword.label) else _AFTER_WORD


def _reach_the_end(marks: tuple[Mark, ...], speech: Speech) -> bool:
    return any(speech.length - mark.end < _AFTER_WORD for mark in marks)


_ENDPOINTERS = {Dictation: Endpointer, Commands: _CommandEndpointer, Keywords: _KeywordEndpointer}


def endpointer_for(task: Task) -> Endpointer:
    if task.acoustic.frontend.features_only or type(task) not in _ENDPOINTERS:
        raise AsrError("this model takes feature files or labelled segments, not live audio; use another")
    if file := task.acoustic.scorers[0].stored_in:
        raise AsrError(f"{file}: live audio has no stored scores; use a scorer stage, or decode files")
    return _ENDPOINTERS[type(task)](task)
