"""The ready English model beside PocketSphinx with its own models, on clean and on spoilt speech."""

import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import pocketsphinx

from asr.corpus.utterance import Utterance
from benchmarks.english import RATE, decoded, through_pocketsphinx, utterances
from benchmarks.read_speech import error_rate
from benchmarks.timing import report

CONDITIONS = {"clean": "", "telephone": "-telephone", "noise at 10 dB": "-10db", "reverberation": "-reverberant"}
STEP = 7  # it shares no factor with the number of noises, which take the utterances in turn
SPELLED_OUT = {"mr": "mister", "mrs": "missus", "dr": "doctor", "st": "saint"}  # as in LibriSpeech's transcripts


def theirs(some: list[Utterance]) -> list[str]:
    decoder, texts = pocketsphinx.Decoder(loglevel="FATAL"), []
    for utterance in some:
        through_pocketsphinx(decoder, utterance)
        words = decoder.hyp().hypstr.replace(".", "").replace("-", " ").split() if decoder.hyp() else []
        texts.append(" ".join(SPELLED_OUT.get(word, word) for word in words))
    return texts


def ours(some: list[Utterance]) -> list[str]:
    """Like PocketSphinx, it is not told which utterances share a speaker."""
    return [result.text for result in decoded([replace(utterance, speaker="") for utterance in some], jobs=1)]


def measure(suffix: str) -> list[tuple[float, float]]:
    """Our word error and times real time, and then theirs. Loading is counted."""
    some, found = utterances(suffix)[::STEP], []
    for recognise in (ours, theirs):
        start = time.perf_counter()
        error = error_rate(some, recognise(some))
        found.append((error, sum(u.audio.seconds(RATE) for u in some) / (time.perf_counter() - start)))
    return found


def main() -> None:
    some = utterances()[::STEP]
    ours(some[:1])  # compiles the kernels
    print(f"{len(some)} utterances, {sum(len(utterance.words) for utterance in some)} words")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name, (our, their) in zip(CONDITIONS, pool.map(measure, CONDITIONS.values())):
            report(f"{name}: word error", our[0], "%", f"PocketSphinx {their[0]:.2f}%")
            report(f"{name}: speed", our[1] / their[1], "times its", f"{our[1]:.1f} times real time")
