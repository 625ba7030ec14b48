"""An alignment set beside its script: the words as they were written, and the stretches least worth trusting."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence, Set
from dataclasses import replace
from itertools import groupby, pairwise

from asr.aligning.script import Script
from asr.corpus.utterance import Label
from asr.decoding.hypothesis import Hypothesis
from asr.formats.marks import Doubt, Mark
from asr.lexicon.lexicon import PAUSES, SILENCE, SPOKEN_NOISE
from asr.search.searches import FILLER

_POOR = 0.08  # confidence; at most about 1% of the words of a right transcript have less
_POOR_SECONDS = 0.3  # short words are often unsure, and still in place
_PAUSE_SECONDS = 0.25  # no closure of a stop lasts so long
_APART_SECONDS = 3.0  # two stretches of untranscribed speech

_NONE = Label(0, "", "")

Placed = tuple[int, Mark]  # a word, and its place in the script


def reviewed(aligned: Hypothesis, script: Script) -> Hypothesis:
    """Without the filler, whose stretches become doubts."""
    placed = list(zip(aligned._places, aligned.words))
    words = [(place, word) for place, word in placed if place != FILLER]
    untranscribed, kept = list(_untranscribed(placed)), {word.start for _, word in words}
    forced = [doubt for doubt in aligned.doubts if doubt.start in kept]
    poor = [d for d in _poor(words, script) if not any(own.start < d.end and d.start < own.end for own in forced)]
    doubts = [*untranscribed, *_unspoken(words, script, aligned.duration), *poor, *forced]
    written = list(_written(words, script))
    return replace(
        aligned,
        words=tuple(word for _, word in words),
        units=tuple(_units(aligned.units, [word for _, word in words], untranscribed)),
        written=tuple(mark for _, mark in written),
        _speakers=tuple(speaker for speaker, _ in written) if any(speaker for speaker, _ in written) else (),
        doubts=tuple(sorted(doubts, key=lambda doubt: -doubt.seconds)),
        _places=(),
    )


def forced_words(aligned: Hypothesis, places: Set[int]) -> Iterator[Doubt]:
    """A doubt for each run of the words at those places, which the search would rather have skipped."""
    for is_forced, group in groupby(zip(aligned._places, aligned.words), lambda pair: pair[0] in places):
        if run := [word for _, word in group] if is_forced else []:
            yield Doubt("poor", run[0].start, run[-1].end, " ".join(word.label for word in run))


def _untranscribed(placed: Sequence[Placed]) -> Iterator[Doubt]:
    for is_filler, run in groupby(placed, lambda pair: pair[0] == FILLER):
        marks = [mark for _, mark in run] if is_filler else []
        firsts = [n for n, mark in enumerate(marks) if not n or mark.start - marks[n - 1].end > _APART_SECONDS]
        for first, end in pairwise([*firsts, len(marks)]):
            yield Doubt("untranscribed", marks[first].start, marks[end - 1].end, "")


def _units(units: Sequence[Mark], words: Sequence[Mark], untranscribed: Sequence[Doubt]) -> Iterator[Mark]:
    """The filler and tags come as silence. A tag becomes spoken noise, and untranscribed speech a gap in the pause."""

    def renamed(unit: Mark) -> Mark:
        if (latest := bisect_right(word_starts, unit.start) - 1) < 0 or words[latest].end <= unit.start + 1e-6:
            return unit if unit.label in PAUSES else Mark(SILENCE, unit.start, unit.end)  # of a word that was dropped
        return (
            unit._replace(label=SPOKEN_NOISE) if unit.label == SILENCE and unit.start == word_starts[latest] else unit
        )

    word_starts, starts = [word.start for word in words], [doubt.start for doubt in untranscribed]
    for is_silence, run in groupby(map(renamed, units), lambda unit: unit.label == SILENCE):
        if not is_silence:
            yield from run
            continue
        first, *others = run
        start, end = first.start, others[-1].end if others else first.end
        gaps = untranscribed[bisect_left(starts, start - 1e-6) : bisect_left(starts, end - 1e-6)]
        if not others and not gaps:
            yield first
            continue
        edges = [start, *(time for gap in gaps for time in (gap.start, gap.end)), end]
        yield from (Mark(SILENCE, *span) for span in zip(edges[::2], edges[1::2]) if span[1] - span[0] > 1e-6)


def with_swallowed_pauses(aligned: Hypothesis, quiet: Sequence[float], longest: float) -> Hypothesis:
    """Doubts each word with a unit that is `quiet` for as long as a pause is, or that lasts longer than `longest`."""
    starts, found = [word.start for word in aligned.words], dict[int, Doubt]()
    for unit, seconds in zip(aligned.units, quiet):
        is_sound = unit.label not in (*PAUSES, SPOKEN_NOISE)
        if is_sound and starts and (seconds >= _PAUSE_SECONDS or unit.end - unit.start > longest):
            word = aligned.words[number := bisect_left(starts, unit.end) - 1]
            found[number] = Doubt("pause", word.start, word.end, word.label)
    return replace(aligned, doubts=tuple(sorted((*aligned.doubts, *found.values()), key=lambda doubt: -doubt.seconds)))


def _unspoken(words: Sequence[Placed], script: Script, duration: float) -> Iterator[Doubt]:
    """Each lies between the words on its two sides."""
    expected, time = 0, 0.0
    for place, word in [*words, (len(script.items), None)]:
        if place > expected and (missing := script.spoken(expected, place)):
            yield Doubt("unspoken", time, word.start if word else max(time, duration), script.written(missing))
        expected, time = place + 1, word.end if word else time


def _poor(words: Sequence[Placed], script: Script) -> Iterator[Doubt]:
    def fits_poorly(pair: Placed) -> bool:
        """Nothing is known of how a tag or a hesitation should sound."""
        item, confidence = script.items[pair[0]], pair[1].confidence
        return confidence is not None and confidence < _POOR and item.rough is None

    for is_poor, group in groupby(words, fits_poorly):
        run = list(group)
        if is_poor and sum(word.end - word.start for _, word in run) >= _POOR_SECONDS:
            yield Doubt("poor", run[0][1].start, run[-1][1].end, script.written([run[0][0], run[-1][0]]))


def _written(words: Sequence[Placed], script: Script) -> Iterator[tuple[str, Mark]]:
    """Each with its speaker. A token that is not read out goes with the one before, unless it opens a turn."""
    tokens, read, speaker = script.tokens, sorted({item.token for item in script.items}), ""
    starts = [0] + [
        next((n for n in range(before + 1, token) if n in script.labels), token) for before, token in pairwise(read)
    ]
    spans, labels = dict(zip(read, pairwise([*starts, len(tokens)]))), sorted(script.labels, reverse=True)
    for token, group in groupby(words, lambda pair: script.items[pair[0]].token):
        while labels and labels[-1] <= token:
            speaker = script.labels[labels.pop()].speaker or speaker
        marks = [word for _, word in group]
        typed = (text for n in range(*spans[token]) for text in (script.labels.get(n, _NONE).text, tokens[n]) if text)
        yield speaker, Mark(" ".join(typed), marks[0].start, marks[-1].end)
