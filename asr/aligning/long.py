"""Aligning a long recording a window at a time, and finding the place again where it and its text part ways."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from asr.adaptation.state import AdaptationState
from asr.aligning.excerpts import searchers_of
from asr.aligning.script import Script
from asr.base.errors import UtteranceError
from asr.corpus.utterance import Utterance
from asr.decoding.chunks import ChunkedDecoder
from asr.decoding.feature_cache import Opened
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.pipeline import Chunk, Pipeline
from asr.decoding.splicing import in_longest_pause, joined
from asr.decoding.task import Decoded, Dictation
from asr.grammar.sentences import Ngrams
from asr.language.smoothing import kneser_ney
from asr.language.texts import Text, vocabulary_of
from asr.search.searches import FILLER

_PACE, _SPARE = 4.5, 30  # items a second, and further ones, that a window is offered at first
_SLOW_PACE = 3.0  # the least that it is offered, once the reader's own is known
_CUT_WITHIN = 0.75, 0.9  # shares of a window; later than in decoding, since the words are known
_LAST_WINDOW = 1.15  # times the usual length, so that no scrap is left
_SOLID = 5  # words in a row. Fewer may match other speech by chance.
_LOST_SECONDS = 2.0  # of filler in a window without so many
_LONG_LEAD_IN, _LEAD_IN = 5.0, 0.4  # seconds before a window's first speech
_UNSURE, _SURE = 0.15, 0.2  # confidences
_VOTES, _DRIFT = 4, 12  # trigrams that must agree on a place, and by how many words they may differ


def is_too_wordy(utterance: Utterance, duration: float) -> bool:
    """Whether much of the text cannot have been spoken."""
    return len(utterance.words or ()) > 2 * (_PACE * duration + _SPARE)


def align_in_windows(
    pipeline: Pipeline, utterance: Utterance, opened: Opened, state: AdaptationState
) -> tuple[Hypothesis, AdaptationState]:
    script, decoder = Script.of(utterance, pipeline.task.model), ChunkedDecoder(pipeline, state)
    parts, place, duration = list[Hypothesis](), 0, opened.duration
    count, frames = len(script.spoken()), 1000 * duration / pipeline.acoustic.frontend.options.shift_ms
    if not pipeline.acoustic.search.mismatch and count > frames:
        raise UtteranceError(f"{utterance.where}: {count} words cannot fit {duration:.0f} s; check the transcript")
    finder, size = _Finder(pipeline, script), pipeline.acoustic.search.window_seconds
    while (start := decoder.start) < duration - 1e-6:
        last = start + _LAST_WINDOW * size >= duration
        end = duration if last else start + size
        window, length = Chunk(utterance, (start, end), open_end=not last), end - start
        unsure = _unsure_end(parts, start)
        heard = _align(decoder, script, place - (unsure is not None), window, length)
        heard = heard if last else heard._replace(result=_without_a_lone_leap(heard.result, place))
        if not last and (onset := _onset(heard.result)) > _LONG_LEAD_IN:  # so that the window is filled with speech
            silent = heard._replace(statistics=None, is_new_speaker=False)
            parts.append(decoder.keep(silent, round(onset - _LEAD_IN, 2)))
            continue
        if unsure is not None:
            parts[unsure], result = _placed_once(parts[unsure], heard.result)
            heard = heard._replace(result=result)
        solid = _solid_words(heard.result, place - (place > 0 and heard.result._places[:1] == (place - 1,)))
        if (
            not solid
            and _filled_seconds(heard.result) > _LOST_SECONDS
            and (later := finder.find(window, place)) > place
        ):
            again = _align(decoder, script, later, window, length)
            if found := _solid_words(again.result, FILLER):
                heard, solid = again, found
        heard, cut = _trusted(heard, solid, length, last)
        if len(set(heard.result._places) - {FILLER}) < _SOLID:  # so few may be noise, which would spoil the mean
            heard = heard._replace(statistics=None)
        parts.append(decoder.keep(heard, cut))
        place = max(place, 1 + max(parts[-1]._places, default=FILLER))
    if not pipeline.acoustic.search.mismatch and (left := len(script.spoken(place))):
        raise UtteranceError(f"{utterance.where}: the audio ends {left} words before the transcript does")
    return joined(parts, duration), decoder.state


def _align(decoder: ChunkedDecoder, script: Script, first: int, window: Chunk, length: float) -> Decoded:
    """With the items from `first`, and with more of them if the speech uses them up."""
    pace = min(max(1.1 * first / decoder.start, _SLOW_PACE), _PACE) if decoder.start else _PACE
    takes_all = not window.open_end and not decoder.pipeline.acoustic.search.mismatch
    count = len(script.items) if takes_all else int(pace * length) + _SPARE
    while True:
        end = min(first + count, len(script.items))
        heard = decoder.decode(window._replace(searchers=searchers_of(script, decoder.pipeline.task, first, end)))
        if end == len(script.items) or max(heard.result._places, default=first) < end - _SPARE // 3:
            return heard
        count *= 2


def _without_a_lone_leap(result: Hypothesis, expected: int) -> Hypothesis:
    """A window of noise may hold a few words from anywhere in the text, and all before them would then be lost."""
    placed = [(place, word.confidence) for place, word in zip(result._places, result.words) if place != FILLER]
    places, sure = [place for place, _ in placed], sum(own is None or own >= _SURE for _, own in placed)
    if not places or sure >= _SOLID or len(places) >= 3 * _SOLID or max(places) < expected + len(places) + _SOLID - 1:
        return result
    return _keeping(result, lambda place: place < expected + len(places))


def _keeping(result: Hypothesis, is_kept: Callable[[int], bool]) -> Hypothesis:
    """Only the words at some places."""
    kept = [n for n, place in enumerate(result._places) if is_kept(place)]
    return replace(result, words=tuple(result.words[n] for n in kept), _places=tuple(result._places[n] for n in kept))


def _onset(result: Hypothesis) -> float:
    return result.words[0].start if result.words else 0.0


def _unsure_end(parts: Sequence[Hypothesis], now: float) -> int | None:
    """The part with the latest word, if that fits badly and a long pause follows. It may yet be heard after that."""
    number = next((n for n in reversed(range(len(parts))) if set(parts[n]._places) - {FILLER}), None)
    if number is None or (places := parts[number]._places).count(max(places)) > 1:
        return None
    word = parts[number].words[places.index(max(places))]
    return (
        number if word.confidence is not None and word.confidence < _UNSURE and now - word.end > _LOST_SECONDS else None
    )


def _placed_once(earlier: Hypothesis, later: Hypothesis) -> tuple[Hypothesis, Hypothesis]:
    """The last word of the `earlier` may be the first of the `later` too. It stays where it fits better."""

    def confidence(part: Hypothesis) -> float:
        return max((word.confidence or 0 for word, at in zip(part.words, part._places) if at == place), default=-1)

    place = max(earlier._places)
    if place + 1 in later._places and confidence(later) > confidence(earlier):
        return _keeping(earlier, lambda at: at != place), later
    return earlier, _keeping(later, lambda at: at != place)


def _solid_words(result: Hypothesis, expected: int) -> int:
    """How many of the words reach the end of the last long run. One that goes on from `expected` is long enough."""
    solid, run = 0, _SOLID if result._places[:1] == (expected,) else 0
    for count, (previous, place) in enumerate(pairwise((expected, *result._places)), 1):
        run = 0 if place == FILLER else run + 1 if 0 <= place - previous <= 1 else 1
        solid = count if run >= _SOLID else solid
    return solid


def _filled_seconds(result: Hypothesis, first: int = 0) -> float:
    return sum(
        word.end - word.start for word, place in zip(result.words[first:], result._places[first:]) if place == FILLER
    )


def _trusted(heard: Decoded, solid: int, length: float, last: bool) -> tuple[Decoded, float]:
    """Where to cut the window. Stray words in the filler that follows its `solid` ones become filler too."""
    result = heard.result
    if _filled_seconds(result, solid) > _LOST_SECONDS:
        stray = (FILLER,) * (len(result.words) - solid)
        heard = heard._replace(result=replace(result, _places=result._places[:solid] + stray))
        if solid and result.words[solid - 1].end < length - _LOST_SECONDS:
            return heard, result.words[solid - 1].end - result._lag  # the next window may find the place again
    if last:
        return heard, length
    # A numeral is cut as one word, since the next window begins with a whole item.
    marks = list(result.words)
    for n in range(len(marks) - 1):
        if result._places[n] == result._places[n + 1] != FILLER:
            marks[n], marks[n + 1] = marks[n]._replace(end=2 * length), marks[n + 1]._replace(start=-length)
    return heard, in_longest_pause(marks, length, _CUT_WITHIN)


class _Finder:
    """Recognises a window with a trigram of the script, and looks for those words in it."""

    def __init__(self, pipeline: Pipeline, script: Script) -> None:
        lexicon, self._task = pipeline.task.model.lexicon, pipeline.task
        self._words = [
            (place, lexicon.words[word])
            for place in script.spoken()
            for reading in script.items[place].readings[:1]
            for word in reading
        ]

    def find(self, window: Chunk, earliest: int) -> int:
        """A place a little before the one where the window joins the script; or `earliest`, if it never does."""
        if len(self._words) < _VOTES + 2:
            return earliest
        heard = [
            word.label for word in ChunkedDecoder(self._pipeline).decode(window._replace(open_end=True)).result.words
        ]
        matches = [(n, place) for n, key in enumerate(_trigrams(heard)) for place in self._index.get(key, ())]
        shifts = [((place - n) // _DRIFT, place) for n, place in matches if place >= earliest]
        votes = Counter(shift + half for shift, _ in shifts for half in (0, 1))
        best = min((shift for shift in votes if votes[shift] >= _VOTES), default=None)  # a window may hold several
        if best is None:
            return earliest
        return max(earliest, min(place for shift, place in shifts if 0 <= best - shift <= 1) - _SPARE)

    @cached_property
    def _pipeline(self) -> Pipeline:
        text = Text.of([[word for _, word in self._words]])
        vocabulary = vocabulary_of(text.words)
        sentences = Ngrams(kneser_ney(text.numbered(vocabulary), vocabulary, 3), 0.0, as_graph=False)
        model, acoustic = replace(self._task.model, sentences=sentences, symbols={}), self._task.acoustic
        return Pipeline(Dictation(model, acoustic, acoustic.graph_of(model)))

    @cached_property
    def _index(self) -> dict[tuple[str, ...], list[int]]:
        index = defaultdict(list)
        for (place, _), key in zip(self._words, _trigrams([word for _, word in self._words])):
            index[key].append(place)
        return index


def _trigrams(words: Sequence[str]) -> list[tuple[str, ...]]:
    return list(zip(words, words[1:], words[2:]))
