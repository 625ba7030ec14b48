"""Large vocabularies, long recordings and large training sets. Each case is a process with its own peak memory."""

import os
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import cycle
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

import asr
from asr.base.workers import start_workers
from asr.corpus.forms import kaldi, read_corpus
from asr.graph.language import Sentences
from asr.graph.lexicon import Lexicon
from asr.graph.ngram import estimate_bigram
from asr.recipe.spec import load_config
from asr.recogniser.batch import recognise_all
from asr.recogniser.decoder import Decoder
from asr.recogniser.modelfile import save_model
from asr.training.schedule import train_model
from asr.training.trainer import Estimation, State, Trainer
from benchmarks import workload
from benchmarks.timing import fastest, report


def _measured(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = work(*arguments)
    status = Path("/proc/self/status")  # unlike getrusage, this does not count the parent
    peak = (
        status.read_text().split("VmHWM:")[1].split()[0] if status.exists() else resource.getrusage(0).ru_maxrss / 1024
    )
    return result, float(peak) / 1024


def alone(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result, and the peak megabytes."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measured, work, *arguments).result()


def large_vocabulary() -> tuple[float, float, float, int]:
    """AN4's triphones and words among made-up ones, under a bigram of 40,000 Zipf-like sentences and AN4's own."""
    sets, random = workload.sets("an4"), np.random.default_rng(0)
    with start_workers(1) as workers:
        model = train_model(load_config("triphone", ["search={beam: 110, max_active: 3000}"]), sets["train"], workers)
        entries, phones = dict(model.lexicon.entries), model.lexicon.units()
        entries |= {
            f"W{n}": [random.choice(phones, random.integers(3, 10)).tolist()] for n in range(5000 - len(entries))
        }
        odds = 1 / (random.permutation(5000) + 10.0)
        text = random.choice(list(entries), (40_000, 8), p=odds / odds.sum()).tolist()
        bigram = estimate_bigram(text + [u.words for u in sets["train"].utterances], list(entries))
        start = time.perf_counter()
        decoder = Decoder(replace(model, lexicon=Lexicon(entries), sentences=Sentences("arpa", bigram.to_arpa(), 0.0)))
        compiling, start = time.perf_counter() - start, time.perf_counter()
        results = [result for (result,) in recognise_all([decoder], sets["test"].utterances, workers)]
    speed = sum(result.duration for result in results) / (time.perf_counter() - start)
    with tempfile.TemporaryDirectory() as folder:
        kaldi.write(Path(folder), sets["test"].utterances)
        return compiling, speed, asr.score(folder, results)["error_rate"], sum(map(len, bigram.following.values()))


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
        return fastest(lambda: trainer.reestimate(State(core), ""), rounds=4)[0]


def main() -> None:
    (compiling, speed, error, grams), peak = alone(large_vocabulary)
    report(f"5,000 words, {grams:,} n-grams, cross-word triphones: compiling", compiling, "s")
    report("  decoding AN4's test set", speed, "x real time", f"peak {peak:.0f} MB; word error {error:.1f}%")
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
