"""What the papers' methods cost, on one thread."""

from dataclasses import replace
from functools import partial

from asr.decoding.choosing import recogniser
from asr.decoding.decoder import Decoder
from asr.frontend.pipeline import FrontEnd
from asr.recipe.spec import load_config
from asr.runtime.workers import start_workers
from benchmarks import workload
from benchmarks.timing import fastest, report

SHARE = 10  # of the work of `core`, in many short rounds


def main() -> None:
    model, items = workload.trained(), workload.test_features()[::SHARE]
    seconds = sum(map(len, workload.audio()[::SHARE])) / workload.RATE
    dense = [(utterance, model.frontend.load(utterance.audio, density=5)) for utterance, _ in items]

    def searching(setting: str) -> Decoder:
        return recogniser(replace(model, search=load_config("baseline", [setting]).search))

    with start_workers(1) as workers:
        frontends = [FrontEnd(load_config(name).frontend) for name in ("baseline", "vfr", "method-4")]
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
