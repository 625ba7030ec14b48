"""Large-vocabulary decoding on one core: error against speed beside PocketSphinx, beams, loading and memory."""

import re
import tempfile
import time
from collections.abc import Sequence
from itertools import product
from pathlib import Path

import numpy as np
import pocketsphinx
from matplotlib.figure import Figure

import asr
from asr.corpus.utterance import Utterance, in_shards
from asr.decoding.batch import recognise_all
from asr.decoding.choosing import recogniser
from asr.language.arpa_writer import write_arpa
from asr.model.model import Model
from asr.runtime.workers import start_workers
from asr.search.options import BEAM, MAX_ACTIVE, WORD_SHARE
from benchmarks.read_speech import RUN, error_rate, model_path, sets
from benchmarks.timing import alone, report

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


def main() -> None:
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
