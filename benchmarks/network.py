"""The hybrid network on one core: its forward pass, what selection saves, and its speed against release 0.2.0."""

import time
from collections.abc import Sequence

import numpy as np

import asr
from asr.corpus.utterance import Utterance
from asr.decoding.choosing import recogniser
from asr.model.network import Network
from asr.search.decoding_graph import DecodingGraph
from benchmarks.read_speech import error_rate, model_path, sets
from benchmarks.release import compare, of_speakers, released_best
from benchmarks.timing import fastest, report

FRAMES = 250  # 7.5 s, a usual utterance


def forward_over_products(network: Network) -> float:
    """The bare products have their operands and their outputs ready in memory."""
    random = np.random.default_rng(0)
    features = random.normal(size=(FRAMES, network.frontend.columns())).astype(np.float32)
    matrices = [np.ascontiguousarray(own.T, np.float32) for own in network.weights.values() if own.ndim == 2]
    inputs = [random.normal(size=(FRAMES, len(matrix))).astype(np.float32) for matrix in matrices]
    outputs = [np.empty((FRAMES, matrix.shape[1]), np.float32) for matrix in matrices]
    forward, bare = fastest(
        lambda: network._forward(features), lambda: list(map(np.matmul, inputs, matrices, outputs)), rounds=50
    )
    return forward / bare


def scoring_seconds(network: Network, utterances: Sequence[Utterance]) -> float:
    """From audio files to the network's outputs."""
    start = time.perf_counter()
    for utterance in utterances:
        network._forward(network.frontend.load(utterance.audio).values)
    return time.perf_counter() - start


def selection(model: asr.Model, utterances: Sequence[Utterance]) -> None:
    """The search's time is all but that of scoring, so it includes choosing the runs. They take turns by speaker."""
    plain = recogniser(model._core, compiled=(compiled := DecodingGraph(model._core)))
    thinned = recogniser(asr.load(model, settings={"search.thinning": {}})._core, compiled=compiled)
    seconds, results = {plain: 0.0, thinned: 0.0}, {plain: [], thinned: []}
    thinned.recognise(utterances[:1])  # loads the kernels
    for group in (groups := plain.model.adaptation.groups(utterances, 1)):
        scoring = scoring_seconds(model._core.get(Network), group)
        for decoder in seconds:
            start = time.perf_counter()
            results[decoder] += decoder.recognise(group)
            seconds[decoder] += time.perf_counter() - start - scoring
    for name, decoder in (("every frame", plain), ("selection", thinned)):
        found = results[decoder]
        audio, frames = sum(own.duration for own in found), sum(len(own.frames) for own in found)
        error = error_rate([utterance for group in groups for utterance in group], [own.text for own in found])
        note = f"word error {error:.2f}%, {frames / audio:.1f} frames a second"
        report(f"the search alone, {name}", audio / seconds[decoder], "x real time", note)
    report("search time that selection saves", 100 * (1 - seconds[thinned] / seconds[plain]), "%")


def main() -> None:
    model, test = asr.load(model_path("network")), sets()["test"].utterances
    report("the forward pass over the bare products of its layers", forward_over_products(model._core.get(Network)), "")
    selection(model, test)
    compare(
        "`network` against `best` of 0.2.0", released_best(), model_path("network").absolute(), of_speakers(test, 2)
    )
