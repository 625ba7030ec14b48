"""One utterance on one time axis: its sound, and for each system the paths of the reference and of the result."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from asr.aligning.tracing import Path, Trace
from asr.analysis.spectra import to_samples
from asr.audio.samples import FULL_SCALE
from asr.evaluate.charts import Chart, style
from asr.evaluate.drawing import plain
from asr.evaluate.reliability import are_right
from asr.formats.marks import Mark
from asr.frames.features import Features
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES

_MOST_COLUMNS = 3000  # of the spectrogram and the waveform, however long the recording
_WORDS_ACROSS, _MOST_PHONES, _LABELLED_SECONDS = 12, 220, 60
_LABEL_INCHES = 0.13  # the room of an upright label
_LEFT_OUT: dict[str, Any] = {"color": "C1", "alpha": 0.35, "linewidth": 0}
_RIGHT: dict[str, Any] = {"facecolor": "#DCE9F5", "edgecolor": "#0072B2", "linewidth": 0.6}
_WRONG: dict[str, Any] = {"facecolor": "#F6C7A6", "edgecolor": "#D55E00", "linewidth": 1.4}
_REFERENCE, _RECOGNISED = style(0, marked=False), style(4, marked=False) | {"linestyle": "--", "linewidth": 1.2}


def frame_plot(samples: Array, rate: int, traces: Mapping[str, Trace], title: str) -> Chart:
    """`traces` are by the names of their systems."""
    paths = [path for trace in traces.values() for path in (trace.recognised, trace.reference) if path]
    words, seconds = max(len(path.heard.words) for path in paths), len(samples) / rate
    is_crowded = words > _WORDS_ACROSS  # then the labels stand upright, and the figure widens
    panels = [_panels(trace, 1.7 if is_crowded else 1.1) for trace in traces.values()]
    heights = [0.8, 1.5, *(height for heights in panels for height in heights.values())]
    size = min(max(10, words / 2.5), 24), sum(heights) + 0.3 * len(heights) + 0.6
    chart = Chart(figsize=size, dpi=100, layout="constrained")
    wave, spectrum, *rows = chart.subplots(len(heights), sharex=True, height_ratios=heights)
    chart.suptitle(plain(title))
    draw_waveform(_titled(wave, "Waveform"), samples, rate)
    draw_spectrogram(_titled(spectrum, "Spectrogram: darker is louder"), samples, rate)
    for (name, trace), kinds in zip(traces.items(), panels):
        axes, rows = dict(zip(kinds, rows)), rows[len(kinds) :]
        _draw_system(axes, trace, f"{name}: " * (len(traces) > 1), seconds / size[0], is_crowded)
    chart.axes[-1].set(xlim=(0, seconds), xlabel="seconds")
    return chart


def _panels(trace: Trace, strip: float) -> dict[str, float]:
    """Those that it needs, with their heights in inches."""
    weights, is_traced = trace.recognised.heard.weights, len(trace.recognised.gains) > 0
    heights = {
        "reference": strip * bool(trace.reference), "recognised": strip + 0.2, "weights": 0.6 * (weights != 1).any(),
        "scores": 1.0 * is_traced, "lead": 0.8 * bool(trace.reference),
    }  # fmt: skip
    return {kind: height for kind, height in heights.items() if height}


def _titled(axes: Axes, title: str) -> Axes:
    axes.set_title(plain(title), loc="left", fontsize=9, color="0.25", pad=3)
    axes.tick_params(labelsize=8)
    return axes


def _draw_system(axes: Mapping[str, Axes], trace: Trace, name: str, per_inch: float, is_crowded: bool) -> None:
    placed, recognised, reference = trace.placed, trace.recognised, trace.reference
    heard, centre = recognised.heard, placed.length / 2
    title = " ".join([f"{name}Recognised words, with their confidences.", *trace.remarks])
    _draw_path(_titled(axes["recognised"], title), recognised, reference, placed, per_inch, is_crowded, True)
    for start, end in heard.left_out:
        axes["recognised"].axvspan(start, end, **_LEFT_OUT)
    if heard.left_out:
        axes["recognised"].legend([Patch(**_LEFT_OUT)], ["left out, as not speech"], loc="upper right", fontsize=8)
    if "weights" in axes:
        weights = _titled(axes["weights"], f"{name}Weights: how much each visited frame counts, where 1 is usual")
        weights.plot(heard.frames + centre, heard.weights, "k.", markersize=3)
        weights.set_ylim(0, 1.15 * max(2, heard.weights.max()))
    if "scores" in axes:
        scores = _titled(axes["scores"], f"{name}Score of each path's state, less that of the frame's best state")
        for label, path, look in (("reference", reference, _REFERENCE), ("recognised", recognised, _RECOGNISED)):
            if path:
                scores.plot(path.heard.frames + centre, -path.deficits, label=label, **look)
        scores.legend(loc="lower right", fontsize=8, ncols=2)
    if reference:
        title = f"{name}Reference, along the best path through its words. Words that differ have a heavy border."
        _draw_path(_titled(axes["reference"], title), reference, recognised, placed, per_inch, is_crowded, False)
        _draw_lead(axes["lead"], recognised, reference, centre, name)


def _draw_path(
    axes: Axes, path: Path, other: Path | None, placed: Features, per_inch: float, is_crowded: bool, with_placed: bool
) -> None:
    """From the top: words, phones, the frames that the path visited, and perhaps all that were placed."""
    heard, is_labelled = path.heard, placed.duration < _LABELLED_SECONDS
    words = [word[:3] for word in heard.words]
    phones = [unit for unit in heard.units if unit.label not in PAUSES and unit[:3] not in words]
    labels, bottom, top = [word.label for word in heard.words], 2.5 if phones else 1.0, 7.0 if is_crowded else 4.5
    right = are_right([word.label for word in other.heard.words], labels) if other else [True] * len(labels)
    middles = _apart(np.array([(word.start + word.end) / 2 for word in heard.words]), _LABEL_INCHES * per_inch)
    for word, middle, is_right in zip(heard.words, middles, right):
        axes.fill_between([word.start, word.end], bottom, top, **(_RIGHT if is_right else _WRONG))
        parts = [word.label] if word.confidence is None else [word.label, f"{word.confidence:.2f}"]
        text = plain((" " if is_crowded else "\n").join(parts)) * is_labelled
        axes.text(middle, (bottom + top) / 2, text, ha="center", va="center", size=8, rotation=90 * is_crowded)
    draw_phones(axes, phones * (len(phones) <= _MOST_PHONES), 1, bottom, 90 * (len(phones) > _WORDS_ACROSS))
    axes.vlines(heard.frames + placed.length / 2, 0.15, 0.85, linewidth=0.6, color="k")
    names = {(bottom + top) / 2: "words", 1.75: "phones" * bool(phones), 0.5: f"{len(heard.frames)} visited"}
    if with_placed:
        axes.vlines(placed.times + placed.length / 2, -0.85, -0.15, linewidth=0.6, color="0.55")
        names[-0.5] = f"{len(placed)} placed"
    axes.set_yticks(list(names), list(names.values()))
    axes.set_ylim(-1 if with_placed else 0, top + 0.05)
    axes.tick_params(axis="y", length=0)


def draw_phones(axes: Axes, phones: Sequence[Mark], bottom: float, top: float, rotation: float = 0) -> None:
    axes.vlines([time for phone in phones for time in phone[1:3]], bottom, top, linewidth=0.5, color="0.5")
    for label, start, end, _ in phones:
        axes.text(
            (start + end) / 2, (bottom + top) / 2, plain(label), ha="center", va="center", size=6, rotation=rotation
        )


def _draw_lead(axes: Axes, recognised: Path, reference: Path, centre: float, name: str) -> None:
    times = np.union1d(recognised.heard.frames, reference.heard.frames)
    one, other = (np.interp(times, path.heard.frames, np.cumsum(path.gains)) for path in (recognised, reference))
    acoustic, language = one[-1] - other[-1], recognised.language - reference.language
    sums = f"acoustic {acoustic:+.0f}, language model and penalty {language:+.0f}"
    _titled(axes, f"{name}Acoustic lead of the recognised path over the reference, so far. In all: {sums}")
    axes.fill_between(times + centre, one - other, facecolor="0.85", edgecolor="k", linewidth=0.8)


def draw_waveform(axes: Axes, samples: Array, rate: int) -> None:
    size = -(-len(samples) // _MOST_COLUMNS)
    blocks = samples[: len(samples) // size * size].reshape(-1, size) / FULL_SCALE
    times = np.arange(len(blocks)) * size / rate
    axes.fill_between(times, blocks.min(axis=1), blocks.max(axis=1), linewidth=0.5, color="0.25")


def draw_spectrogram(axes: Axes, samples: Array, rate: int) -> None:
    length = min(to_samples(16, rate), len(samples))
    starts = np.arange(0, len(samples) - length + 1, max(-(-len(samples) // _MOST_COLUMNS), to_samples(2, rate)))
    emphasised = np.diff(samples[starts[:, None] + np.arange(length)])
    level = 20 * np.log10(np.abs(np.fft.rfft(emphasised * np.hamming(length - 1), 2 * length)).T + 1e-3)
    extent = (length / rate / 2, (starts[-1] + length / 2) / rate + 1e-9, 0, rate / 2000)
    axes.imshow(level, origin="lower", aspect="auto", extent=extent, cmap="Greys", vmin=level.max() - 65)
    axes.set_ylabel("kHz")


def _apart(places: Array, gap: float) -> Array:
    """At least `gap` apart: halfway between pushing crowded ones to the right and pushing them to the left."""
    steps = gap * np.arange(len(places))
    rightwards, leftwards = np.maximum.accumulate(places - steps), np.minimum.accumulate((places - steps)[::-1])[::-1]
    return (rightwards + leftwards) / 2 + steps
