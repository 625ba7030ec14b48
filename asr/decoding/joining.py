"""Searching a shard in one go. Short utterances in a small graph would otherwise spend much of their time in Python."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby

import numpy as np

from asr.search.prepared import PreparedUtterance
from asr.search.result import SearchResult
from asr.search.searches import BestPath, GraphSearch
from asr.search.viterbi import best_paths


def search_joined(utterances: Iterable[PreparedUtterance]) -> Iterator[tuple[PreparedUtterance, SearchResult | None]]:
    """Neighbours with the same graph and Gaussians are scored and searched as one. The others are left unsearched."""
    for _, neighbours in groupby(utterances, lambda prepared: (prepared.open_end, prepared.searchers)):
        group = list(neighbours)
        yield from zip(group, _search_as_one(group) if _can_join(group) else [None] * len(group))


def _can_join(group: Sequence[PreparedUtterance]) -> bool:
    """Selection, thinning and leaving out look at a frame's neighbours, which must be of its utterance."""
    first = group[0]
    (search, scorer, pdfs), options = first.searchers[0], first.options
    is_one_graph = len(first.searchers) == 1 and isinstance(search, GraphSearch) and pdfs is None
    is_plain = scorer.is_framewise and options.takes_every_frame and not (options.leave_out or first.filler)
    return is_one_graph and is_plain and len(group) > 1 and all(len(prepared.values) for prepared in group)


def _search_as_one(group: Sequence[PreparedUtterance]) -> list[SearchResult | None]:
    first, (searcher,) = group[0], group[0].searchers
    assert isinstance(searcher.search, GraphSearch)
    trellis, options = searcher.search.trellis, first.options
    bounds = [0, *accumulate(len(prepared.values) for prepared in group)]
    unweighted = options.model_copy(update={"weighting": None}) if options.weighting else options
    values = np.concatenate([prepared.values for prepared in group])
    evidence = replace(first, values=values, options=unweighted).evidence(searcher.scorer)
    if options.weighting:
        evidence.weights = np.concatenate([own.weights(evidence.rows[: len(own.values)]) for own in group])
    paths = best_paths(trellis, evidence, bounds, options.beam, options.max_active, first.open_end)
    left_out = np.zeros(bounds[-1], bool)
    return [
        path
        and SearchResult(
            BestPath(path, trellis.arcs), searcher, evidence.part(a, b), left_out[a:b], path.alignment["pdf"]
        )
        for path, a, b in zip(paths, bounds, bounds[1:])
    ]
