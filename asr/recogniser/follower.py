"""Following a recording or a live stream an utterance at a time, with what the earlier ones taught."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from asr.base import limits
from asr.corpus.utterance import Utterance
from asr.formats.marks import Mark
from asr.graph.lexicon import PAUSES
from asr.recogniser.found import Searcher
from asr.recogniser.hypothesis import Hypothesis
from asr.recogniser.passes import Passes
from asr.recogniser.searches import LatticeSearch
from asr.recogniser.voice import Voice
from asr.search.lattice import Lattice
from asr.search.token_search import TokenSearch


class Heard(NamedTuple):
    result: Hypothesis  # on the piece's own clock
    voice: Voice  # with what this piece teaches


class Follower:
    """`hear` a piece that begins at `start`, as often as need be, and then `keep` some or all of it."""

    def __init__(self, passes: Passes) -> None:
        self.passes, self.voice = passes, Voice(passes.model)
        self.start = 0.0  # seconds
        self.recent: tuple[str, ...] = ()  # the last words

    def change_to(self, passes: Passes) -> bool:
        """Whether they are other than the present ones. The voice is then forgotten."""
        if is_other := passes is not self.passes:
            self.passes, self.voice = passes, Voice(passes.model)
        return is_other

    def hear(
        self, piece: Utterance, open_end: bool, searchers: tuple[Searcher, ...] = (), begun: TokenSearch | None = None
    ) -> Heard:
        """`searchers` are by default the model's language. `begun` has searched the piece through a settled voice."""
        passes, voice = self.passes, self.voice
        decodable = passes.prepare(piece, passes.model.frontend.load, searchers or passes.after(self.recent), open_end)
        if not len(decodable.values) and open_end:
            return Heard(Hypothesis(piece.id, duration=decodable.features.duration), voice)
        resumed = decodable
        if begun and isinstance(search := decodable.searchers[0].search, LatticeSearch):
            resumed = replace(
                decodable, searchers=(decodable.searchers[0]._replace(search=replace(search, begun=begun)),)
            )
        (adapted,) = passes.adapt([resumed], voice)
        found = adapted.search()
        if voice.is_settled and not voice.suits(adapted, found):
            voice = Voice(passes.model)
            (adapted,) = passes.adapt([decodable], voice)
            found = adapted.search()
        result = passes.finish(piece, adapted, found)
        return Heard(result, voice.taught(adapted, found) if result.words else self.voice)

    def keep(self, heard: Heard, cut: float) -> Hypothesis:
        """What begins before `cut`, on the whole recording's clock. The next piece begins there."""
        kept = before(heard.result, cut, self.start)
        self.voice, self.start = heard.voice, self.start + cut
        self.recent = (*self.recent, *(word.label for word in kept.words))[-limits.NGRAM_ORDER :]
        return kept


def before(part: Hypothesis, cut: float, offset: float) -> Hypothesis:
    """What begins before `cut`, moved later by `offset`."""

    def moved(marks: tuple[Mark, ...]) -> tuple[Mark, ...]:
        kept = (mark for mark in marks if mark.start < cut - 1e-6)
        return tuple(mark._replace(start=offset + mark.start, end=offset + min(mark.end, cut)) for mark in kept)

    kept, share, words = part.frames < cut, cut / max(part.duration, cut, 1e-6), moved(part.words)
    return Hypothesis(
        part.id, words, moved(part.units), part.score * share, offset + part.frames[kept], part.weights[kept],
        offset + cut, round(part.bits * share),
        left_out=tuple((offset + start, offset + min(end, cut)) for start, end in part.left_out if start < cut),
        _places=part._places[: len(words)],
        _lattice=part._lattice and _lattice_before(part._lattice, len(words), cut, offset),
    )  # fmt: skip


def _lattice_before(lattice: Lattice, words: int, cut: float, offset: float) -> Lattice:
    """The paths that meet the best one where its next word begins, after the `words` that are kept."""
    best = lattice.edges[lattice.best_path()]
    later = best["source"][best["word"] >= len(PAUSES)][words:]
    lattice = lattice.until(int(later[0])) if len(later) else lattice
    return replace(lattice, times=offset + np.minimum(lattice.times, cut))
