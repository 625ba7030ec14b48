"""Confidences that are probabilities. A phrase that its own path leaves in doubt is weighed against dictation."""

from functools import cached_property

import numpy as np

from asr.confidence.predictors import Predictors
from asr.confidence.rival import Rival, rival_of
from asr.kernels import Array
from asr.model.acoustic import AcousticModel
from asr.model.calibration import Calibration
from asr.model.model import Model
from asr.search.decoding_graph import DecodingGraph

DICTATION, GRAMMAR, KEYWORDS = "dictation", "grammar", "keywords"  # the kinds of classifier
WITH_RIVAL = "_with_rival"  # is added to the last two
IN_DOUBT = 0.02, 0.997  # outside these confidences the rival would change nothing, and is not run


class Classifiers:
    """Those of a model's calibration, if it has one. `general` is the model whose n-grams a grammar has replaced."""

    def __init__(self, acoustic: AcousticModel, graph: DecodingGraph, general: Model | None) -> None:
        self._acoustic, self._graph, self._general = acoustic, graph, general
        self.calibration = acoustic.get(Calibration) or Calibration({})

    def has(self, kind: str) -> bool:
        return kind in self.calibration.classifiers

    def probabilities(self, kind: str, predictors: Predictors, phrase: slice) -> Array:
        """That each of the phrase's words is right."""
        rows = self.rows(kind, predictors, phrase)
        found = self.calibration.classifiers[kind].probabilities(rows)
        if is_in_doubt(found) and self.has(kind + WITH_RIVAL) and self.rival:
            rows = self.with_rival(rows, kind, predictors, phrase)
            return self.calibration.classifiers[kind + WITH_RIVAL].probabilities(rows)
        return found

    def rows(self, kind: str, predictors: Predictors, phrase: slice) -> Array:
        """[word, predictor]"""
        if kind == DICTATION:
            return predictors.of_lattice()
        return predictors.of_phrase(phrase, self._graph.vocabulary if kind == GRAMMAR else None)

    def with_rival(self, rows: Array, kind: str, predictors: Predictors, phrase: slice) -> Array:
        """A keyword stands in a sentence, where the n-grams can judge its words. They know nothing of commands."""
        assert self.rival
        return np.hstack([rows, predictors.of_rival(phrase, self.rival, by_words=kind == KEYWORDS)])

    @cached_property
    def rival(self) -> Rival | None:
        return rival_of(self._general, self._acoustic) if self.calibration.classifiers else None


def is_in_doubt(confidences: Array) -> bool:
    return bool(IN_DOUBT[0] < confidences.mean() < IN_DOUBT[1])
