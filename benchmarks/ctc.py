"""Decoding wav2vec2's posteriors with `english`'s trigram, against flashlight and pyctcdecode. All on one core.

Our settings are the defaults, which were chosen on `dev` and `dev-b`. The peers are tuned on the same two sets here.
pyctcdecode asks for an old NumPy that it does not need: `pip install --no-deps pyctcdecode pygtrie`.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import asr
from asr.kernels import Array
from asr.search.prepared import PreparedUtterance
from benchmarks import posteriors
from benchmarks.ctc_peers import Decode, Peers
from benchmarks.english import PICTURES
from benchmarks.timing import report

DEV, TESTS = ("dev", "dev-b"), ("test", "test-b")
SAME_ERROR = 0.05  # points
NO_SELECTION = {"selector": None}
BEAMS = (4, 8), (5, 15), (6, 25), (7, 50), (9, 100), (11, 195), (14, 500)  # ours, each with its `max_active`
_SLOW = "flashlight", "pyctcdecode"  # one round of them is long enough to be steady

System = Callable[[Sequence[Array]], list[str]]


class Measure(NamedTuple):
    error: float
    speed: float  # times real time


@cache
def data(name: str) -> tuple[list[str], list[Array]]:
    some = posteriors.utterances(name)
    return [" ".join(utterance.words) for utterance in some], [each.values for each in posteriors.features(some)]


def ours(model: asr.Model, **search: Any) -> System:
    loaded = asr.load(model, settings={"search": search})
    return lambda arrays: [result.text for result in asr.decode(loaded, arrays, jobs=1)]


def peer(decode: Decode) -> System:
    return lambda arrays: [" ".join(word for word, *_ in decode(array)) for array in arrays]


def measured(system: System, *names: str) -> Measure:
    references, arrays = (list(chain(*parts)) for parts in zip(*map(data, names)))
    start, texts = time.process_time(), system(arrays)
    seconds = time.process_time() - start
    return Measure(asr.score(references, texts)["error_rate"], 0.02 * sum(map(len, arrays)) / seconds)


def in_turns(systems: dict[Any, System], name: str, rounds: int = 3) -> dict[Any, Measure]:
    """The fastest round of each. Other speech comes before it, so that nothing is remembered of this."""
    best = dict.fromkeys(systems, Measure(0.0, 0.0))
    for _, (label, system) in product(range(rounds), systems.items()):
        system(data("dev-b")[1][:100])
        best[label] = max(best[label], measured(system, name), key=lambda measure: measure.speed)
    return best


def tuned(make: Callable[..., Decode], *grid: Sequence[float]) -> tuple[float, ...]:
    return min(product(*grid), key=lambda values: measured(peer(make(*values)), *DEV).error)


def narrowest(make: Callable[..., System], beams: Sequence[tuple[float, ...]]) -> tuple[float, ...]:
    """The fastest on the development sets that keeps the error of the last, which is the widest."""
    found = {beam: measured(make(*beam), *DEV) for beam in beams}
    kept = [beam for beam in beams if found[beam].error <= found[beams[-1]].error + SAME_ERROR]
    return max(kept, key=lambda beam: found[beam].speed)


@contextmanager
def timing_the_search() -> Iterator[list[float]]:
    """Its seconds, from selecting the frames to the path of states; not those of checking the input or making marks."""
    search, seconds = PreparedUtterance.search, [0.0]

    def timed(*arguments: Any, **options: Any) -> Any:
        start, result = time.process_time(), search(*arguments, **options)
        seconds[0] += time.process_time() - start
        return result

    PreparedUtterance.search = timed
    try:
        yield seconds
    finally:
        PreparedUtterance.search = search


def seconds_of_searching(system: System, name: str) -> float:
    system(data("dev-b")[1][:100])
    with timing_the_search() as seconds:
        system(data(name)[1])
    return seconds[0]


def draw(curves: dict[str, dict[str, list[Measure]]]) -> None:
    figure = Figure(figsize=(8.4, 3.8), layout="constrained")
    for axes, (name, title) in zip(figure.subplots(1, 2), zip(TESTS, ("Clean (test)", "In noise (set B)"))):
        for (label, points), style in zip(curves[name].items(), ("o-", "s--", "^-.", "D:")):
            errors, speeds = np.array(points).T
            axes.plot(speeds, errors, style, label=label, markersize=4)
        axes.set(xscale="log", title=title, xlabel="Times real time on one core", ylabel="Word error (%)")
        axes.grid(alpha=0.3)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(PICTURES / "ctc.png", dpi=100)


def main() -> None:
    model = asr.import_ctc(posteriors.NETWORK, lm="english")
    peers = Peers(model._core)
    weights = tuned(partial(peers.flashlight, size=60, threshold=20, tokens=8), (0.9, 1.2, 1.5, 1.8), (-2, -1, 0, 1))
    flashlight = lambda *beam: peer(peers.flashlight(*weights, *beam))  # noqa: E731
    beam = narrowest(flashlight, [*product((15, 25, 40, 60, 100), (10, 13, 16, 20), (3, 5, 8)), (200, 25, 16)])
    python_weights = tuned(partial(peers.pyctcdecode, size=10, threshold=8), (0.2, 0.3, 0.5), (0.0, 1.5), (-4.0, -8.0))
    plain = lambda beam, most: ours(model, beam=beam, max_active=most, **NO_SELECTION)  # noqa: E731
    our_beam = narrowest(plain, BEAMS)
    print(f"flashlight: weights {weights}, beam {beam}; pyctcdecode: {python_weights}; no selection: {our_beam}")
    systems = {"frame-asr": ours(model), "without selection": ours(model, **NO_SELECTION)}
    systems |= {"without selection, narrowest beam": plain(*our_beam), "flashlight, narrowest beam": flashlight(*beam)}
    others = {"flashlight, wide beam": flashlight(200, 25, 16), "without spelling": ours(model, spelling_cost=None)}
    others["greedy"], curves = ours(asr.import_ctc(posteriors.NETWORK)), {}
    for name in TESTS:
        found = in_turns(systems, name) | in_turns(others, name, 1)
        for label, (error, speed) in found.items():
            report(f"{name}: {label}", speed, "x real time", f"word error {error:.2f}%")
        speed = found["frame-asr"].speed
        report(f"{name}: against flashlight", speed / found["flashlight, narrowest beam"].speed, "times")
        for label in ("without selection", "without selection, narrowest beam"):
            pairs = [[seconds_of_searching(systems[key], name) for key in ("frame-asr", label)] for _ in range(3)]
            note = f"{100 * (1 - found[label].speed / speed):.0f}% from posteriors to timed words"
            report(f"{name}: search time saved; {label}", 100 * (1 - np.divide(*np.min(pairs, axis=0))), "%", note)
        families = {
            "frame-asr": [ours(model, beam=beam, max_active=most) for beam, most in BEAMS],
            "without selection": [plain(*beam) for beam in BEAMS],
            "flashlight": [flashlight(*b) for b in ((6, 8, 3), (12, 10, 3), (25, 13, 5), (50, 16, 5), (200, 25, 16))],
            "pyctcdecode": [peer(peers.pyctcdecode(*python_weights, *b)) for b in ((2, 4), (5, 6), (15, 8), (60, 12))],
        }
        curves[name] = {
            label: list(in_turns(dict(enumerate(family)), name, 1 if label in _SLOW else 3).values())
            for label, family in families.items()
        }
        error, speed = curves[name]["pyctcdecode"][-1]
        report(f"{name}: pyctcdecode, wide beam", speed, "x real time", f"word error {error:.2f}%")
    draw(curves)
