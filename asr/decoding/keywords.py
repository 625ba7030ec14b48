"""Phrases that are sought in any speech. They are a grammar with `[unk]` between them, and each is its own tag."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from asr.confidence.calibrated import KEYWORDS
from asr.confidence.predictors import Predictors
from asr.confidence.rule import Rule
from asr.decoding.commands import Commands
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.task import Decoded
from asr.formats.marks import Mark
from asr.grammar.notations import keywords_of, list_of_keywords
from asr.grammar.sentences import Grammar
from asr.kernels import Array
from asr.language.aloud import readings
from asr.search.mismatch import Mismatch
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult

_WITHIN_A_PHRASE = 0.3  # seconds of pause


class _Hit(NamedTuple):
    keyword: str
    words: tuple[Mark, ...]

    def meets(self, other: "_Hit") -> bool:
        return self.words[0].start < other.words[-1].end and other.words[0].start < self.words[-1].end


@dataclass(eq=False)
class Keywords(Commands):
    _neighbours: dict[str, Self | None] = field(default_factory=dict, init=False)

    is_sparse = True

    @property
    def kind(self) -> str:
        return KEYWORDS

    @cached_property
    def rule(self) -> Rule:
        calibrated = self.classifiers.calibration.thresholds.get(KEYWORDS)
        return self._rule_with(self.acoustic.search.mismatch or Mismatch(), calibrated)

    @cached_property
    def phrases(self) -> dict[str, list[str]]:
        """The words of each keyword."""
        return {keyword: keyword.lower().split() for keyword in keywords_of(self.model.sentences.key())}

    @cached_property
    def most_letters(self) -> int:
        """Of any keyword as it is said."""
        said = ([" ".join(next(iter(readings(word)), [word])) for word in words] for words in self.phrases.values())
        return max(len("".join(words)) for words in said)

    def unbreakable(self, result: Hypothesis) -> list[Mark]:
        """Keywords that share words count as one, under the last one's name."""
        runs: list[Mark] = []
        for mark in keyword_marks(result):
            is_near = bool(runs) and mark.start < runs[-1].end + _WITHIN_A_PHRASE
            goes_on = is_near and _overlap(self.phrases[runs[-1].label], self.phrases[mark.label])
            runs.append(mark._replace(start=runs.pop().start) if goes_on else mark)
        return runs

    def accept(self, heard: Hypothesis, adapted: PreparedUtterance, result: SearchResult) -> Decoded:
        accepted = self._tagged(heard, *self._with_confidences(self._predictors(heard, adapted, result)), False)
        return Decoded(accepted, pending=adapted if any(map(self.neighbours, accepted.tags)) else None)

    def _probabilities(self, predictors: Predictors, phrase: slice) -> Array:
        return np.full(phrase.stop - phrase.start, super()._probabilities(predictors, phrase).mean())

    def neighbours(self, keyword: str) -> Self | None:
        """The task of finding the keywords that may share words with this one, if there are any."""
        if keyword not in self._neighbours:
            words, task = self.phrases[keyword], None
            near = [k for k, other in self.phrases.items() if _overlap(words, other) or _overlap(other, words)]
            if near := [other for other in near if self.phrases[other] != words]:
                model = replace(self.model, sentences=Grammar(list_of_keywords(near)))
                task = replace(self, model=model, graph=self.acoustic.graph_of(model))
            self._neighbours[keyword] = task
        return self._neighbours[keyword]

    def with_overlapping(self, found: Hypothesis, adapted: PreparedUtterance) -> Hypothesis:
        """A path holds only one of two keywords that share words, so the others are sought by themselves."""
        hits, searched = _hits(found), dict[str, list[_Hit]]()
        for hit in hits:  # which grows, so that a chain of them is followed
            if hit.keyword not in searched and (task := self.neighbours(hit.keyword)):
                again = adapted.with_searches([searcher.search for searcher in task.searchers])
                result = again.search()
                searched[hit.keyword] = _hits(task.accept(task.read(again, result), again, result).result)
            for new in searched.get(hit.keyword, ()):
                if new.meets(hit) and not any(new.keyword == old.keyword and new.meets(old) for old in hits):
                    hits.append(new)
        words = _each_once([word for hit in hits for word in hit.words])
        middles = [(word.start + word.end) / 2 for word in words]
        places, tags = zip(*sorted((bisect(middles, hit.words[-1].end), hit.keyword) for hit in hits))
        return replace(found, words=tuple(words), tags=tags, _tag_places=places)


def keyword_marks(result: Hypothesis) -> list[Mark]:
    """One for each keyword that was spotted. Words that it shares with the one before are left to that."""
    return [Mark(tag, words[0].start, words[-1].end, words[-1].confidence) for tag, words in _hits(result)]


def _hits(result: Hypothesis) -> list[_Hit]:
    bounds = pairwise((0, *result._tag_places))
    return [_Hit(tag, result.words[min(first, end - 1) : end]) for tag, (first, end) in zip(result.tags, bounds)]


def _each_once(words: Sequence[Mark]) -> list[Mark]:
    """In the order of time. A word that lies mostly within one before it in the list goes; others are clipped."""
    kept: list[Mark] = []
    for word in words:
        if all(min(word.end, old.end) - max(word.start, old.start) < (word.end - word.start) / 2 for old in kept):
            start = max([word.start, *(old.end for old in kept if old.start < word.start)])
            end = min([word.end, *(old.start for old in kept if old.start >= word.start)])
            kept.append(word._replace(start=start, end=end))
    return sorted(kept, key=lambda word: word.start)


def _overlap(first: Sequence[str], second: Sequence[str]) -> bool:
    """Whether the `second` may begin within the `first`."""
    return any(first[at : at + len(second)] == second[: len(first) - at] for at in range(len(first)))
