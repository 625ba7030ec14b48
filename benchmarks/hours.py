"""Training on hours of speech: the cost of `best`, a pass over ten times as much, and the same result from Dask."""

import os
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from distributed import LocalCluster

import asr
from asr.decoding.batch import recognise_all
from asr.decoding.choosing import recogniser
from asr.grammar.sentences import Grammar
from asr.model.file import digest_model, save_model
from asr.recipe.spec import load_config, load_recipe
from asr.runtime.workers import start_workers
from asr.training.checkpoint import Checkpoint
from asr.training.schedule import train_model
from asr.training.trainer import Estimation, Trainer
from benchmarks.read_speech import model_path, sets
from benchmarks.timing import alone, report


def train_best(cache: str) -> float:
    """From audio and text, the language model and the guesses included."""
    os.environ["ASR_CACHE"] = cache
    with start_workers(1) as workers:
        train_model(load_recipe("librispeech").systems["best"].system(), sets()["train"], workers)
    return time.process_time()


def one_pass(cache: str, model: Path, copies: int) -> float:
    os.environ["ASR_CACHE"] = cache
    core, train = asr.load(model)._core, sets()["train"].utterances
    utterances = [replace(u, id=f"{u.id}-{n}", speaker=f"{u.speaker}-{n}") for n in range(copies) for u in train]
    with start_workers(1) as workers:
        trainer = Trainer(core.frontend, utterances, f"x{copies}", Estimation(), True, workers)
        checkpoint = Checkpoint(core)
        trainer.map(len, checkpoint, "")  # makes the features and the graphs
        start = time.perf_counter()
        trainer.reestimate(checkpoint, "")
    return time.perf_counter() - start


def trained_and_heard(cache: Path, scheduler: str | None) -> tuple[str, list[tuple[str, float]]]:
    """`best`'s whole schedule and decoding, on a sample."""
    os.environ["ASR_CACHE"] = str(cache)
    config = load_config("best-sentences", ["language.texts=[]", "training.speeds=[]"])
    with start_workers(None, scheduler) as workers:
        model = train_model(config, sets()["train"].subset(sets()["train"].utterances[::11]), workers)
        results = recognise_all([recogniser(model)], sets()["dev"].utterances[::90], workers)
        return digest_model(model), [(result.text, result.score) for (result,) in results]


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        seconds, peak = alone(train_best, f"{scratch}/best")
        report("`best` from audio and text, with an empty cache", seconds / 60, "core-minutes", f"peak {peak:.0f} MB")
        model = Path(scratch, "acoustic.asr")  # without the language model, which would hide any growth
        save_model(replace(asr.load(model_path("triphone"))._core, sentences=Grammar("")), model)
        for copies in (1, 10):
            seconds, peak = alone(one_pass, f"{scratch}/x{copies}", model, copies)
            report(f"a pass of `triphone` over {copies} times train-clean-5", seconds, "s", f"peak {peak:.0f} MB")
        options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": scratch}
        with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
            remote = trained_and_heard(Path(scratch, "dask"), cluster.scheduler_address)
        same = remote == trained_and_heard(Path(scratch, "local"), None)
        report("Dask's model and results equal the local ones, bit for bit", same, "(1 is yes)")
