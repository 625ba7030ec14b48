"""Whole processes: the wait for one short recording, long recordings, and large training sets."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np
import soundfile

import asr
from asr.audio.recording import write_wav
from asr.corpus.forms import kaldi, read_corpus
from asr.model.file import save_model
from asr.runtime.workers import start_workers
from asr.training.checkpoint import Checkpoint
from asr.training.trainer import Estimation, Trainer
from benchmarks import workload
from benchmarks.timing import alone, fastest, report

# The least that any program pays for a kernel: numba's import, and the loading of one line from its cache.
ONE_KERNEL = "import numba\n\n@numba.njit(cache=True)\ndef same(x):\n    return x\n\nsame(0)\n"


def python(environment: dict[str, str], *words: object) -> None:
    subprocess.run([sys.executable, *map(str, words)], env=environment, check=True, capture_output=True)


def start_up() -> None:
    sample = read_corpus(Path(os.environ["ASR_CORPORA"], "librispeech-sample")).utterances
    sentence = min(sample, key=lambda utterance: abs(utterance.audio.seconds(16000) - 6))
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        (work / "one_kernel.py").write_text(ONE_KERNEL)
        for model, utterance in (("digits", workload.sets()["clean"].utterances[3]), ("english", sentence)):
            write_wav(work / "speech.wav", samples := utterance.audio.read(16000), 16000)
            fresh = {"NUMBA_CACHE_DIR": str(work / model / "kernels"), "ASR_CACHE": str(work / model / "cache")}
            run = partial(python, os.environ | fresh)
            decode = partial(run, "-m", "asr", "decode", model, work / "speech.wav")
            report(f"the first `asr decode {model}`", *fastest(decode, rounds=1), "s")
            peers = partial(run, "-c", "import numba"), partial(run, work / "one_kernel.py")
            ours, bare, ready = fastest(decode, *peers, rounds=9)
            ratios = f"{ours / bare:.2f} times `import numba`; {ours / ready:.2f} times that and one cached kernel"
            report(f"the second, of {len(samples) / 16000:.1f} s of speech", ours, "s", ratios)


def long_recording(verb: str, model: Path, folder: Path) -> tuple[float, float]:
    asr.decode(model, model.with_suffix(".wav"), jobs=1)  # loads the kernels
    start = time.perf_counter()
    results = getattr(asr, verb)(model, folder, jobs=1)
    return time.perf_counter() - start, asr.score(folder, results)["error_rate"]


def write_recording(folder: Path, minutes: int) -> None:
    folder.mkdir()
    words = []
    with soundfile.SoundFile(folder / "long.wav", "w", workload.RATE, 1) as file:
        for utterance in cycle(workload.sets()["city_15"].utterances):
            if file.frames >= 60 * minutes * workload.RATE:
                break
            file.write(utterance.audio.read(workload.RATE).astype(np.int16))
            words += utterance.words
    (folder / "long.txt").write_text(" ".join(words))


def training_pass(folder: Path, model: Path) -> float:
    os.environ["ASR_CACHE"] = str(folder / "cache")
    core = asr.load(model)._core
    with start_workers(1) as workers:
        trainer = Trainer(core.frontend, read_corpus(folder).utterances, "scale", Estimation(), False, workers)
        return fastest(lambda: trainer.reestimate(Checkpoint(core), ""), rounds=4)[0]


def large_inputs() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        root, first = Path(scratch), workload.sets()["clean"].utterances[0]
        for name in ("best", "baseline"):
            save_model(workload.trained(name), root / f"{name}.asr")
        (root / "best.wav").symlink_to(first.audio.path)
        noisy = Path(workload.sets()["babble_10"].utterances[0].audio.path).parent
        (seconds,) = fastest(lambda: asr.decode(root / "best.asr", noisy, jobs=1), rounds=2)
        total = sum(u.audio.seconds(workload.RATE) for u in workload.sets()["babble_10"].utterances)
        report("`best` on babble_10, from audio files", total / seconds, "x real time")
        for minutes in (6, 60):
            write_recording(root / str(minutes), minutes)
            for verb in ("decode", "align"):
                (seconds, error), peak = alone(long_recording, verb, root / "best.asr", root / str(minutes))
                report(
                    f"`best`: {verb} {minutes} minutes", seconds, "s", f"peak {peak:.0f} MB; word error {error:.2f}%"
                )
        for copies in (1, 10):
            utterances = [
                replace(u, id=f"{u.id}-{n}") for u in workload.sets()["train"].utterances for n in range(copies)
            ]
            kaldi.write(root / f"x{copies}", utterances)
            seconds, peak = alone(training_pass, root / f"x{copies}", root / "baseline.asr")
            report(f"one pass over {copies} times the digits training set", seconds, "s", f"peak {peak:.0f} MB")


def main() -> None:
    start_up()
    large_inputs()
