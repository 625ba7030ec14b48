"""An alignment set beside its script: the words as they were written, and the stretches least worth trusting."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from asr.aligning.script import Script
from asr.decoding.hypothesis import Hypothesis
from asr.formats.marks import Doubt, Mark
from asr.graph.lexicon import PAUSES, SPOKEN_NOISE
from asr.search.searches import FILLER

_POOR = 0.08  # confidence; at most about 1% of the words of a right transcript have less
_POOR_SECONDS = 0.3  # short words are often unsure, and still in place
_PAUSE_SECONDS = 0.25  # no closure of a stop lasts so long
_WORD_SECONDS = 0.35  # what a word that was not spoken weighs against a stretch of audio

Placed = tuple[int, Mark]  # a word, and its place in the script


def reviewed(aligned: Hypothesis, script: Script) -> Hypothesis:
    """Without the filler, whose stretches become doubts."""
    placed = list(zip(aligned._places, aligned.words))
    words = [(place, word) for place, word in placed if place != FILLER]
    runs = (list(run) for is_filler, run in groupby(placed, lambda pair: pair[0] == FILLER) if is_filler)
    untranscribed = [Doubt("untranscribed", run[0][1].start, run[-1][1].end, "") for run in runs]
    doubts = [*untranscribed, *_unspoken(words, script), *_poor(words, script)]
    starts = [doubt.start for doubt in untranscribed]

    def is_outside(unit: Mark) -> bool:
        latest = bisect_left(starts, (unit.start + unit.end) / 2) - 1
        return latest < 0 or untranscribed[latest].end < (unit.start + unit.end) / 2

    return replace(
        aligned,
        words=tuple(word for _, word in words),
        units=tuple(filter(is_outside, aligned.units)),
        written=tuple(_written(words, script)),
        doubts=tuple(sorted(doubts, key=seconds_in_doubt, reverse=True)),
        _places=(),
    )


def with_swallowed_pauses(aligned: Hypothesis, quiet: Sequence[float], longest: float) -> Hypothesis:
    """Doubts each word with a unit that is `quiet` for as long as a pause is, or that lasts longer than `longest`."""
    starts, found = [word.start for word in aligned.words], dict[int, Doubt]()
    for unit, seconds in zip(aligned.units, quiet):
        is_sound = unit.label not in (*PAUSES, SPOKEN_NOISE)
        if is_sound and starts and (seconds >= _PAUSE_SECONDS or unit.end - unit.start > longest):
            word = aligned.words[number := bisect_left(starts, unit.end) - 1]
            found[number] = Doubt("pause", word.start, word.end, word.label)
    return replace(
        aligned, doubts=tuple(sorted((*aligned.doubts, *found.values()), key=seconds_in_doubt, reverse=True))
    )


def seconds_in_doubt(doubt: Doubt) -> float:
    if doubt.kind == "unspoken":
        return _WORD_SECONDS * len(doubt.text.split())
    return (doubt.end - doubt.start) * (1.0 if doubt.kind == "untranscribed" else 0.5)


def _unspoken(words: Sequence[Placed], script: Script) -> Iterator[Doubt]:
    """Each lies between the words on its two sides."""
    expected, time = 0, 0.0
    for place, word in [*words, (len(script.items), None)]:
        if place > expected and (missing := script.spoken(expected, place)):
            yield Doubt("unspoken", time, word.start if word else time, script.written(missing))
        expected, time = place + 1, word.end if word else time


def _poor(words: Sequence[Placed], script: Script) -> Iterator[Doubt]:
    for is_poor, group in groupby(words, lambda pair: pair[1].confidence is not None and pair[1].confidence < _POOR):
        run = list(group)
        if is_poor and sum(word.end - word.start for _, word in run) >= _POOR_SECONDS:
            yield Doubt("poor", run[0][1].start, run[-1][1].end, script.written([run[0][0], run[-1][0]]))


def _written(words: Sequence[Placed], script: Script) -> Iterator[Mark]:
    """A token that is not read out, as a dash is not, goes with the one before."""
    read = {item.token for item in script.items}
    for token, group in groupby(words, lambda pair: script.items[pair[0]].token):
        marks, end = [word for _, word in group], token + 1
        while end < len(script.tokens) and end not in read:
            end += 1
        yield Mark(" ".join(script.tokens[token:end]), marks[0].start, marks[-1].end)
