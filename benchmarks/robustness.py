"""`best` and the ready model on the clean digits recorded in other ways, on noise alone, and their confidences."""

from collections.abc import Callable
from functools import partial

import numpy as np
import soxr
from scipy.stats import rankdata

import asr
from asr.audio.recording import Audio
from asr.corpus.utterance import Utterance
from asr.data_prep import _noises
from asr.data_prep._open import AN4, NOISE
from asr.evaluate.alignment import align_words
from asr.runtime.workers import start_workers
from benchmarks import workload
from benchmarks.timing import report

RATE = workload.RATE
_HISS = np.random.default_rng(0).standard_normal(10 * RATE) * 32768 * 10 ** (-73 / 20)  # the corpus's own floor


def _from_the_speech(samples: np.ndarray) -> np.ndarray:
    """The lead-in is at least 250 ms of floor; the speech starts where the floor is first well exceeded."""
    return samples[np.argmax(np.abs(samples) > 6 * samples[:2000].std()) :]


CHANGES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "as recorded": lambda x: x,
    "20 dB quieter": lambda x: x / 10,
    "6 dB louder": lambda x: x * 2,
    "10 s of silence before": lambda x: np.concatenate([_HISS, x]),
    "10 s of silence after": lambda x: np.concatenate([x, _HISS]),
    "10 s of digital zeros at both ends": lambda x: np.pad(x, 10 * RATE),
    "starting right on the speech": _from_the_speech,
    "44.1 kHz stereo": lambda x: np.column_stack([soxr.resample(x, RATE, 44100)] * 2),
}


def hear(model: asr.Model, change: Callable[[np.ndarray], np.ndarray], utterance: Utterance) -> list[tuple]:
    """(reference word, recognised word, confidence) along the alignment. `oh` counts as `zero`."""
    samples = np.clip(np.rint(change(utterance.audio.read(RATE))), -32768, 32767).astype(np.int16)
    words = model.recognise(samples, 44100 if samples.ndim == 2 else RATE).words
    confidences = (word.confidence for word in words)
    pairs = align_words(utterance.words, [word.label.replace("oh", "zero") for word in words])
    return [(spoken, heard, next(confidences) if heard else None) for spoken, heard in pairs]


def noises() -> dict[str, np.ndarray]:
    found = {path.stem: Audio(str(path)).read(RATE) for path in NOISE.files(NOISE.find())}
    found["babble"] = _noises.babble([Audio(str(path)) for path in AN4.files(AN4.find())], "alone")
    found |= {name: _noises.coloured_noise(name, "alone") for name in ("white", "pink")}
    return {name: samples * 0.03 / samples.std() for name, samples in found.items()} | {"zeros": np.zeros(60 * RATE)}


def main(prefix: str = "") -> None:
    """With the prefix `dev_`, on development data."""
    with start_workers() as workers:
        for name, model in (("best", asr.Model(workload.trained("best"))), ("ready model", asr.load("digits"))):

            def triples(test: str, change: Callable[[np.ndarray], np.ndarray], model: asr.Model = model) -> list[tuple]:
                results = workers.map(partial(hear, model, change), workload.sets()[prefix + test].utterances)
                return [triple for result in results for triple in result]

            for label, change in CHANGES.items():
                found = triples("clean", change)
                report(
                    f"{name}: {label}",
                    100 * sum(a != b for a, b, _ in found) / sum(a is not None for a, _, _ in found),
                    "% errors",
                )
            counts = {}
            for noise, samples in noises().items():
                clips = [
                    samples[at : at + 3 * RATE]
                    for at in range(0, min(len(samples), 63 * RATE) - 3 * RATE + 1, 3 * RATE)
                ]
                counts[noise] = (
                    sum(bool(r.words) for r in workers.map(partial(model.recognise, rate=RATE), clips)),
                    len(clips),
                )
            wrong = ", ".join(f"{noise} {bad} of {total}" for noise, (bad, total) in counts.items() if bad)
            bad, total = np.sum(list(counts.values()), axis=0)
            report(f"{name}: 3 s clips of noise alone that yield a word", bad, f"of {total}", wrong)
            found = [t for test in ("babble_5", "city_0", "cafe_0") for t in triples(test, lambda x: x) if t[1]]
            right, ranks = np.array([a == b for a, b, _ in found]), rankdata([confidence for *_, confidence in found])
            area = (ranks[right].mean() - (right.sum() + 1) / 2) / (~right).sum()
            report(f"{name}: confidence ranks a right word above a wrong one", 100 * area, "% of pairs")
