"""The graph of a run of a script's items, and the searchers that align it."""

from collections.abc import Sequence, Set
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from asr.aligning.script import Item, Script
from asr.base.errors import AsrError
from asr.decoding.hypothesis import Hypothesis
from asr.decoding.reading import rival_step
from asr.decoding.task import Task
from asr.grammar.word_graph import Detours, sentence_network
from asr.graph.compile import Graph, compile_graph, spellings
from asr.lexicon.lexicon import PAUSES, SILENCE, Lexicon, PronunciationProbabilities
from asr.lexicon.packed import Pronunciation
from asr.search.searches import FILLER, FILLER_WORD, Excerpt, GraphSearch, Searcher, renumbered

_ANY_SOUND = ((SILENCE,),)  # whose states are then given another pdf
_FEW, _MOST_MISREAD = 2, 5  # words in a row
_SHORTEST_WORD, _LONGEST_WORD = 0.1, 0.6  # seconds, on average


class _Use(NamedTuple):
    """Each use of a word is a word of the excerpt's own lexicon, so that a path says where in the script it is."""

    label: str
    place: int
    pronunciations: Sequence[Pronunciation]


def searchers_of(
    script: Script, task: Task, first: int = 0, end: int | None = None, required: Set[int] = frozenset()
) -> tuple[Searcher, ...]:
    """For aligning those items. The `required` places cannot be skipped."""
    model, count = task.acoustic, task.acoustic.hmms.pdf_count
    graph, uses = _graph(script.items[first:end], first, task, required)
    labels, places = (*PAUSES, *(use.label for use in uses)), [FILLER] * len(PAUSES) + [use.place for use in uses]
    excerpt = Excerpt(labels, np.array(places), partial(searchers_of, script, first=first, end=end), required)
    pdfs = np.union1d(np.arange(0, count, rival_step(model)), graph.pdfs[graph.pdfs < count])
    graph, sets = renumbered(graph, np.append(pdfs, [count, count + 1])), task.graph.sets_for(model.search)
    searches = (replace(GraphSearch.of(graph, hmms, model.search, forced=True), excerpt=excerpt) for hmms in sets)
    return tuple(Searcher(search, scorer, pdfs) for search, scorer in zip(searches, model.scorers))


def _graph(items: Sequence[Item], first: int, task: Task, required: Set[int]) -> tuple[Graph, list[_Use]]:
    """The states of the filler have the pdf after the model's last, and those of any other sound the next."""
    model, lexicon, pauses = task.acoustic, task.model.lexicon, task.model.pauses
    mismatch, uses = model.search.mismatch, [_Use("", FILLER, _ANY_SOUND)]

    def used(label: str, place: int, pronunciations: Sequence[Pronunciation]) -> int:
        uses.append(_Use(label, place, pronunciations))
        return FILLER_WORD + len(uses) - 1

    def readings_of(item: Item, place: int) -> list[list[int]]:
        if item.rough is None and not item.readings:  # it cannot be pronounced, so any sound will do if it must
            return [[used(item.word, place, _ANY_SOUND)]][: place in required]
        if item.rough is not None:
            return [[used(item.word, place, own)] for own in (item.rough, mismatch and _ANY_SOUND) if own]
        return [
            [n if n < len(PAUSES) else used(lexicon.words[n], place, lexicon.pronunciations(n)) for n in reading]
            for reading in item.readings
        ]

    readings = [readings_of(item, place) for place, item in enumerate(items, first)]
    plain = {str(n): use.label for n, use in enumerate(uses) if n and items[use.place - first].rough is None}
    odds = lexicon.odds and PronunciationProbabilities(
        lexicon.odds.pause, {name: lexicon.odds.words[w] for name, w in plain.items() if w in lexicon.odds.words}
    )
    scale, detours = max(model.search.lm_scale, 1e-3), None  # which the search puts on every weight
    if mismatch:
        positions = {place - first for place in required}
        detours = Detours(FILLER_WORD, -mismatch.cost / scale, -mismatch.word_cost / scale, positions)
    network = sentence_network(readings, pauses.edges, pauses.between, detours)
    try:
        own = Lexicon({str(n): use.pronunciations for n, use in enumerate(uses)}, odds=odds)
        graph = compile_graph(network, own, model.hmms)
    except AsrError:
        for number in (number for item in items for reading in item.readings for number in reading):
            spellings(lexicon, model.hmms, number)  # says the same of the word under its own name
        raise
    sounds = [FILLER_WORD + n for n, use in enumerate(uses) if use.pronunciations is _ANY_SOUND]
    for state, unit, word in graph.arcs[["first", "unit", "word"]][np.isin(graph.arcs["word"], sounds)].tolist():
        graph.pdfs[state : state + len(model.hmms.states(unit))] = model.hmms.pdf_count + (word != FILLER_WORD)
    return graph, uses


def misfits(aligned: Hypothesis, excerpt: Excerpt, open_end: bool, in_noise: bool) -> set[int]:
    """The places that were skipped and should not be: one between two words, or a few beside the filler.

    `in_noise` it may be any number, since speech is then so steady that the filler can beat its own words.
    """
    placed, found = set(aligned._places) - {FILLER}, set[int]()
    places = np.unique(excerpt.places[excerpt.places != FILLER]).tolist()
    for is_placed, group in groupby(places, placed.__contains__):
        if is_placed or (len(run := list(group)) > _MOST_MISREAD and not in_noise):
            continue
        start = max((w.end for w, at in zip(aligned.words, aligned._places) if FILLER < at < run[0]), default=None)
        end = min((w.start for w, at in zip(aligned.words, aligned._places) if at > run[-1]), default=None)
        goes_on = placed.issuperset(range(run[-1] + 1, run[-1] + 2 + _FEW))  # a window may end in a stray word
        if (open_end and not goes_on) or (start is None and end is None):
            continue
        filler = (w for w, at in zip(aligned.words, aligned._places) if at == FILLER)
        filled = sum(w.end - w.start for w in filler if (start or 0) <= w.start < (end or aligned.duration))
        is_between = end is not None and (start is not None or run[0] > 0)
        could_be_it = filled / len(run) >= _SHORTEST_WORD and (len(run) <= _FEW or filled / len(run) <= _LONGEST_WORD)
        if could_be_it or (is_between and len(run) == 1):
            found.update(run)
    return found
