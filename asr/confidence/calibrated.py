"""Confidences that are probabilities. A phrase that its own path leaves in doubt is weighed against dictation."""

from functools import cached_property

import numpy as np

from asr.confidence.predictors import Predictors
from asr.confidence.rival import Rival, rival_of
from asr.grammar.sentences import Grammar
from asr.kernels import Array
from asr.model.calibration import Calibration
from asr.model.model import Model
from asr.search.decoding_graph import Compiled

DICTATION, GRAMMAR, KEYWORDS = "dictation", "grammar", "keywords"  # the kinds of classifier
WITH_RIVAL = "_with_rival"  # is added to the last two
IN_DOUBT = 0.02, 0.997  # outside these confidences the rival would change nothing, and is not run


class Confidence:
    def __init__(self, model: Model, compiled: Compiled) -> None:
        calibration = model.get(Calibration)
        self._model, self._compiled, self._classifiers = model, compiled, calibration.classifiers if calibration else {}

    def has(self, kind: str) -> bool:
        return kind in self._classifiers

    def of_dictation(self, predictors: Predictors) -> Array:
        return self._classifiers[DICTATION].probabilities(predictors.of_lattice())

    def of_phrase(self, kind: str, predictors: Predictors, phrase: slice) -> Array:
        alone = self._alone(kind, predictors, phrase)
        found = self._classifiers[kind].probabilities(alone)
        if is_in_doubt(found) and self.has(kind + WITH_RIVAL) and self.rival:
            return self._classifiers[kind + WITH_RIVAL].probabilities(self._with_rival(kind, predictors, phrase, alone))
        return found

    def _alone(self, kind: str, predictors: Predictors, phrase: slice) -> Array:
        return predictors.of_phrase(phrase, self._compiled.vocabulary if kind == GRAMMAR else None)

    def _with_rival(self, kind: str, predictors: Predictors, phrase: slice, alone: Array) -> Array:
        """A keyword stands in a sentence, where the n-grams can judge its words. They know nothing of commands."""
        assert self.rival
        return np.hstack([alone, predictors.of_rival(phrase, self.rival, by_words=kind == KEYWORDS)])

    @cached_property
    def rival(self) -> Rival | None:
        return rival_of(self._model) if self._classifiers and isinstance(self._model.sentences, Grammar) else None


def is_in_doubt(confidences: Array) -> bool:
    return bool(IN_DOUBT[0] < confidences.mean() < IN_DOUBT[1])
