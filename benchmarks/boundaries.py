"""Boundaries against those that people marked in the TIMIT sample, and in noise against those of the clean speech."""

import os
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import asr
from asr.api.recognition import align_utterances
from benchmarks.aligning import share_in_place
from benchmarks.english import MODEL, aligned, utterances
from benchmarks.timing import report

ON_FRAMES = {"search.refine": False}


def compare(name: str, sample: Path, results: Sequence[asr.Hypothesis]) -> None:
    found = asr.score(sample, results, boundaries=True)
    for level in ("words", "phones"):
        own = found[level]
        note = " / ".join(f"{share:.1f}" for share in own["within"].values()) + " within " + " / ".join(own["within"])
        note += f"; mean error {own['mean_error']:.1f} ms, bias {own['bias']:+.1f} ms; {own['boundaries']} boundaries"
        report(f"{name}: {level} within 20 ms", own["within"]["20"], "%", note)


def with_conventions_of_the_others(sample: Path, scratch: Path) -> list[asr.Hypothesis]:
    """Each speaker is aligned with shifts that were learnt from the other seven. No such model is kept."""
    results = []
    for speaker in sorted(path for path in sample.iterdir() if path.is_dir()):
        others = shutil.copytree(sample, scratch / speaker.name, ignore=shutil.ignore_patterns(speaker.name))
        everyone = asr.align(asr.adapt(MODEL, others, boundaries=True), sample)
        results += [result for result in everyone if result.speaker == speaker.name]
    return results


def in_noise() -> None:
    clean, gaussians = {own.id: own for own in aligned(utterances())}, asr.load(MODEL, settings=ON_FRAMES)
    for suffix, name in (("-b", "in noise"), ("-c", "in rooms"), ("-d", "in both")):
        spoilt = utterances(suffix)
        for how, results in (
            ("", aligned(spoilt)),
            (", Gaussians alone", align_utterances(gaussians, spoilt, None, None)),
        ):
            expected = ([(word.label, word.start) for word in clean[own.source].words] for own in spoilt)
            in_place = np.concatenate(list(map(share_in_place, expected, results)))
            lost = sum(len(u.words) for u in spoilt) - sum(len(result.words) for result in results)
            report(f"{name}{how}: words within 50 ms", 100 * in_place.mean(), "%", f"{lost} of {len(in_place)} lost")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        source, shared = Path(os.environ["ASR_CORPORA"], "timit-sample"), shutil.ignore_patterns("sa?.*")
        sample = shutil.copytree(source, Path(folder, "sample"), ignore=shared)  # every speaker reads those two
        compare("on the frames", sample, asr.align(asr.load(MODEL, settings=ON_FRAMES), sample))
        compare("refined", sample, asr.align(MODEL, sample))
        compare("with learnt shifts", sample, with_conventions_of_the_others(sample, Path(folder)))
    in_noise()
