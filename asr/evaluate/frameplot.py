"""One utterance on one time axis: waveform, spectrogram, frames, weights and words."""

import io

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from asr.base.kernels import Array
from asr.corpus.audio import FULL_SCALE
from asr.frontend.features import Features
from asr.frontend.spectra import to_samples
from asr.recogniser.hypothesis import Hypothesis

_MOST_COLUMNS = 3000  # of the spectrogram and the waveform, however long the recording
_WORDS_ACROSS = 10


def figure_bytes(figure: Figure, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=kind, dpi=90)
    return buffer.getvalue()


def plain(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def frame_plot(samples: Array, rate: int, placed: Features, result: Hypothesis, title: str) -> Figure:
    crowded = len(result.words) > _WORDS_ACROSS  # then they stand upright, and the figure widens
    figure = Figure(figsize=(min(max(10, len(result.words) / 4), 24), 6.4 if crowded else 5.6), layout="constrained")
    heights = [2, 4, 1.3, 1.3, 2.8 if crowded else 1.2]
    wave, spectrum, frames, weights, words = figure.subplots(5, sharex=True, height_ratios=heights)
    duration, length = len(samples) / rate, min(to_samples(16, rate), len(samples))
    size = -(-len(samples) // _MOST_COLUMNS)
    blocks = samples[: len(samples) // size * size].reshape(-1, size) / FULL_SCALE
    wave.fill_between(
        np.arange(len(blocks)) * size / rate, blocks.min(axis=1), blocks.max(axis=1), lw=0.5, color="0.25"
    )
    wave.set(ylabel="amplitude", title=plain(title), xlim=(0, duration))
    starts = np.arange(0, len(samples) - length + 1, max(size, to_samples(2, rate)))
    frames_at = samples[starts[:, None] + np.arange(length)]
    level = 20 * np.log10(np.abs(np.fft.rfft(np.diff(frames_at) * np.hamming(length - 1), 2 * length)).T + 1e-3)
    extent = (length / rate / 2, (starts[-1] + length / 2) / rate + 1e-9, 0, rate / 2000)
    spectrum.imshow(level, origin="lower", aspect="auto", extent=extent, cmap="Greys", vmin=level.max() - 65)
    spectrum.set_ylabel("kHz")
    centre = placed.length / 2
    frames.vlines(placed.times + centre, 1.1, 1.9, lw=0.6, color="0.4")
    frames.vlines(result.frames + centre, 0.1, 0.9, lw=0.6, color="C3")
    frames.set(ylim=(0, 2), yticks=[0.5, 1.5])
    frames.set_yticklabels([f"{len(result.frames)} visited", f"{len(placed)} placed"])
    for start, end in result.left_out:
        for axes in (wave, frames):
            axes.axvspan(
                start + centre - placed.shift / 2, end + centre - placed.shift / 2, color="C1", alpha=0.35, lw=0
            )
    if result.left_out:
        wave.legend([Patch(color="C1", alpha=0.35, lw=0)], ["left out"], loc="upper right", fontsize=8)
    weights.plot(result.frames + centre, result.weights, ".", markersize=3)
    weights.set(ylabel="weight", ylim=(0, 1.15 * max(2, result.weights.max(initial=0))))
    for word in result.words:
        words.axvspan(word.start, word.end, facecolor="C0", edgecolor="C0", alpha=0.2)
        if duration < 60:
            parts = [word.label] if word.confidence is None else [word.label, f"{word.confidence:.2f}"]
            label = (" " if crowded else "\n").join(parts)
            style = {"ha": "center", "va": "center", "size": 8 if crowded else 9, "rotation": 90 * crowded}
            words.text((word.start + word.end) / 2, 0.5, plain(label), **style)
    words.set(yticks=[], ylim=(0, 1), ylabel="words", xlabel="seconds")
    return figure
