"""Fitting a calibration's classifier to words that are known to be right or wrong."""

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from asr.kernels import Array
from asr.model.calibration import Classifier

_MOST_UNITS, _ERRORS_PER_UNIT = 12, 150
_DECAY, _HIDDEN_DECAY = 0.2, 8.0  # the precisions of the Gaussian priors on the weights, by cross-validation
_TAIL = 0.002  # of each predictor's values, which lie outside its range


def fit_classifier(predictors: Array, are_right: Array) -> Classifier:
    """By maximum likelihood. With few examples of the rarer class it is plain logistic regression."""
    low, high = np.quantile(predictors, [_TAIL, 1 - _TAIL], axis=0)
    units = min(_MOST_UNITS, int(min(are_right.sum(), (~are_right).sum())) // _ERRORS_PER_UNIT)
    inputs = Classifier(low, high, np.zeros(0), np.zeros(0)).inputs(predictors)
    columns = inputs.shape[1]

    def parts(weights: Array) -> tuple[Array, Array]:
        return weights[: columns * units].reshape(columns, units), weights[columns * units :]

    def loss(weights: Array) -> tuple[float, Array]:
        hidden, output = parts(weights)
        active = np.tanh(inputs @ hidden)
        odds = active @ output[:units] + inputs @ output[units:]
        errors = expit(odds) - are_right
        through = inputs.T @ (errors[:, None] * output[:units] * (1 - active**2))
        slope = np.concatenate([through.ravel(), errors @ active, errors @ inputs])
        decay = np.where(np.arange(len(weights)) < columns * units + units, _HIDDEN_DECAY, _DECAY) * weights
        return float(np.sum(np.logaddexp(0, odds) - are_right * odds) + decay @ weights / 2), slope + decay

    start = np.random.RandomState(0).normal(0, 0.3, columns * units + units + columns)
    best = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 400}).x
    return Classifier(*(np.asarray(array, np.float32) for array in (low, high, *parts(best))))
