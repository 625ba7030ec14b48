"""Features, training and decoding of the Aurora-2 baseline, in GEMMs, on one thread and on two."""

from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_info

from asr.decoding.choosing import recogniser
from asr.recipe.spec import load_config
from asr.runtime.workers import Workers, start_workers
from asr.training.checkpoint import Checkpoint
from asr.training.schedule import flat_start
from asr.training.trainer import Trainer
from benchmarks import workload
from benchmarks.timing import FLOOR_FRAMES, fastest, gemm, report


def train(key: str, workers: Workers) -> None:
    """The whole schedule from features on disk, graph building included, with no step taken from the cache."""
    config, model = load_config("baseline"), workload.trained()
    trainer = Trainer(model.frontend, workload.training_utterances(), key, config.training, False, workers)
    hmms = flat_start(trainer, config.unit_sizes(model.lexicon))
    checkpoint = Checkpoint(replace(model, hmms=hmms, pauses=config.training.pauses, history=()))
    for step in config.training.schedule:
        checkpoint = step.run(trainer, checkpoint)


def product(workers: Workers) -> None:
    """The floor itself, in two halves: what two threads give to work that never waits for the interpreter."""
    list(workers.map(gemm, [slice(FLOOR_FRAMES // 2), slice(FLOOR_FRAMES // 2, None)]))


def main() -> None:
    for library in threadpool_info():  # one that uses narrower registers than our kernels do would flatter them
        print(f"the floor is that of {library['internal_api']}, with its code for {library.get('architecture', '?')}")
    model, key = workload.trained(), workload.training_key()
    works = {
        "the bare product": product,
        "features, 11,200 s": partial(workload.extract, model.frontend),
        "training, 276k frames, 16 passes": partial(train, key),
        "decoding from features, 834k frames": partial(workload.decode, recogniser(model), workload.test_features()),
    }
    with start_workers(1) as one, start_workers(2) as two:
        for name, work in works.items():
            floor, single, double = fastest(gemm, partial(work, one), partial(work, two), rounds=7)
            report(
                name, single / floor, "GEMM", f"1 GEMM = {floor:.2f} s; two threads: {single / double:.2f} times one"
            )
