"""Searching a shard in one go. Short utterances in a small graph would otherwise spend much of their time in Python."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, groupby

import numpy as np

from asr.recogniser.decodable import Decodable
from asr.recogniser.found import Found
from asr.recogniser.searches import GraphSearch, SearchResult
from asr.search.viterbi import best_paths


def search_all(decodables: Iterable[Decodable]) -> Iterator[tuple[Decodable, Found | None]]:
    """Neighbours with the same graph and Gaussians are scored and searched as one. The others are left to `search`."""
    for _, neighbours in groupby(decodables, lambda decodable: decodable.searchers):
        group = list(neighbours)
        yield from zip(group, _search_as_one(group) if _can_join(group) else [None] * len(group))


def _can_join(group: Sequence[Decodable]) -> bool:
    """Selection and thinning look at a frame's neighbours, which must be of its own utterance."""
    first = group[0]
    (search, _, pdfs), options = first.searchers[0], first.options
    is_one_graph = len(first.searchers) == 1 and isinstance(search, GraphSearch) and pdfs is None
    is_plain = not (options.selection or options.thinning or options.segments or options.leave_out)
    return is_one_graph and is_plain and len(group) > 1 and all(len(decodable.values) for decodable in group)


def _search_as_one(group: Sequence[Decodable]) -> list[Found | None]:
    first, (searcher,) = group[0], group[0].searchers
    assert isinstance(searcher.search, GraphSearch)
    trellis, options = searcher.search.trellis, first.options
    bounds = [0, *accumulate(len(decodable.values) for decodable in group)]
    features = replace(first.features, snr=np.concatenate([decodable.features.snr for decodable in group]))
    joined = replace(first, features=features, values=np.concatenate([decodable.values for decodable in group]))
    evidence = joined.evidence(searcher.mixtures)
    paths = best_paths(trellis, evidence, bounds, options.beam, options.max_active, first.open_end)
    none = np.zeros(bounds[-1], bool)  # are left out
    return [
        path and Found(SearchResult(path, trellis.arcs), searcher, evidence.part(a, b), none[a:b], path.visits["pdf"])
        for path, a, b in zip(paths, bounds, bounds[1:])
    ]
