"""The papers' figures and side tables that are not error rates."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from asr.aligning.aligner import frame_aligner
from asr.base.errors import log
from asr.corpus.utterance import Corpus
from asr.decoding.batch import recognise_all
from asr.decoding.hypothesis import Hypothesis
from asr.evaluate.drawing import figure_bytes, plain
from asr.evaluate.outcome import Outcome
from asr.evaluate.reliability import ENOUGH_WORDS, are_right, reliability_diagram, tenths
from asr.evaluate.significance import Tally
from asr.evaluate.tables import PUBLISHED, Heading, Table, TableOptions, build_table
from asr.frames.rate import Cfrn
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES
from asr.lexicon.variants import families, split_marks
from asr.model.calibration import Calibration
from asr.model.model import Model, Pauses
from asr.recipe.experiment import Run

# Ban and Kim, Table I: standard deviations in frames, flat and CFRN, of Korean [a e i o u]; and our nearest vowels.
_VOWELS = {"AA": ("a", 18.81, 18.55), "EH": ("e", 5.55, 5.28), "IY": ("i", 9.59, 8.58), "OW": ("o", 14.56, 13.58),
           "UW": ("u", 4.39, 4.03)}  # fmt: skip
_THIRDS = ("Fast", "Middle", "Slow")
_TARGET = 1.5  # the w of their Figure 3


class Picture(NamedTuple):
    name: str  # of its file
    heading: str
    caption: str
    png: bytes


def analyse(run: Run) -> tuple[list[Table], list[Picture]]:
    wanted = [(kind, run.models[system]) for kind, system in run.spec.analyses.items() if system in run.models]
    made: list[Table | Picture | None] = [item for kind, model in wanted for item in _ANALYSES[kind](run, model)]
    for sweep in run.sweeps:
        heading, caption = f"{sweep.system}: {sweep.key}", "Every other setting is as the system was tuned."
        picture = Picture(f"sweep-{sweep.system}-{sweep.key}", heading, caption, figure_bytes(sweep.figure()))
        made += [sweep.table(run.data.title), picture]
    made += [_reliability(run, system) for system, model in run.models.items() if model.get(Calibration)]
    return [item for item in made if isinstance(item, Table)], [item for item in made if isinstance(item, Picture)]


def _reliability(run: Run, system: str) -> Picture | None:
    curves = {}
    for test in (test for name, test in run.heard if name == system):
        pairs = [(u, own) for u, own in zip(run.set(test).utterances, run.heard[system, test]) if "confidences" in own]
        right = [one for utterance, own in pairs for one in are_right(utterance.words or (), own["words"])]
        curves[test] = tenths([confidence for _, own in pairs for confidence in own["confidences"]], right)
    if not (curves := {test: own for test, own in curves.items() if own}):
        log.warning("%s: its test sets have too few words for a diagram of its confidences", system)
        return None
    caption = (
        f"Each point is a tenth of the scale that holds {ENOUGH_WORDS} words or more. A confidence that is a "
        "probability lies on the diagonal, and the band is 0.1 to either side."
    )
    return Picture(f"confidence-{system}", f"{system}: confidence", caption, figure_bytes(reliability_diagram(curves)))


def _aligned(run: Run, model: Model, corpus: Corpus) -> list[Hypothesis]:
    utterances = [utterance.respelled(model.knows) for utterance in corpus.utterances]
    aligner = frame_aligner(model.covering(word for u in utterances for word in u.words or ()))
    return [result for (result,) in recognise_all([aligner], utterances, run.workers, "aligning")]


def _unit_frames(model: Model, result: Hypothesis) -> list[tuple[str, float]]:
    shift = model.frontend.options.shift_ms / 1000
    return [(mark.label, (mark.end - mark.start) / shift) for mark in result.units if mark.label not in PAUSES]


def _mean_frames(model: Model, result: Hypothesis) -> float:
    """Ban and Kim, Eq. 1; NaN for an utterance that was not aligned."""
    frames = [length for _, length in _unit_frames(model, result)]
    return float(np.mean(frames)) if frames else np.nan


def _selected_spread(run: Run, model: Model) -> Iterator[Table | Picture]:
    """Wu et al., Figure 3: c1 and c2 of some phones, in all frames at the fixed rate and in the selected ones."""
    utterances = run.set(run.spec.train).utterances
    corpus, density = Corpus(utterances[:: -(-len(utterances) // 300)]), model.search.density
    points: dict[str, tuple[list[np.ndarray], list[np.ndarray]]] = defaultdict(lambda: ([], []))
    aligner = replace(model, pauses=Pauses(edges="none", between="none"))
    for utterance, result in zip(corpus.utterances, _aligned(run, aligner, corpus)):
        if not result.error:
            features = model.frontend.load(utterance.audio, density=density)
            selected = np.isin(features.times, result.frames)
            for mark in utterance.phones:
                rows = np.arange(len(features))[features.within(mark.start, mark.end)]
                for kept, chosen in zip(points[mark.label], (rows[rows % density == 0], rows[selected[rows]])):
                    kept.append(features.values[chosen, :2])
    clouds = {label: [np.concatenate(part) for part in pair] for label, pair in points.items() if label not in PAUSES}
    shown = sorted(clouds, key=lambda label: -len(clouds[label][0]))[:8]
    figure = Figure(figsize=(7, 5.5), layout="constrained")
    axes = figure.subplots()
    for number, label in enumerate(shown):
        for cloud, line, marker in zip(clouds[label], ("--", "-"), "D*"):
            variances, directions = np.linalg.eigh(np.cov(cloud.T))
            angle, centre = np.degrees(np.arctan2(*directions[::-1, 0])), tuple(cloud.mean(axis=0))
            axes.add_patch(
                Ellipse(centre, *2 * np.sqrt(variances), angle=angle, fill=False, ls=line, color=f"C{number}")
            )
            axes.plot(*centre, marker, color=f"C{number}", fillstyle="none")
        axes.annotate(plain(label), centre, xytext=(7, 5), textcoords="offset points", color=f"C{number}")
    axes.set(xlabel="c1", ylabel="c2")
    ratio = np.mean([clouds[label][1].var(axis=0) / clouds[label][0].var(axis=0) for label in shown])
    caption = (
        "After Wu et al., Figure 3. Means and one-deviation ellipses of the commonest phones: fixed rate (dashed, "
        f"diamonds) and multiple selection (solid, stars). Selection multiplies the variances by {ratio:.3f}."
    )
    yield Picture("selected-spread", "The spread of selected frames", caption, figure_bytes(figure))


def _rate_histogram(run: Run, model: Model) -> Iterator[Table | Picture]:
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    for name in (run.spec.train, *dict.fromkeys(test for _, test in run.outcomes)):
        means = np.array([_mean_frames(model, result) for result in _aligned(run, model, run.set(name))])
        label = f"{plain(name)} (median {np.nanmedian(means):.1f})"
        axes.hist(means[~np.isnan(means)], range(2, 36), density=True, alpha=0.55, label=label)
    axes.set(xlabel="average phone duration of an utterance (frames)", ylabel="share of utterances")
    axes.legend(frameon=False)
    yield Picture(
        "rate-histogram",
        "Speaking rates",
        "After Ban and Kim, Figure 1: speaking rates by forced alignment.",
        figure_bytes(figure),
    )


def _duration_spread(run: Run, model: Model) -> Iterator[Table | Picture]:
    """Their Table I and Figure 3. A warp of the frame shift divides a phone's frames by the same factor."""
    utterances = [_unit_frames(model, result) for result in _aligned(run, model, run.set(run.spec.train))]
    overall = np.mean([frames for units in utterances for _, frames in units])
    lengths: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    unstressed = {phone: split_marks(phone)[0] for phone in families(model.hmms.units)}
    for units in filter(None, utterances):
        warp = Cfrn().warp(float(_TARGET * np.mean([frames for _, frames in units]) / overall))
        for label, frames in units:
            lengths[unstressed.get(label, label)].append((frames, frames / _TARGET, frames / warp))
    shown = [label for label in _VOWELS if label in lengths] or sorted(lengths)[:5]
    rows = [[name] for name in ("10 ms", "flat", "CFRN")]
    for label in shown:
        for column, spread in enumerate(np.std(lengths[label], axis=0)):
            published = f" ({_VOWELS[label][column]}{PUBLISHED})" if column and label in _VOWELS else ""
            rows[column].append(f"{spread:.2f}{published}")
    notes = [
        f"Measured on: {run.data.title}; training set, model-labelled phones, w = {_TARGET}.",
        f"{PUBLISHED} Published, not measured here: Ban and Kim (2012), Korean [a] [e] [i] [o] [u].",
    ]
    yield Table("Table I. Standard deviation of phone duration (frames)", ["Frame shift", *shown], rows, notes)
    label = "OW" if "OW" in lengths else shown[0]
    figure = Figure(figsize=(7, 5), layout="constrained")
    panels = figure.subplots(3, sharex=True, sharey=True)
    # Durations are whole frames, or those over 1.5. With bins of two frames, each bin has as many possible values.
    bins = np.arange(0.1, np.percentile(lengths[label], 99.8) + 2, 2)
    for axes, values, row in zip(panels, np.array(lengths[label]).T, rows):
        axes.hist(values, bins.tolist())
        axes.set(ylabel="count", title=f"{row[0]}: deviation {values.std():.2f}")
    panels[-1].set_xlabel(f"duration of {plain(label)} (frames)")
    yield Picture(
        "duration-spread",
        "A vowel's durations, before and after warping",
        f"After Ban and Kim, Figure 3, with w = {_TARGET}.",
        figure_bytes(figure),
    )


def _accuracy_by_rate(run: Run, model: Model) -> Iterator[Table | Picture]:
    test = next(test for _, test in run.outcomes)
    means = np.array([_mean_frames(model, result) for result in _aligned(run, model, run.set(test))])
    yield _thirds(run, test, means)
    edges = np.unique(np.nanpercentile(means, np.linspace(0, 100, 6)))
    bins = np.where(np.isnan(means), -1, np.digitize(means, edges[1:-1]))
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes, labels = figure.subplots(), [f"{low:.1f}-{high:.1f}" for low, high in pairwise(edges)]
    for system in run.models:
        scored = run.outcomes[system, test].scored
        rates = [Tally.of([[u for u, b in zip(scored, bins) if b == number]]).rate for number in range(len(labels))]
        axes.plot(labels, 100 - np.array(rates), "o-", label=plain(system))
    axes.set(xlabel="average phone duration (frames), in fifths of the test set", ylabel="word accuracy (%)")
    axes.legend(frameon=False)
    yield Picture(
        "accuracy-by-rate", "Accuracy against speaking rate", "After Ban and Kim, Figure 4.", figure_bytes(figure)
    )


def _thirds(run: Run, test: str, means: Array) -> Table:
    """`means` [utterance] is the average phone duration. An utterance without one counts in no third."""
    edges = np.nanpercentile(means, (100 / 3, 200 / 3))
    thirds = np.where(np.isnan(means), "", np.array(_THIRDS)[np.digitize(np.nan_to_num(means), edges)])
    outcomes = {
        (system, third): Outcome([u for u, own in zip(run.outcomes[system, test].scored, thirds) if own == third])
        for system in run.models
        if system not in run.repeats
        for third in _THIRDS
    }
    columns = [h for t in _THIRDS for h in (Heading(label=t, tests=t), Heading(label="p", tests=t, measure="p"))]
    against = run.spec.analyses["accuracy-by-rate"]
    options = TableOptions(title="Word error (%) by speaking rate", columns=tuple(columns), against=against, decimals=2)
    table = build_table(options, outcomes, run.data.title)
    assert table
    note = f"Thirds of {test}, divided where the average phone lasts {edges[0]:.1f} and {edges[1]:.1f} frames."
    if unaligned := int(np.isnan(means).sum()):
        note += f" {unaligned} of {len(means)} utterances could not be aligned, and are in none."
    return replace(table, notes=[*table.notes, note])


_ANALYSES: dict[str, Callable[[Run, Model], Iterator[Table | Picture]]] = {
    "selected-spread": _selected_spread,
    "rate-histogram": _rate_histogram,
    "duration-spread": _duration_spread,
    "accuracy-by-rate": _accuracy_by_rate,
}
