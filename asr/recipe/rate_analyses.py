"""The figures and side tables of Ban and Kim's paper on speaking rates."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from asr.decoding.hypothesis import Hypothesis
from asr.evaluate.cells import PUBLISHED, Heading, TableOptions
from asr.evaluate.charts import SMALL, Picture, Series, column, lines
from asr.evaluate.drawing import plain
from asr.evaluate.outcome import Outcome
from asr.evaluate.significance import Tally
from asr.evaluate.tables import Table, build_table
from asr.frames.rate import Cfrn
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES
from asr.lexicon.variants import families, split_marks
from asr.model.model import Model
from asr.recipe.experiment import Run

_SHIFTS = "10 ms", "flat", "CFRN"
# Their Table I: standard deviations in frames of Korean [a e i o u] under each of those, by our nearest vowels.
_VOWELS = {"AA": (None, 18.81, 18.55), "EH": (None, 5.55, 5.28), "IY": (None, 9.59, 8.58), "OW": (None, 14.56, 13.58),
           "UW": (None, 4.39, 4.03)}  # fmt: skip
_THIRDS = ("Fast", "Middle", "Slow")
_TARGET = 1.5  # the w of their Figure 3


def _unit_frames(model: Model, result: Hypothesis) -> list[tuple[str, float]]:
    shift = model.frontend.options.shift_ms / 1000
    return [(mark.label, (mark.end - mark.start) / shift) for mark in result.units if mark.label not in PAUSES]


def _mean_frames(run: Run, system: str, name: str) -> Array:
    """Their Eq. 1, for each utterance of a set; NaN for one that was not aligned."""
    model = run.models[system]
    utterances = (_unit_frames(model, result) for result in run.aligned(model, run.set(name).utterances))
    return np.array([np.mean([frames for _, frames in units]) if units else np.nan for units in utterances])


def rate_histogram(run: Run, system: str, *_: str) -> Iterator[Picture]:
    edges, series = np.arange(2, 36), {}
    for name in (run.spec.train, *dict.fromkeys(test for _, test in run.outcomes)):
        means = _mean_frames(run, system, name)
        shares = np.histogram(means[~np.isnan(means)], edges)[0] / len(means)
        series[f"{name} (median {np.nanmedian(means):.1f})"] = Series((edges[1:] - 0.5).tolist(), shares.tolist())
    chart = lines(series, "average phone duration (frames)", "share of utterances", marked=False)
    for line in chart.axes[0].lines:
        line.set_drawstyle("steps-mid")
    caption = "After Ban and Kim, Figure 1: speaking rates by forced alignment."
    yield Picture("rate-histogram", "Speaking rates", caption, chart)


def duration_spread(run: Run, system: str, *_: str) -> Iterator[Table | Picture]:
    """Their Table I and Figure 3. A warp of the frame shift divides a phone's frames by the same factor."""
    lengths = _warped_lengths(run, run.models[system])
    shown = [label for label in _VOWELS if label in lengths] or sorted(lengths)[:5]
    rows, numbers = [[name] for name in _SHIFTS], list[list[object]]()
    for label in shown:
        for row, spread, published in zip(rows, np.std(lengths[label], axis=0), _VOWELS.get(label, (None,) * 3)):
            row.append(f"{spread:.2f}" + f" ({published}{PUBLISHED})" * bool(published))
            numbers.append([row[0], label, system, round(float(spread), 4), None, None, published])
    notes = [
        f"Measured on: {run.data.title}; training set, model-labelled phones, w = {_TARGET}.",
        f"{PUBLISHED} Published, not measured here: Ban and Kim (2012), Korean [a] [e] [i] [o] [u].",
    ]
    yield Table("Table I. Standard deviation of phone duration (frames)", ["Frame shift", *shown], rows, notes, numbers)
    label = "OW" if "OW" in lengths else shown[0]
    (chart, panels), counted = column(3.0, 3, sharex=True, sharey=True), list[Sequence[object]]()
    # Durations are whole frames, or those over 1.5. With bins of two frames, each bin has as many possible values.
    bins = np.arange(0.1, np.percentile(lengths[label], 99.8) + 2, 2).round(1).tolist()
    for axes, values, name in zip(panels, np.array(lengths[label]).T, _SHIFTS):
        axes.stairs(counts := np.histogram(values, bins)[0], bins, fill=True, color="0.45")
        axes.text(
            1, 1, f"{name}: deviation {values.std():.2f}", transform=axes.transAxes, ha="right", va="top", size=SMALL
        )
        axes.set_ylabel("count")
        counted += [(name, *edges, count) for edges, count in zip(pairwise(bins), counts.tolist())]
    panels[-1].set_xlabel(f"duration of {plain(label)} (frames)")
    chart.rows = [("frame shift", "from (frames)", "to (frames)", "count"), *counted]
    caption = f"After Ban and Kim, Figure 3, with w = {_TARGET}."
    yield Picture("duration-spread", "A vowel's durations, before and after warping", caption, chart)


def _warped_lengths(run: Run, model: Model) -> dict[str, list[tuple[float, float, float]]]:
    """By phone: the frames of each instance in training, under each of the `_SHIFTS`."""
    utterances = [_unit_frames(model, result) for result in run.aligned(model, run.set(run.spec.train).utterances)]
    overall, lengths = np.mean([frames for units in utterances for _, frames in units]), defaultdict(list)
    unstressed = {phone: split_marks(phone)[0] for phone in families(model.hmms.units)}
    for units in filter(None, utterances):
        warp = Cfrn().warp(float(_TARGET * np.mean([frames for _, frames in units]) / overall))
        for label, frames in units:
            lengths[unstressed.get(label, label)].append((frames, frames / _TARGET, frames / warp))
    return lengths


def accuracy_by_rate(run: Run, baseline: str, *_: str) -> Iterator[Table | Picture]:
    test = next(test for _, test in run.outcomes)
    means, series = _mean_frames(run, baseline, test), {}
    yield _thirds(run, baseline, test, means)
    edges = np.unique(np.nanpercentile(means, np.linspace(0, 100, 6)))
    bins, labels = np.where(np.isnan(means), -1, np.digitize(means, edges[1:-1])), list(map(_span, pairwise(edges)))
    for system in (system for system in run.models if system not in run.repeats):
        scored = run.outcomes[system, test].scored
        tallies = [Tally.of([[u for u, at in zip(scored, bins) if at == number]]) for number in range(len(labels))]
        intervals = [(100 - high, 100 - low) for low, high in map(Tally.interval, tallies)]
        series[system] = Series(labels, [100 - tally.rate for tally in tallies], intervals)
    chart = lines(series, "average phone duration (frames)", "word accuracy (%)")
    caption = "After Ban and Kim, Figure 4. Each point is a fifth of the test set, with its 95% interval."
    yield Picture("accuracy-by-rate", "Accuracy against speaking rate", caption, chart)


def _span(edges: tuple[float, float]) -> str:
    return f"{edges[0]:.1f}–{edges[1]:.1f}"


def _thirds(run: Run, against: str, test: str, means: Array) -> Table:
    """`means` [utterance] is the average phone duration. An utterance without one counts in no third."""
    edges = np.nanpercentile(means, (100 / 3, 200 / 3))
    thirds = np.where(np.isnan(means), "", np.array(_THIRDS)[np.digitize(np.nan_to_num(means), edges)])
    outcomes = {
        (system, third): Outcome([u for u, at in zip(run.outcomes[system, test].scored, thirds) if at == third])
        for system in run.models
        if system not in run.repeats
        for third in _THIRDS
    }
    columns = [h for t in _THIRDS for h in (Heading(label=t, tests=t), Heading(label="p", tests=t, measure="p"))]
    options = TableOptions(title="Word error (%) by speaking rate", columns=tuple(columns), against=against, decimals=2)
    table = build_table(options, outcomes, run.data.title)
    assert table
    note = f"Thirds of {test}, divided where the average phone lasts {edges[0]:.1f} and {edges[1]:.1f} frames."
    if unaligned := int(np.isnan(means).sum()):
        note += f" {unaligned} of {len(means)} utterances could not be aligned, and are in none."
    return replace(table, notes=[*table.notes, note])
