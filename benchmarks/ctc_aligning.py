"""Aligning with wav2vec2: an hour against the `ctc-segmentation` package, and boundaries on the TIMIT sample."""

import os
import shutil
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

import asr
from benchmarks import posteriors
from benchmarks.ctc_peers import SHIFT, Peers, TimedWords
from benchmarks.timing import fastest, report

NEAR = 0.1  # seconds


def peak_megabytes(work: Callable[[], object]) -> float:
    """Of what Python and NumPy allocate for it."""
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def long_recording(model: asr.Model, peers: Peers, minutes: int) -> None:
    """Utterances end to end. A word is in place if its middle lies near where it does in its own utterance."""
    some = posteriors.utterances("test")
    arrays = [each.values for each in posteriors.features(some)]
    starts = SHIFT * np.cumsum([0, *map(len, arrays)])
    count = int(starts.searchsorted(60 * minutes))
    texts, whole = [" ".join(u.words) for u in some[:count]], np.vstack(arrays[:count])
    apart = asr.align(model, arrays[:count], text=texts)
    expected = np.array([at + (w.start + w.end) / 2 for at, result in zip(starts, apart) for w in result.words])

    def ours() -> TimedWords:
        return [word[:3] for word in asr.align(model, whole, text=" ".join(texts), jobs=1)[0].words]

    def theirs() -> TimedWords:
        return peers.ctc_segmentation(whole, " ".join(texts).split())

    seconds = fastest(ours, theirs, rounds=2)
    for label, align, taken in zip(("frame-asr", "ctc-segmentation"), (ours, theirs), seconds):
        middles = np.array([(start + end) / 2 for _, start, end in align()])
        nearest = np.abs(middles.take(middles.searchsorted(expected) - [[0], [1]], mode="clip") - expected).min(axis=0)
        note = f"{peak_megabytes(align):.0f} MB; {len(middles)} words, {100 * np.mean(nearest < NEAR):.1f}% in place"
        report(f"{minutes} minutes: {label}", taken, "s", note)
    report(f"{minutes} minutes: against ctc-segmentation", seconds[1] / seconds[0], "times")


def marked_boundaries(model: asr.Model) -> None:
    with tempfile.TemporaryDirectory() as folder:
        source, shared = Path(os.environ["ASR_CORPORA"], "timit-sample"), shutil.ignore_patterns("sa?.*")
        sample = shutil.copytree(source, Path(folder, "sample"), ignore=shared)  # every speaker reads those two
        for label, refine in (("the spikes alone", False), ("with the second pass", True)):
            results = asr.align(asr.load(model, settings={"search.refine": refine}), sample)
            found = asr.score(sample, results, boundaries=True)["words"]
            note = " / ".join(f"{share:.1f}% within {ms} ms" for ms, share in found["within"].items())
            report(f"TIMIT sample: {label}", found["mean_error"], "ms", f"{note}; {found['boundaries']} boundaries")


def main() -> None:
    model = asr.import_ctc(posteriors.NETWORK, lm="english")
    for minutes in (10, 60):
        long_recording(model, Peers(model._core), minutes)
    marked_boundaries(model)
