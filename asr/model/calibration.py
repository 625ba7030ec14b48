"""From what is known of a recognised word to the probability that it is right."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from asr.acoustic import stored
from asr.acoustic.components import ModelComponent
from asr.acoustic.hmms import HmmSet
from asr.kernels import Array


class Classifier(NamedTuple):
    """Logistic regression on the predictors, and on a few hidden units that let one change the meaning of another."""

    low: Array  # [predictor]: the range that development data covered, beyond which nothing is extrapolated
    high: Array
    hidden: Array  # [predictor + 1, unit]; the last row is the bias
    output: Array  # [unit + predictor + 1]

    def inputs(self, predictors: Array) -> Array:
        """[word, predictor + 1], from -1 to 1."""
        scaled = (2 * predictors - self.low - self.high) / np.maximum(self.high - self.low, 1e-6)
        return np.column_stack([np.clip(scaled, -1, 1), np.ones(len(predictors))])

    def probabilities(self, predictors: Array) -> Array:
        inputs = self.inputs(predictors)
        return 0.5 + 0.5 * np.tanh(np.hstack([np.tanh(inputs @ self.hidden), inputs]) @ self.output / 2)


@dataclass(frozen=True, eq=False)
class Calibration(ModelComponent):
    """From a recipe's `calibrate`. It suits only the scorer that the model recognises with."""

    name = "calibration"
    classifiers: Mapping[str, Classifier]  # by the kind of their predictors; see `asr.confidence.calibrated`
    thresholds: Mapping[str, float] = field(default_factory=dict)  # by the same kinds: the default `min_confidence`

    def arrays(self) -> dict[str, Array]:
        parts = [(kind, classifier._asdict()) for kind, classifier in sorted(self.classifiers.items())]
        parts.append(("thresholds", {kind: np.array(least) for kind, least in sorted(self.thresholds.items())}))
        return {name: array for kind, own in parts for name, array in stored.under(kind, own).items()}

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], hmms: HmmSet) -> Self:
        kinds = {name.partition("/")[0] for name in arrays} - {"thresholds"}
        classifiers = {kind: Classifier(**stored.within(kind, arrays)) for kind in kinds}
        for low, high, hidden, output in classifiers.values():
            fits = low.shape == high.shape == (len(hidden) - 1,) and output.shape == (sum(hidden.shape),)
            stored.require(hidden.ndim == 2 and fits, "calibration")
        return cls(classifiers, {kind: float(least) for kind, least in stored.within("thresholds", arrays).items()})
