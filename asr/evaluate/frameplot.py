"""One utterance on one time axis: waveform, spectrogram, frames, weights and words."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from asr.analysis.spectra import to_samples
from asr.audio.samples import FULL_SCALE
from asr.decoding.hypothesis import Hypothesis
from asr.evaluate.drawing import plain
from asr.frames.features import Features
from asr.kernels import Array

_MOST_COLUMNS = 3000  # of the spectrogram and the waveform, however long the recording
_WORDS_ACROSS = 10
_LABEL_INCHES = 0.13  # the room of an upright label
_LEFT_OUT: dict[str, Any] = {"color": "C1", "alpha": 0.35, "linewidth": 0}
_ROWS = (
    "Waveform",
    "Spectrogram: darker is louder",
    "Frames: one tick for each that the front end placed, and for each that the best path visited",
    "Weights: how much each visited frame counts, where 1 is usual",
    "Words that were recognised, each with its confidence from 0 to 1",
)


def frame_plot(samples: Array, rate: int, placed: Features, result: Hypothesis, title: str) -> Figure:
    crowded = len(result.words) > _WORDS_ACROSS  # then they stand upright, and the figure widens
    figure = Figure(figsize=(min(max(10, len(result.words) / 4), 24), 7.6 if crowded else 6.8), layout="constrained")
    rows = figure.subplots(5, sharex=True, height_ratios=[2, 4, 1.3, 1.3, 2.8 if crowded else 1.2])
    wave, spectrum, frames, weights, words = rows
    for axes, explanation in zip(rows, _ROWS):
        axes.set_title(explanation, loc="left", fontsize=9, color="0.3", pad=3)
    if title:
        figure.suptitle(plain(title))
    _draw_waveform(wave, samples, rate)
    _draw_spectrogram(spectrum, samples, rate)
    _draw_frames(frames, placed, result)
    _shade_left_out(wave, frames, placed, result)
    weights.plot(result.frames + placed.length / 2, result.weights, ".", markersize=3)
    weights.set(ylabel="exponent", ylim=(0, 1.15 * max(2, result.weights.max(initial=0))))
    seconds = len(samples) / rate
    _draw_words(words, result, crowded, _LABEL_INCHES * seconds / figure.get_figwidth(), with_labels=seconds < 60)
    words.set(xlim=(0, seconds), xlabel="seconds")
    return figure


def _draw_waveform(axes: Axes, samples: Array, rate: int) -> None:
    size = -(-len(samples) // _MOST_COLUMNS)
    blocks = samples[: len(samples) // size * size].reshape(-1, size) / FULL_SCALE
    times = np.arange(len(blocks)) * size / rate
    axes.fill_between(times, blocks.min(axis=1), blocks.max(axis=1), linewidth=0.5, color="0.25")
    axes.set_ylabel("amplitude")


def _draw_spectrogram(axes: Axes, samples: Array, rate: int) -> None:
    length = min(to_samples(16, rate), len(samples))
    starts = np.arange(0, len(samples) - length + 1, max(-(-len(samples) // _MOST_COLUMNS), to_samples(2, rate)))
    emphasised = np.diff(samples[starts[:, None] + np.arange(length)])
    level = 20 * np.log10(np.abs(np.fft.rfft(emphasised * np.hamming(length - 1), 2 * length)).T + 1e-3)
    extent = (length / rate / 2, (starts[-1] + length / 2) / rate + 1e-9, 0, rate / 2000)
    axes.imshow(level, origin="lower", aspect="auto", extent=extent, cmap="Greys", vmin=level.max() - 65)
    axes.set_ylabel("kHz")


def _draw_frames(axes: Axes, placed: Features, result: Hypothesis) -> None:
    axes.vlines(placed.times + placed.length / 2, 1.1, 1.9, linewidth=0.6, color="0.4")
    axes.vlines(result.frames + placed.length / 2, 0.1, 0.9, linewidth=0.6, color="C3")
    axes.set(ylim=(0, 2), yticks=[0.5, 1.5])
    axes.set_yticklabels([f"{len(result.frames)} visited", f"{len(placed)} placed"])


def _shade_left_out(wave: Axes, frames: Axes, placed: Features, result: Hypothesis) -> None:
    later = (placed.length - placed.shift) / 2  # a frame stands at its centre
    for start, end in result.left_out:
        for axes in (wave, frames):
            axes.axvspan(start + later, end + later, **_LEFT_OUT)
    if result.left_out:
        wave.legend([Patch(**_LEFT_OUT)], ["left out, as not speech"], loc="upper right", fontsize=8)


def _draw_words(axes: Axes, result: Hypothesis, crowded: bool, gap: float, with_labels: bool) -> None:
    """Labels stand at least `gap` seconds apart."""
    middles = _apart(np.array([(word.start + word.end) / 2 for word in result.words]), gap)
    for word, middle in zip(result.words, middles):
        axes.axvspan(word.start, word.end, facecolor="C0", edgecolor="C0", alpha=0.2)
        if with_labels:
            parts = [word.label] if word.confidence is None else [word.label, f"{word.confidence:.2f}"]
            label = plain((" " if crowded else "\n").join(parts))
            axes.text(middle, 0.5, label, ha="center", va="center", size=8 if crowded else 9, rotation=90 * crowded)
    axes.set(yticks=[], ylim=(0, 1))


def _apart(places: Array, gap: float) -> Array:
    """Halfway between pushing crowded ones to the right and pushing them to the left."""
    steps = gap * np.arange(len(places))
    rightwards, leftwards = np.maximum.accumulate(places - steps), np.minimum.accumulate((places - steps)[::-1])[::-1]
    return (rightwards + leftwards) / 2 + steps
