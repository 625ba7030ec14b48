"""A task says what may be said, how a search's result is read, and which of its words are accepted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from asr.adaptation.state import UtteranceStatistics
from asr.audio.recording import Audio
from asr.confidence.calibrated import DICTATION, GRAMMAR, KEYWORDS, Classifiers
from asr.confidence.phones import Phones
from asr.confidence.predictors import Predictors
from asr.confidence.rule import Rule, rule_of
from asr.corpus.utterance import Utterance
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.reading import read_result
from asr.formats.marks import Mark
from asr.kernels import Array
from asr.language.ngram import ROOT
from asr.lexicon.lexicon import PAUSES
from asr.model.acoustic import AcousticModel
from asr.model.model import Model
from asr.search.decoding_graph import DecodingGraph
from asr.search.filler import Filler
from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult
from asr.search.searches import Searcher
from asr.search.token_search import TokenSearch


class Decoded(NamedTuple):
    """What a task makes of one chunk."""

    result: Hypothesis  # on the chunk's own clock
    statistics: UtteranceStatistics | None = None
    is_new_speaker: bool = False
    unheard: tuple[tuple[float, float], ...] = ()  # if a grammar has rejected it: the stretches between its pauses
    pending: PreparedUtterance | None = None  # as it was adapted, if a fallback is to search it again


@dataclass(eq=False)
class Task:
    """Its subclasses are `Dictation`, `Commands`, `Keywords` and `Transcript`."""

    model: Model  # for its words
    acoustic: AcousticModel
    graph: DecodingGraph
    confidences: bool = False  # are wanted even where nothing is rejected
    lattices: bool = False  # each result keeps its own

    trims_silence: ClassVar[bool] = True
    has_history: ClassVar[bool] = False  # words depend on those of the utterance before
    is_sparse: ClassVar[bool] = False  # most of the speech gives no words

    def searchers_for(self, utterance: Utterance, frames: int) -> tuple[Searcher, ...]:
        return self.searchers

    def searchers_after(self, words: Sequence[str] | None, begun: TokenSearch | None = None) -> tuple[Searcher, ...]:
        """For speech that follows these words, or some that are not known. See `LatticeSearch` for `begun`."""
        return self.searchers

    @cached_property
    def searchers(self) -> tuple[Searcher, ...]:
        return tuple(map(Searcher, self.graph.searches(self.acoustic.search, self.lattices), self.acoustic.scorers))

    @cached_property
    def token_searchers(self) -> tuple[Searcher, ...]:
        """Live audio needs the token search even for a small vocabulary."""
        return tuple(map(Searcher, self.graph.searches(self.acoustic.search, lattices=True), self.acoustic.scorers))

    @property
    def filler(self) -> Filler | None:
        """If the graph has states for it."""
        return None

    def needs_windows(self, utterance: Utterance, seconds: float) -> bool:
        return seconds > self.acoustic.search.window_seconds

    def unbreakable(self, result: Hypothesis) -> Sequence[Mark]:
        """The stretches within which a recording may not be cut."""
        return result.words

    def read(self, adapted: PreparedUtterance, result: SearchResult) -> Hypothesis:
        """The words of the best path, with their posteriors."""
        wanted, is_small = self.confidences or self.rule.threshold > 0, self.graph.is_small
        reject = self.acoustic.search.reject
        is_replaced = self.classifiers.has(self.kind) and not (reject and reject.confidence is not None)
        by_frames = wanted and is_small and not is_replaced
        return read_result(self.acoustic, self.model.lexicon, adapted, result, by_frames, wanted and not is_small)

    def accept(self, heard: Hypothesis, adapted: PreparedUtterance, result: SearchResult) -> Decoded:
        raise NotImplementedError

    def finished(self, result: Hypothesis, utterance: Utterance, audio: Audio) -> Hypothesis:
        """The last touch to the result of a whole utterance."""
        return result

    @property
    def kind(self) -> str:
        """Of the classifier that knows its predictors."""
        return GRAMMAR if self.graph.is_small else DICTATION

    @cached_property
    def rule(self) -> Rule:
        """One second that stands out is enough, since a long utterance may be partly lost in noise."""
        return rule_of(self.acoustic.search, lead_seconds=1.0)

    @cached_property
    def classifiers(self) -> Classifiers:
        return Classifiers(self.acoustic, self.graph, None)

    @cached_property
    def _judges(self) -> bool:
        """Whether anything is rejected, or the confidences that are wanted are more than posteriors."""
        changes = bool(self.rule.signs) or self.classifiers.has(self.kind) or self.classifiers.has(KEYWORDS)
        return self.rule.threshold > 0 or (self.confidences and changes)

    def _predictors(self, heard: Hypothesis, adapted: PreparedUtterance, result: SearchResult) -> Predictors:
        return Predictors(heard.words, heard.units, adapted, result, lambda: self._phones, self.acoustic.filler)

    def _probabilities(self, predictors: Predictors, phrase: slice) -> Array:
        if self.classifiers.has(self.kind):
            return self.classifiers.probabilities(self.kind, predictors, phrase)
        return np.array([word.confidence or 0.0 for word in predictors.words[phrase]])

    def _judged(self, predictors: Predictors, phrase: slice) -> tuple[list[Mark], bool]:
        """The phrase's words with their confidences, and whether it is kept."""
        words = list(predictors.words[phrase])
        if not self._judges:
            return words, True
        confidences = self.rule.confidences(self._probabilities(predictors, phrase), predictors, phrase)
        judged = [word._replace(confidence=value) for word, value in zip(words, confidences.tolist())]
        return judged, self.rule.keeps(confidences)

    def _with_words(self, heard: Hypothesis, kept: Sequence[Mark], rejected: Sequence[Mark] = ()) -> Hypothesis:
        lattice = heard._lattice if self.lattices else None
        if kept or not heard.words:
            return replace(heard, words=self.model.printed(kept), rejected=tuple(rejected), _lattice=lattice)
        pauses = tuple(unit for unit in heard.units if unit.label in PAUSES)
        return replace(heard, words=(), units=pauses, rejected=tuple(rejected), _lattice=lattice and lattice.wordless())

    @cached_property
    def _phones(self) -> Phones:
        return Phones.of(self.acoustic.hmms)


class Dictation(Task):
    """Any sentence of an n-gram model. It stands or falls as one."""

    has_history = True

    def searchers_after(self, words: Sequence[str] | None, begun: TokenSearch | None = None) -> tuple[Searcher, ...]:
        if words is None:  # a small vocabulary starts afresh
            return self.searchers if self.graph.is_small else tuple(each.after(ROOT) for each in self.searchers)
        history = self.graph.history(words) if words else None
        return tuple(searcher.after(history, begun) for searcher in self.token_searchers)

    def accept(self, heard: Hypothesis, adapted: PreparedUtterance, result: SearchResult) -> Decoded:
        if not heard.words:
            return Decoded(self._with_words(heard, ()))
        words, is_kept = self._judged(self._predictors(heard, adapted, result), slice(0, len(heard.words)))
        return Decoded(self._with_words(heard, words) if is_kept else self._with_words(heard, (), [as_one(words)]))


def as_one(words: Sequence[Mark]) -> Mark:
    confidence = float(np.mean([word.confidence or 0.0 for word in words]))
    return Mark(" ".join(word.label for word in words), words[0].start, words[-1].end, confidence)
