"""Error against speed on LibriSpeech's words: the fixed rate and thinning, each as its beams are narrowed."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import asr
from asr.corpus.utterance import Utterance
from asr.decoding.choosing import recogniser
from asr.search.options import BEAM, MAX_ACTIVE
from benchmarks.read_speech import RUN, error_rate, model_path, sets
from benchmarks.timing import report

# By tolerance, the widths of the beams; None is the fixed rate.
WIDTHS = {None: (1, 0.8, 0.7, 0.6, 0.53, 0.47), 0.7: (1, 0.85, 0.75, 0.65), 1.5: (0.85, 0.75, 0.65)}

Curve = list[tuple[float, float]]  # times real time, and word error


def measure(utterances: Sequence[Utterance]) -> dict[float | None, Curve]:
    """From audio files to words. The settings take turns by speaker, since a shared machine's speed drifts."""
    model = asr.load(model_path("triphone"))
    graph, decoders = model._decoder.task.graph, {}
    for tolerance, widths in WIDTHS.items():
        for width in widths:
            search = {"beam": width * BEAM, "max_active": round(width * MAX_ACTIVE)}
            search |= {"thinning": {"tolerance": tolerance}} if tolerance else {}
            decoders[tolerance, width] = recogniser(asr.load(model, settings={"search": search})._core, graph=graph)
            decoders[tolerance, width].recognise(utterances[:1])  # loads the kernels
    groups = model._core.adaptation.groups(utterances, 1)
    in_order = [utterance for group in groups for utterance in group]
    seconds, results = dict.fromkeys(decoders, 0.0), {setting: [] for setting in decoders}
    for group in groups:
        for setting, decoder in decoders.items():
            start = time.perf_counter()
            results[setting] += decoder.recognise(group)
            seconds[setting] += time.perf_counter() - start
    curves: dict[float | None, Curve] = {tolerance: [] for tolerance in WIDTHS}
    for (tolerance, width), found in results.items():
        audio, frames = sum(result.duration for result in found), sum(len(result.frames) for result in found)
        speed, error = audio / seconds[tolerance, width], error_rate(in_order, [result.text for result in found])
        curves[tolerance].append((speed, error))
        note = f"word error {error:.2f}%, {frames / audio:.0f} frames a second"
        report(f"{label(tolerance)}, beams x {width:g}", speed, "x real time", note)
    return curves


def label(tolerance: float | None) -> str:
    return f"thinning, tolerance {tolerance:g}" if tolerance else "fixed rate"


def draw(curves: dict[float | None, Curve], path: Path) -> None:
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for tolerance, points in curves.items():
        axes.plot(*zip(*points), "o-", label=label(tolerance))
    axes.set(xlabel="Times real time on one core", ylabel="Word error (%)")
    axes.set(title="Error against speed as the beams are narrowed")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def main() -> None:
    curves = measure(sets()["test"].utterances)
    speeds, errors = np.array(curves[None]).T
    for tolerance in filter(None, WIDTHS):
        for speed, error in curves[tolerance]:
            fixed = np.interp(error, np.maximum.accumulate(errors), speeds, left=np.nan, right=np.nan)
            report(f"{label(tolerance)} against the fixed rate, at {error:.1f}% error", speed / fixed, "times")
    draw(curves, RUN / "thinning.png")
