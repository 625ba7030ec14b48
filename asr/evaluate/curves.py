"""Plots of a whole run: error against SNR, and training curves."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from asr.evaluate.drawing import plain
from asr.evaluate.outcome import Outcomes
from asr.evaluate.significance import Tally
from asr.kernels import Array
from asr.model.model import CurvePoint

_STYLES = ("o-", "s--", "^:")


def lines(series: Mapping[str, tuple[Sequence[float], Sequence[float]]], xlabel: str, ylabel: str) -> Figure:
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    axes = figure.subplots()
    drawn = [axes.plot(*xy, _STYLES[n // 10 % 3], markersize=3.5)[0] for n, xy in enumerate(series.values())]
    axes.set(xlabel=xlabel, ylabel=ylabel)
    axes.grid(alpha=0.3)
    figure.legend(drawn, map(plain, series), loc="outside right upper", fontsize=8, frameon=False)
    return figure


def error_against_snr(outcomes: Outcomes) -> Figure | None:
    """Averaged over the noises that every plotted system was tested on."""
    rates: dict[str, dict[tuple[str, int], float]] = {}
    for (system, test), outcome in outcomes.items():
        if found := re.fullmatch(r"(.+)_(-?\d+)", test):
            rates.setdefault(system, {})[found[1], int(found[2])] = Tally.of([outcome.scored]).rate
    shared = set.intersection(*map(set, rates.values())) if rates else set()
    snrs = sorted({snr for _, snr in shared})
    if len(snrs) < 2:
        return None
    series = {
        system: (snrs, [float(np.mean([own[key] for key in shared if key[1] == snr])) for snr in snrs])
        for system, own in rates.items()
    }
    figure = lines(
        series, f"SNR (dB); mean of {plain(', '.join(sorted({noise for noise, _ in shared})))}", "word error (%)"
    )
    figure.axes[0].set(xticks=snrs, ylim=(0, None))
    return figure


def _rise(curve: Sequence[CurvePoint]) -> tuple[list[float], list[float]]:
    """Passes and their gains. Likelihoods do not compare across `lda`, so it gains nothing and breaks the line."""
    if not curve:
        return [], []
    passes, gains = [1.0], [0.0]
    for number, (before, point) in enumerate(pairwise(curve), 2):
        if point.step == "lda" and before.step != "lda":
            passes += [np.nan, number]
            gains += [np.nan, gains[-1]]
        else:
            passes.append(number)
            gains.append(gains[-1] + point.likelihood - before.likelihood)
    return passes, gains


def training_curves(histories: Mapping[str, Sequence[CurvePoint]]) -> Figure:
    """Systems that share their training share a line. MMI passes have another objective, and are left out."""
    names: dict[tuple[CurvePoint, ...], list[str]] = {}
    for system, history in histories.items():
        names.setdefault(tuple(point for point in history if point.step != "mmi"), []).append(system)
    series = {
        systems[0] + (f" and {len(systems) - 1} more" if systems[1:] else ""): _rise(curve)
        for curve, systems in names.items()
    }
    figure = lines(series, "pass", "log likelihood per frame, above the first pass")
    figure.axes[0].locator_params(axis="x", integer=True)
    return figure


def network_curves(curve: Array) -> Figure:
    """`curve` is [pass, (cross-entropy, MMI) of the training speech, and then of the held-out speech]."""
    figure, passes = Figure(figsize=(8, 3.6), layout="constrained"), np.arange(1, len(curve) + 1)
    for column, (axes, name) in enumerate(zip(figure.subplots(1, 2), ("cross-entropy", "lattice-free MMI"))):
        trained = np.where(curve[:, column] != 0, curve[:, column], np.nan)  # MMI begins late
        axes.plot(passes, trained, "o-", markersize=2.5, label="training")
        axes.plot(passes, curve[:, column + 2], "s--", markersize=2.5, label="held out")
        axes.set(xlabel="pass", ylabel=f"{name} per frame")
        axes.locator_params(axis="x", integer=True)
        axes.grid(alpha=0.3)
        axes.legend(frameon=False)
    return figure
