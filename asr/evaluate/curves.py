"""Plots of a whole run: error against SNR, and training curves."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from asr.evaluate.charts import Chart, Series, lines
from asr.evaluate.outcome import Outcome, Outcomes, snr_in_name
from asr.evaluate.significance import Tally
from asr.kernels import Array
from asr.model.model import CurvePoint


def error_series(places: Sequence[object], groups: Sequence[Sequence[Outcome]]) -> Series:
    """At each place, the mean error rate of a group of sets, with its interval."""
    tallies = [Tally.of([outcome.scored for outcome in group]) for group in groups]
    return Series(places, [tally.rate for tally in tallies], [tally.interval() for tally in tallies])


def error_against_snr(outcomes: Outcomes, systems: Sequence[str]) -> Chart | None:
    """Averaged over the noisy sets that all these systems were tested on."""
    by_snr: dict[float, list[str]] = {}
    for test in dict.fromkeys(test for _, test in outcomes):
        if (snr := snr_in_name(test)) is not None and all((system, test) in outcomes for system in systems):
            by_snr.setdefault(snr, []).append(test)
    if len(snrs := sorted(by_snr)) < 2:
        return None
    series = {s: error_series(snrs, [[outcomes[s, test] for test in by_snr[snr]] for snr in snrs]) for s in systems}
    chart = lines(series, "SNR (dB)", "word error (%)")
    chart.axes[0].set(xticks=snrs, ylim=(0, None))
    return chart


def _rise(curve: Sequence[CurvePoint]) -> Series:
    """Passes and their gains. Likelihoods do not compare across `lda`, so it gains nothing and breaks the line."""
    if not curve:
        return Series([], [])
    passes, gains = [1.0], [0.0]
    for number, (before, point) in enumerate(pairwise(curve), 2):
        if point.step == "lda" and before.step != "lda":
            passes += [np.nan, number]
            gains += [np.nan, gains[-1]]
        else:
            passes.append(number)
            gains.append(gains[-1] + point.likelihood - before.likelihood)
    return Series(passes, gains)


def training_curves(histories: Mapping[str, Sequence[CurvePoint]]) -> Chart:
    """Systems that share their training share a line. MMI passes have another objective, and are left out."""
    names: dict[tuple[CurvePoint, ...], list[str]] = {}
    for system, history in histories.items():
        names.setdefault(tuple(point for point in history if point.step != "mmi"), []).append(system)
    series = {
        systems[0] + (f" and {len(systems) - 1} more" if systems[1:] else ""): _rise(curve)
        for curve, systems in names.items()
    }
    chart = lines(series, "pass", "gain in log likelihood")
    chart.axes[0].locator_params(axis="x", integer=True)
    return chart


def network_curves(curve: Array) -> Chart:
    """`curve` is [pass, (cross-entropy, MMI) of the training speech, and then of the held-out speech]."""
    names = [f"{loss}, {speech}" for speech in ("training", "held out") for loss in ("cross-entropy", "MMI")]
    losses = np.where(curve != 0, curve, np.nan).T  # MMI begins late
    chart = lines(
        {n: Series(range(1, len(curve) + 1), loss) for n, loss in zip(names, losses)}, "pass", "loss per frame"
    )
    chart.axes[0].locator_params(axis="x", integer=True)
    return chart
