"""Dictation with the ready English model: its errors beside PocketSphinx's, its texts, and a second core."""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pocketsphinx
import soundfile

from asr.corpus.prepared import Source
from asr.corpus.utterance import Utterance
from asr.kernels import Array
from asr.language.ngram import END_WORD
from asr.language.texts import Text, read_prose
from asr.recipe.corpora import corpus_module
from benchmarks.english import RATE, decoded, joined, through_pocketsphinx, utterances
from benchmarks.read_speech import error_rate
from benchmarks.timing import alone, fastest, report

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


def _timed(suffix: str) -> tuple[float, float]:
    """The word error, and times real time."""
    some, start = utterances(suffix), time.process_time()
    results = decoded(some, jobs=1)
    speed = sum(result.duration for result in results) / (time.process_time() - start)
    return error_rate(some, [result.text for result in results]), speed


def speed() -> None:
    """Each set in a process of its own, by the processor's time, with loading."""
    ours(utterances()[:1])  # compiles the kernels
    for name in ("a", "b", "c", "d", "telephone"):
        utterances(f"-{name}")  # makes the set
        (error, times), peak = alone(_timed, f"-{name}")
        report(f"english on set {name}", times, "x real time", f"word error {error:.2f}%, peak {peak:.0f} MB")


def errors() -> None:
    some = utterances()[::STEP]
    ours(some[:1])  # compiles the kernels
    print(f"{len(some)} utterances, {sum(len(utterance.words) for utterance in some)} words")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for name, (our, their) in zip(CONDITIONS, pool.map(measure, CONDITIONS.values())):
            report(f"{name}: word error", our[0], "%", f"PocketSphinx {their[0]:.2f}%")
            report(f"{name}: speed", our[1] / their[1], "times its", f"{our[1]:.1f} times real time")


def second_core() -> None:
    def decode(data: Path, jobs: int) -> None:
        command = [sys.executable, "-m", "asr", "decode", "english", str(data), "--jobs", str(jobs)]
        subprocess.run(command, check=True, capture_output=True)

    one = [utterance for utterance in utterances("-clean") if utterance.speaker == utterances("-clean")[0].speaker]
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(long := Path(folder, "long.flac"), samples := joined(one)[0], RATE)
        for what, data in (("one speaker's files", Path(one[0].audio.path).parents[1]), ("one long file", long)):
            single, both = fastest(*(partial(decode, data, jobs) for jobs in (1, 2)), rounds=3)
            note = f"{len(samples) / RATE:.0f} s of speech in {single:.1f} and {both:.1f} s"
            report(f"english on two cores against one: {what}", single / both, "x as fast", note)


_SETS = "dev-clean", "test-clean"
_RUN = 12  # words. Shorter runs are shared by chance.


def _hashes_of_runs(tokens: Array) -> Array:
    """Sentence ends are passed over, since an utterance may hold several sentences."""
    words = tokens[(tokens < 0) | (tokens > END_WORD)].astype(np.uint64)
    hashes = np.zeros(max(0, len(words) - _RUN + 1), np.uint64)
    for place in range(_RUN):
        hashes = hashes * np.uint64(0x9E3779B97F4A7C15) + words[place:][: len(hashes)]
    return hashes


def unseen_books() -> None:
    sets = corpus_module("english").prepare(Source(sets=("train", *_SETS), needs_prose=True)).sets
    utterances = {name: sets[name].utterances for name in _SETS}
    vocabulary = Text.of(u.words for own in utterances.values() for u in own).words
    found = []
    for files in sets["train"].prose:
        text = read_prose(files)
        report(f"{len(files)} files", sum(text.counts().values()) / 1e6, "million words")
        found.append(_hashes_of_runs(text.numbered(vocabulary)))
    known = np.sort(np.concatenate(found))
    for name, own in utterances.items():
        shared = Counter[str]()
        for utterance in own:
            runs = _hashes_of_runs(Text.of([utterance.words]).numbered(vocabulary))
            is_known = known[np.searchsorted(known, runs) % len(known)] == runs
            shared[utterance.id.rpartition("-")[0]] += int(is_known.any())
        note = f"of {len(own):,}; at most {max(shared.values())} in a chapter"
        report(f"{name}, with {_RUN} words in a row from those texts", shared.total(), "utterances", note)


def main() -> None:
    errors()
    speed()
    second_core()
    unseen_books()
