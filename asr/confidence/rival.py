"""Dictation as a second opinion on a command or a keyword."""

from collections.abc import Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from asr.kernels import Array
from asr.language.ngram import ROOT
from asr.model.model import Model
from asr.model.network import as_recognised
from asr.search.decoding_graph import Compiled
from asr.search.evidence import Evidence
from asr.search.searches import BestPath, LatticeSearch

_MOST_ACTIVE = 1000  # states; more would double the time in noise, and find hardly any other words


class Rival:
    """The search of the n-grams that a grammar has replaced."""

    def __init__(self, general: Model) -> None:
        self.compiled = Compiled(general)
        search = self.compiled.searches(general.search.model_copy(update={"max_active": _MOST_ACTIVE}), lattices=True)[
            0
        ]
        assert isinstance(search, LatticeSearch)
        self._search = replace(search, before=ROOT)

    def run(self, scores: Array, open_end: bool) -> BestPath:
        return self._search.run(Evidence.given(np.ascontiguousarray(scores)), open_end, first_pass=False)

    def numbers(self, words: Sequence[str]) -> list[int | None]:
        """As its lattices have them."""
        return list(map(self.compiled.lexicon.find, words))


_RIVALS = WeakKeyDictionary[Model, Rival]()  # all grammars of one model share one


def rival_of(model: Model) -> Rival | None:
    """Of a model as it is recognised with. Both must search every frame, with the same states."""
    if not (general := model.general) or as_recognised(general).hmms.tying is not model.hmms.tying:
        return None
    if any(own.selection or own.thinning or own.scorer for own in (model.search, general.search)):
        return None
    if general not in _RIVALS:
        _RIVALS[general] = Rival(general)
    return _RIVALS[general]
