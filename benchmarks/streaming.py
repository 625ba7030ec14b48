"""The ready English model on live audio: errors beside offline decoding, the size of the pieces, and the delay."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate

import numpy as np

import asr
from asr.corpus.utterance import Utterance, in_shards
from asr.runtime.workers import start_workers
from benchmarks.english import MODEL, RATE, aligned, decoded, joined, utterances
from benchmarks.read_speech import error_rate
from benchmarks.timing import report

SPEAKER_STEP, SECONDS = 4, 120  # of each speaker
PIECES = (1600, 37, 160_000)  # samples


def talks() -> list[list[Utterance]]:
    """The first minutes of some speakers."""
    speakers = in_shards(utterances("-clean"), 0, by_speaker=True)[::SPEAKER_STEP]
    ends = (accumulate(utterance.audio.seconds(RATE) for utterance in own) for own in speakers)
    return [[u for u, end in zip(own, own_ends) if end <= SECONDS] for own, own_ends in zip(speakers, ends)]


def streamed(model: asr.Model, size: int, talk: Sequence[Utterance]) -> list[tuple[asr.Hypothesis, float]]:
    """Each final result, and the seconds of audio that had been given when it came."""
    samples, stream = joined(talk)[0], asr.Stream(model, RATE)
    pieces = range(0, len(samples), size)
    finals = [(final, (at + size) / RATE) for at in pieces for final in stream.feed(samples[at : at + size])]
    return finals + [(final, np.nan) for final in stream.finish()]


def delays(talk: Sequence[Utterance], finals: Sequence[tuple[asr.Hypothesis, float]]) -> list[float]:
    """From the end of the last word before each result, by an alignment of the true text."""
    ends = np.array([at + word.end for at, result in zip(joined(talk)[1], aligned(talk)) for word in result.words])
    return [time - ends[np.abs(ends - final.words[-1].end).argmin()] for final, time in finals if not np.isnan(time)]


def main() -> None:
    model, spoken = asr.load(MODEL), talks()
    texts = [replace(talk[0], words=tuple(word for u in talk for word in u.words)) for talk in spoken]
    seconds = sum(utterance.audio.seconds(RATE) for talk in spoken for utterance in talk)
    print(f"{len(spoken)} speakers, {seconds / 60:.0f} minutes, {sum(len(text.words) for text in texts)} words")
    results = iter(decoded([utterance for talk in spoken for utterance in talk]))
    offline = [" ".join(next(results).text for _ in talk) for talk in spoken]
    report("offline, with the sentences given and all passes", error_rate(texts, offline), "% errors")
    with start_workers() as workers:
        start = time.process_time()
        live = list(workers.map(partial(streamed, model, PIECES[0]), spoken))
        speed = seconds / (time.process_time() - start)
    heard = [" ".join(final.text for final, _ in finals) for finals in live]
    report("live", error_rate(texts, heard), "% errors", f"{speed:.1f} times real time on one core")
    words = [
        [final.words for final, _ in finals]
        for finals in (live[0], *(streamed(model, n, spoken[0]) for n in PIECES[1:]))
    ]
    report(f"different results from pieces of {PIECES} samples", sum(own != words[0] for own in words), "")
    late = np.concatenate([delays(talk, finals) for talk, finals in zip(spoken, live)])
    note = f"99% within {np.quantile(late, 0.99):.2f} s; {(late > 0.5).sum()} of {len(late)} later than 0.5 s"
    report("median delay of a final result, in pieces of 0.1 s", np.median(late), "s", note)
