"""Features, training and decoding of the Aurora-2 baseline in GEMMs, and what the papers' methods add."""

from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_info

from asr.decoding.choosing import recogniser
from asr.decoding.decoder import Decoder
from asr.frontend.pipeline import FrontEnd
from asr.recipe.spec import load_config, load_recipe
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


def baseline() -> None:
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


SHARE = 10  # of the work of `core`, in many short rounds


def methods() -> None:
    model, items = workload.trained(), workload.test_features()[::SHARE]
    seconds = sum(map(len, workload.audio()[::SHARE])) / workload.RATE
    dense = [(utterance, model.frontend.load(utterance.audio, density=5)) for utterance, _ in items]

    def searching(setting: str) -> Decoder:
        return recogniser(replace(model, search=load_config("baseline", [setting]).search))

    with start_workers(1) as workers:
        systems = load_config("baseline"), load_config("vfr"), load_recipe("dynamic-features").systems["method-4"]
        frontends = [FrontEnd(system.frontend) for system in systems]
        fixed, vfr, gtcc = fastest(*(partial(workload.extract, f, workers, SHARE) for f in frontends), rounds=20)
        report("VFR front end against fixed-rate MFCC", vfr / fixed, "times")
        report("GTCC with Method 4 at 8 kHz", seconds / gtcc, "x real time", f"{gtcc / fixed:.1f} times MFCC")
        plain, weighted, multiple = fastest(
            partial(workload.decode, recogniser(model), items, workers),
            partial(workload.decode, searching("search.weighting.type=snr"), items, workers),
            partial(workload.decode, searching("search.selection.type=multiple"), dense, workers),
            rounds=20,
        )
        report("SNR weighting, added to decoding from features", 100 * (weighted / plain - 1), "%")
        report("multiple selection, K = 5, against the fixed rate, from features", multiple / plain, "times")


def main() -> None:
    baseline()
    methods()
