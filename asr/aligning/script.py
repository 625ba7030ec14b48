"""A transcript as it is aligned: items that may each be read in several ways, and the graph of any run of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from asr.base.errors import AsrError, UtteranceError
from asr.base.text import known_words
from asr.corpus.utterance import Utterance
from asr.decoding.passes import Passes
from asr.decoding.reading import rival_step
from asr.graph.compile import Graph, compile_graph, spellings
from asr.graph.lexicon import PAUSES, SILENCE, Lexicon, PronunciationProbabilities
from asr.graph.network import Detours, Readings, number_of, sentence_network
from asr.language.numerals import readings, roman_readings
from asr.model.model import Model
from asr.search.searches import FILLER, FILLER_WORD, Excerpt, GraphSearch, Searcher, renumbered


class Item(NamedTuple):
    word: str
    token: int  # of those that were written
    readings: Readings  # in the lexicon's numbers


@dataclass(frozen=True, eq=False)
class Script:
    tokens: Sequence[str]  # as they were written, with their punctuation
    items: Sequence[Item]

    @classmethod
    def of(cls, utterance: Utterance, model: Model) -> "Script":
        if utterance.words is None:
            raise UtteranceError(f"{utterance.where}: '{utterance.id}' has no transcript to align; add one")
        tokens = utterance.written or ()
        groups = [known_words([token], model.knows, utterance.is_prose) for token in tokens]
        if tuple(word for group in groups for word in group) != utterance.words:
            tokens, groups = utterance.words, [(word,) for word in utterance.words]
        try:
            items = [Item(word, n, _readings(word, model)) for n, group in enumerate(groups) for word in group]
        except UtteranceError as error:
            raise UtteranceError(f"{utterance.where}: {error}") from None
        return cls(tokens, items)

    def spoken(self, first: int = 0, end: int | None = None) -> list[int]:
        """The places of the items in that range that are not pauses."""
        return [n for n, item in enumerate(self.items[first:end], first) if item.word.casefold() not in PAUSES]

    def written(self, places: Sequence[int]) -> str:
        return " ".join(self.tokens[self.items[places[0]].token : self.items[places[-1]].token + 1])

    def searchers(self, passes: Passes, first: int, end: int) -> tuple[Searcher, ...]:
        """For aligning those items."""
        model, count = passes.model, passes.model.hmms.pdf_count
        graph, excerpt = self.graph(model, first, end)
        pdfs = np.union1d(np.arange(0, count, rival_step(model)), graph.pdfs[graph.pdfs < count])
        graph, sets = renumbered(graph, pdfs), passes.compiled.sets_for(model.search)
        searches = (replace(GraphSearch.of(graph, hmms, model.search, forced=True), excerpt=excerpt) for hmms in sets)
        return tuple(Searcher(search, scorer, pdfs) for search, scorer in zip(searches, passes.scorers))

    def graph(self, model: Model, first: int, end: int) -> tuple[Graph, Excerpt]:
        """Each use of a word gets a number of its own, so that a path says where in the script it is.

        The filler's states have the pdf after the model's last.
        """
        lexicon, mismatch, numbers, places = model.lexicon, model.search.mismatch, list[int](), list[int]()

        def own(number: int, place: int) -> int:
            if number < len(PAUSES):
                return number
            numbers.append(number)
            places.append(place)
            return FILLER_WORD + len(numbers)

        items = [
            [[own(number, place) for number in reading] for reading in item.readings]
            for place, item in enumerate(self.items[first:end], first)
        ]
        labels, odds = [lexicon.words[number] for number in numbers], lexicon.odds
        entries = {"filler": ((SILENCE,),)} | {str(n): lexicon.pronunciations(word) for n, word in enumerate(numbers)}
        odds = odds and PronunciationProbabilities(
            odds.pause, {str(n): odds.words[w] for n, w in enumerate(labels) if w in odds.words}
        )
        scale = max(model.search.lm_scale, 1e-3)  # which the search puts on every weight
        detours = Detours(FILLER_WORD, -mismatch.cost / scale, -mismatch.word_cost / scale) if mismatch else None
        network = sentence_network(items, model.pauses.edges, model.pauses.between, detours)
        try:
            graph = compile_graph(network, Lexicon(entries, odds=odds), model.hmms)
        except AsrError:
            for number in numbers:
                spellings(lexicon, model.hmms, number)  # says the same of the word under its own name
            raise
        for state, unit in graph.arcs[["first", "unit"]][graph.arcs["word"] == FILLER_WORD].tolist():
            graph.pdfs[state : state + len(model.hmms.states(unit))] = model.hmms.pdf_count
        return graph, Excerpt((*PAUSES, "", *labels), np.array([FILLER] * (FILLER_WORD + 1) + places))


def _readings(word: str, model: Model) -> Readings:
    """A word that cannot be pronounced has none, if the search can pass over it."""
    lexicon = model.lexicon
    spelled = [[word], *roman_readings(word)] if model.knows(word) else [*readings(word), *roman_readings(word)]
    usable = [reading for reading in spelled if all(map(model.knows, reading))]
    if not usable and not model.search.mismatch:
        usable = [[word]]  # which is refused by its name
    return [[number_of(part, lexicon) for part in reading] for reading in usable]
