"""Boundaries against those that people marked, in noise, and around music or near-silence."""

import itertools
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

import asr
from asr.api.recognition import align_utterances
from asr.audio.recording import Audio
from benchmarks.aligning import share_in_place
from benchmarks.english import MODEL, RATE, SET, aligned, joined, utterances
from benchmarks.timing import report
from tests import sounds

ON_FRAMES = {"search.refine": False, "search.scorer.type": "gaussians"}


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


def marked_boundaries() -> None:
    with tempfile.TemporaryDirectory() as folder:
        source, shared = Path(os.environ["ASR_CORPORA"], "timit-sample"), shutil.ignore_patterns("sa?.*")
        sample = shutil.copytree(source, Path(folder, "sample"), ignore=shared)  # every speaker reads those two
        compare("on the frames", sample, asr.align(asr.load(MODEL, settings=ON_FRAMES), sample))
        compare("refined", sample, asr.align(MODEL, sample))
        compare("with learnt shifts", sample, with_conventions_of_the_others(sample, Path(folder)))
    in_noise()


NEAR = 0.05 + 1e-6  # seconds
LENGTHS, PLACES, LEVELS = (5, 13, 45, 180, 13, 8, 25), ("before", "within", "after"), (0, -20, 6, -10)  # s, and dB
LONGEST, TRIALS = 600, 12  # seconds, in the last of each sound's trials


class Trial(NamedTuple):
    name: str
    samples: np.ndarray
    text: str
    expected: list[asr.Mark]
    span: tuple[float, float]  # of the sound


def recorded(files: list[Path], seconds: float, seed: int) -> np.ndarray:
    samples = np.concatenate([Audio(str(file)).read(RATE) for file in files])
    return np.resize(np.roll(samples, -seed * 7 * RATE), round(seconds * RATE))


def all_sounds() -> dict[str, Callable[[float, int], np.ndarray]]:
    """Development has the first two folds of ESC-10. The test has the others, and the field recordings."""
    root, folds = Path(os.environ["ASR_CORPORA"]), "12" if SET == "dev" else "345"
    clips = sorted([*root.glob("ambience/*/"), *root.glob("events/*/")])
    files = {folder.name[6:].lower(): sorted(folder.glob(f"[{folds}]*")) for folder in clips}
    files |= {} if SET == "dev" else {f"{file.stem} (field)": [file] for file in sorted(root.glob("noise/*.ogg"))}
    silences = {"dither": sounds.dither, "zeros": lambda seconds, _: np.zeros(round(seconds * RATE))}
    return {name: partial(recorded, own) for name, own in files.items()} | sounds.TUNES | silences


def aligned_with(model: asr.Model, samples: np.ndarray, text: str) -> asr.Hypothesis:
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(Path(folder, "reading.wav"), samples.clip(-32768, 32767).astype(np.int16), RATE)
        Path(folder, "reading.txt").write_text(text)
        return asr.align(model, folder, jobs=1)[0]


def trials(model: asr.Model, name: str, number: int, count: int = TRIALS) -> Iterator[Trial]:
    """Readings of one to eight sentences. The words are expected where they lie without the sound."""
    chapters = [list(own) for _, own in itertools.groupby(utterances("-clean"), lambda u: u.id.rpartition("-")[0])]
    for n in range(count):
        random = np.random.default_rng([number, n])
        seconds, place, level = LONGEST if n == TRIALS - 1 else LENGTHS[n % 7], PLACES[n % 3], LEVELS[n % 4]
        some = chapters[random.integers(len(chapters))][: random.choice([1, 2, 3, 8])]
        samples, text = joined(some)[0].astype(float), " ".join(word for u in some for word in u.words)
        words = aligned_with(model, samples, text).words
        pause = max(itertools.pairwise(words), key=lambda pair: pair[1].start - pair[0].end)
        at = {"before": 0, "within": round((pause[0].end + pause[1].start) / 2, 2), "after": len(samples) / RATE}[place]
        sound = all_sounds()[name](seconds, n)
        if name not in ("dither", "zeros"):
            sound = sound * 10 ** (level / 20) * samples.std() / max(sound.std(), 1e-9)
        later = [
            w._replace(start=w.start + seconds, end=w.end + seconds) if w.start >= at - 0.005 else w for w in words
        ]
        title = f"{seconds} s of {name} at {level} dB {place} {some[0].id}"
        yield Trial(title, np.insert(samples, round(at * RATE), sound), text, later, (at, at + seconds))


def displaced(trial: Trial, result: asr.Hypothesis) -> list[asr.Mark]:
    """The words that are lost, or have either end out of place."""

    def is_found(word: asr.Mark) -> bool:
        same = (own for own in result.words if own.label == word.label)
        return any(abs(own.start - word.start) <= NEAR and abs(own.end - word.end) <= NEAR for own in same)

    return [word for word in trial.expected if not is_found(word)]


def around_interludes() -> None:
    model, totals = asr.load(MODEL), np.zeros(5, int)
    for number, name in enumerate(all_sounds()):
        counts = np.zeros(5, int)
        for trial in trials(model, name, number):
            result = aligned_with(model, trial.samples, trial.text)
            moved, lost = len(displaced(trial, result)), max(0, len(trial.expected) - len(result.words))
            counts += len(trial.expected), moved, lost, 1, not moved
        totals += counts
        report(f"{name}: words moved by over 50 ms", counts[1], f"of {counts[0]}", f"{counts[2]} lost")
    note = f"{totals[2]} lost; none in {totals[4]} of {totals[3]} readings"
    report("all: words moved by over 50 ms", totals[1], f"of {totals[0]}", note)


def main() -> None:
    marked_boundaries()
    around_interludes()
