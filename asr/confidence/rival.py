"""Dictation as a second opinion on a command or a keyword."""

from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from asr.kernels import Array
from asr.language.ngram import ROOT
from asr.model.acoustic import AcousticModel, for_recognising
from asr.model.model import Model
from asr.search.evidence import Evidence
from asr.search.searches import BestPath, LatticeSearch

_MOST_ACTIVE = 1000  # states; more would double the time in noise, and find hardly any other words


class Rival:
    """The search of the n-grams that a grammar has replaced."""

    def __init__(self, general: Model, acoustic: AcousticModel) -> None:
        self.graph = acoustic.graph_of(general)
        search, *_ = self.graph.searches(general.search.model_copy(update={"max_active": _MOST_ACTIVE}), lattices=True)
        assert isinstance(search, LatticeSearch)
        self._search = replace(search, before=ROOT)

    def run(self, scores: Array, open_end: bool) -> BestPath:
        return self._search.run(Evidence.given(np.ascontiguousarray(scores)), open_end, first_pass=False)

    def numbers(self, words: Sequence[str]) -> list[int | None]:
        """As its lattices have them."""
        return list(map(self.graph.lexicon.find, words))


_RIVALS = WeakKeyDictionary[Model, Rival]()  # all grammars of one model share one


def rival_of(general: Model | None, acoustic: AcousticModel) -> Rival | None:
    """For what `acoustic` has scored. Both must search every frame, with the same states."""
    if not general or not (acoustic.search.takes_every_frame and general.search.takes_every_frame):
        return None
    if general not in _RIVALS:
        _RIVALS[general] = Rival(general, for_recognising(general))
    return rival if (rival := _RIVALS[general]).graph.sets[0].tying is acoustic.hmms.tying else None
