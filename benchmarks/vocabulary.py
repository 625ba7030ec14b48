"""The models of `asr run librispeech`: decoding beside PocketSphinx, the network, and training on hours of speech."""

import os
import re
import tempfile
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pocketsphinx
from distributed import LocalCluster
from matplotlib.figure import Figure

import asr
from asr.corpus.utterance import Utterance, in_shards
from asr.decoding.batch import recognise_all
from asr.decoding.choosing import recogniser
from asr.grammar.sentences import Grammar
from asr.language.arpa_writer import write_arpa
from asr.model.file import digest_model, save_model
from asr.model.model import Model
from asr.model.network import Network
from asr.recipe.spec import load_config, load_recipe
from asr.runtime.workers import start_workers
from asr.search.options import BEAM, MAX_ACTIVE, WORD_SHARE
from asr.training.checkpoint import Checkpoint
from asr.training.schedule import train_model
from asr.training.trainer import Estimation, Trainer
from benchmarks.read_speech import RUN, error_rate, model_path, sets
from benchmarks.timing import alone, fastest, report

OUR_WIDTHS = (0.5, 0.65, 0.8, 1.0)  # times the default beams
ROUNDS = 3
CURVES = {  # the system, and its search's settings
    "Gaussians, one pass (triphone)": ("triphone", {}),
    "Gaussians, adapted (best)": ("best", {}),
    "Network": ("network", {}),
    "Network with selection": ("network", {"thinning": {}}),
}
THEIR_WIDTHS = (0.8, 1.0)
THEIR_BEAMS = {"beam": -48, "pbeam": -48, "wbeam": -28.15, "lpbeam": -40, "lponlybeam": -28.15}  # log10 of the defaults
THEIR_BEAMS |= {"fwdflatbeam": -64, "fwdflatwbeam": -28.15}

Point = tuple[float, float]  # times real time, and word error


def ours(system: str, utterances: Sequence[Utterance], width: float = 1.0, **search: object) -> Point:
    """From audio files to words with their confidences, all passes counted."""
    beams = {"beam": width * BEAM, "word_beam": width * WORD_SHARE * BEAM, "max_active": round(width * MAX_ACTIVE)}
    search |= beams if width != 1 else {}  # a beam that is set never narrows, as the default one does
    decoder = recogniser(asr.load(model_path(system), settings={"search": search})._core, confidences=True)
    with start_workers(1) as workers:
        decoder.recognise(utterances[:1])  # loads the kernels
        start = time.perf_counter()
        results = [result for (result,) in recognise_all([decoder], utterances, workers)]
    speed = sum(result.duration for result in results) / (time.perf_counter() - start)
    return speed, error_rate(utterances, [result.text for result in results])


def our_curves(utterances: Sequence[Utterance]) -> dict[str, dict[float, Point]]:
    """Each point's fastest round. A round goes through all of them, since a shared machine's speed drifts."""
    curves = {name: dict.fromkeys(OUR_WIDTHS, (0.0, 0.0)) for name in CURVES}
    for _, (name, (system, search)), width in product(range(ROUNDS), CURVES.items(), OUR_WIDTHS):
        curves[name][width] = max(curves[name][width], ours(system, utterances, width, **search))
    return curves


def write_for_pocketsphinx(model: Model, folder: Path) -> None:
    """Our language model and our pronunciations, without the stress that its phones lack."""
    write_arpa(model.sentences.model, folder / "lm.arpa")
    lines = []
    for word, number in model.sentences.spoken(model.lexicon).items():
        variants = dict.fromkeys(re.sub(r"\d", "", " ".join(phones)) for phones in model.lexicon.pronunciations(number))
        name = model.sentences.model.words[word]
        lines += [f"{name}{f'({n})' * (n > 1)} {phones}\n" for n, phones in enumerate(variants, 1)]
    (folder / "words.dict").write_text("".join(lines))


def theirs(folder: Path, utterances: Sequence[Utterance], width: float) -> Point:
    """With its own US English acoustic model. Neither loading nor reading the audio is counted."""
    beams = {name: 10 ** (width * exponent) for name, exponent in THEIR_BEAMS.items()}
    decoder = pocketsphinx.Decoder(
        lm=str(folder / "lm.arpa"), dict=str(folder / "words.dict"), loglevel="FATAL", **beams
    )
    recordings, texts = [u.audio.read(16000).astype(np.int16) for u in utterances], []
    start = time.perf_counter()
    for samples in recordings:
        decoder.start_utt()
        decoder.process_raw(samples.tobytes(), full_utt=True)
        decoder.end_utt()
        texts.append(decoder.hyp().hypstr if decoder.hyp() else "")
    return sum(map(len, recordings)) / 16000 / (time.perf_counter() - start), error_rate(utterances, texts)


def in_turns(folder: Path, utterances: Sequence[Utterance]) -> float:
    """Our speed over theirs at the default beams. They alternate by speaker, since a shared machine's speed drifts."""
    seconds = np.zeros(2)
    for own in in_shards(utterances, 0, by_speaker=True):
        speeds = np.array([ours("triphone", own)[0], theirs(folder, own, 1.0)[0]])
        seconds += sum(utterance.audio.seconds(16000) for utterance in own) / speeds
    return seconds[1] / seconds[0]


def draw(curves: dict[str, dict[float, Point]], path: Path) -> None:
    figure = Figure(figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    for name, points in curves.items():
        (line,) = axes.plot(*zip(*points.values()), "o-", label=name)
        axes.plot(*points[1.0], "o", markersize=13, fillstyle="none", color=line.get_color())
    axes.set(xscale="log", xlabel="Times real time on one core", ylabel="Word error (%)")
    axes.set(title="Error against speed as the beams change; rings mark the defaults")
    axes.set_xticks(ticks := [1, 2, 5, 10, 20, 50, 100, 200], map(str, ticks))
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def load_and_decode(system: str, utterances: Sequence[Utterance]) -> float:
    """The seconds from the file to a decoder that is ready."""
    start = time.perf_counter()
    decoder = recogniser(asr.load(model_path(system))._core, confidences=True)
    seconds = time.perf_counter() - start
    with start_workers(1) as workers:
        list(recognise_all([decoder], utterances, workers))
    return seconds


def decoding() -> None:
    dev = sets()["dev"].utterances
    speakers = sorted({utterance.speaker for utterance in dev})[::4]
    some = [utterance for utterance in dev if utterance.speaker in speakers]
    with tempfile.TemporaryDirectory() as scratch:
        write_for_pocketsphinx(asr.load(model_path("triphone"))._core, Path(scratch))
        curves = our_curves(some)
        curves["PocketSphinx, its own acoustic model"] = {w: theirs(Path(scratch), some, w) for w in THEIR_WIDTHS}
        ratio = in_turns(Path(scratch), some)
    for name, points in curves.items():
        for width, (speed, error) in points.items():
            report(f"{name}, beams x {width:g}", speed, "x real time", f"word error {error:.2f}%")
    report(f"`triphone` against PocketSphinx, on {len(some)} utterances", ratio, "times")
    draw(curves, RUN / "error-against-speed.png")
    for system, width in (("triphone", 1), ("triphone", 2), ("best", 1), ("network", 1)):
        speed, error = ours(system, dev, width)
        report(f"`{system}` on all of `dev`, beams x {width}", speed, "x real time", f"word error {error:.2f}%")
    for system in ("triphone", "best", "network"):
        seconds, peak = alone(load_and_decode, system, sorted(dev, key=lambda u: -len(u.words))[:4])
        report(f"`{system}`: loading", seconds, "s", f"peak {peak:.0f} MB, after the four longest utterances")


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
    plain = recogniser(model._core, graph=(graph := model._decoder.task.graph))
    thinned = recogniser(asr.load(model, settings={"search.thinning": {}})._core, graph=graph)
    seconds, results = {plain: 0.0, thinned: 0.0}, {plain: [], thinned: []}
    thinned.recognise(utterances[:1])  # loads the kernels
    for group in (groups := plain.acoustic.adaptation.groups(utterances, 1)):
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


def hybrid_network() -> None:
    model, test = asr.load(model_path("network")), sets()["test"].utterances
    report("the forward pass over the bare products of its layers", forward_over_products(model._core.get(Network)), "")
    selection(model, test)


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


def training() -> None:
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


def main() -> None:
    decoding()
    hybrid_network()
    training()
