"""The ready English model on live audio: errors, delay, memory over hours, and large grammars."""

import resource
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from functools import partial
from itertools import accumulate

import numpy as np
import pocketsphinx

import asr
from asr.corpus.utterance import Utterance, in_shards
from asr.runtime.workers import start_workers
from benchmarks.commands import between_pauses, phrases
from benchmarks.english import MODEL, RATE, aligned, decoded, joined, through_pocketsphinx, utterances
from benchmarks.read_speech import error_rate
from benchmarks.timing import alone, report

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


def errors_and_delay() -> None:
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


MINUTES = (10, 30, 60, 90, 120)
PIECE = 1600  # samples


def memory_over_hours() -> None:
    stream, remaining = asr.Stream(MODEL, RATE), iter(utterances("-clean"))
    fed = finals = 0
    for minutes in MINUTES:
        while fed < 60 * minutes * RATE:
            samples = next(remaining).audio.read(RATE).astype(np.int16)
            finals += sum(len(stream.feed(samples[at : at + PIECE])) for at in range(0, len(samples), PIECE))
            fed += len(samples)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        report(f"peak memory after {minutes} minutes", peak, "MB", f"{finals} final results")


SIZES, SAID, SWITCHED = (100, 10_000), 100, 50
PEER_STEP = 5  # with many commands PocketSphinx is slower than real time, and hears only every so many
LIVE_PIECE = RATE // 10
PATIENCE = 200  # seconds of computing for one grammar


def commands() -> tuple[list[str], list[Utterance]]:
    """Of four words, which both lexicons have; and the first of them as they are said."""
    found, ours = phrases((4,), 1.0), asr.load(MODEL)._core
    theirs = pocketsphinx.Decoder(lm=None, loglevel="FATAL")
    texts = [text for text in found if all(ours.knows(word) and theirs.lookup_word(word) for word in text.split())]
    texts = [texts[n] for n in np.random.default_rng(0).permutation(len(texts))[: max(SIZES)]]
    said = [Utterance(str(n), found[text][0][1], tuple(text.split())) for n, text in enumerate(texts[:SAID])]
    return texts, between_pauses(said, in_noise=False)


def jsgf(texts: Sequence[str], repeat: str = "") -> str:
    return f"#JSGF V1.0; grammar commands; public <command> = ({' | '.join(texts)}){repeat};"


def our_ear(grammar: str) -> Callable[[Utterance], str]:
    model = asr.load(MODEL, grammar=grammar)
    return lambda utterance: model.recognise(utterance.audio.read(RATE).astype(np.int16), RATE).text.lower()


def their_ear(grammar: str) -> Callable[[Utterance], str]:
    decoder = pocketsphinx.Decoder(lm=None, loglevel="FATAL")
    decoder.add_jsgf_string("commands", grammar)
    decoder.activate_search("commands")

    def heard(utterance: Utterance) -> str:
        through_pocketsphinx(decoder, utterance)
        return found.hypstr if (found := decoder.hyp()) else ""

    return heard


def under(ear: Callable[[str], Callable[[Utterance], str]], grammar: str, said: Sequence[Utterance]) -> list[float]:
    """The percentage that is right, the speed, and the seconds until the first result."""
    signal.setitimer(signal.ITIMER_PROF, PATIENCE)  # ends this process, even within C
    start = time.process_time()
    (heard := ear(grammar))(said[0])
    ready = time.process_time()
    right = [heard(utterance).split() == list(utterance.words) for utterance in said]
    seconds = sum(utterance.audio.seconds(RATE) for utterance in said)
    return [100 * np.mean(right), seconds / (time.process_time() - ready), ready - start]


def timed(work: Callable[..., object], *arguments: object) -> float:
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def our_feeds(samples: np.ndarray, **language: object) -> Iterator[float]:
    """Each piece is followed by a partial result, unless keywords are sought."""
    stream = asr.Stream(asr.load(MODEL, **language), RATE)
    for at in range(0, len(samples), LIVE_PIECE):
        yield timed(
            lambda piece: (stream.feed(piece), "keywords" in language or stream.partial), samples[at : at + LIVE_PIECE]
        )


def their_feeds(samples: np.ndarray, grammar: str | None = None) -> Iterator[float]:
    """With its own endpointer."""
    decoder, endpointer = pocketsphinx.Decoder(loglevel="FATAL"), pocketsphinx.Endpointer()
    if grammar:
        decoder.add_jsgf_string("commands", grammar)
        decoder.activate_search("commands")

    def feed(data: bytes) -> None:
        for at in range(0, len(data), endpointer.frame_bytes):
            was_speech = endpointer.in_speech
            if (speech := endpointer.process(data[at : at + endpointer.frame_bytes])) is not None:
                if not was_speech:
                    decoder.start_utt()
                decoder.process_raw(speech)
                if not endpointer.in_speech:
                    decoder.end_utt()
                decoder.hyp()

    size = LIVE_PIECE // (endpointer.frame_bytes // 2) * (endpointer.frame_bytes // 2)
    return (timed(feed, samples[at : at + size].tobytes()) for at in range(0, len(samples) - size, size))


def in_an_application() -> None:
    texts, said = commands()
    for size, repeat in ((size, repeat) for size in SIZES for repeat in ("", "+")):
        name, grammar = f"{size:,} commands{', looped' * bool(repeat)}", jsgf(texts[:size], repeat)
        for who, ear in (("we", our_ear), ("PocketSphinx", their_ear)):
            some = said[::PEER_STEP] if ear is their_ear and size > SAID else said
            try:
                (right, speed, wait), memory = alone(under, ear, grammar, some)
            except BrokenProcessPool:
                print(f"{name}: {who} had not heard {len(some)} of them after {PATIENCE} s")
                continue
            note = f"{speed:.0f} times real time, {memory:.0f} MB, ready in {wait:.1f} s"
            report(f"{name}: {who}", right, "% right", note)
    stream, decoder = asr.Stream(MODEL, RATE), pocketsphinx.Decoder(lm=None, loglevel="FATAL")
    lists = [texts[at : at + SWITCHED] for at in range(0, 10 * SWITCHED, SWITCHED)]
    ours = [timed(partial(stream.switch, grammar=own)) for own in lists]
    theirs = [timed(decoder.add_jsgf_string, str(n), jsgf(own)) for n, own in enumerate(lists)]
    report(
        f"switching to {SWITCHED} new commands: median",
        np.median(ours),
        "s",
        f"PocketSphinx: {np.median(theirs):.3f} s",
    )
    spoken, talk = joined(said)[0], np.concatenate([joined(own)[0] for own in talks()[:3]])
    grammar = jsgf(texts[:SAID])
    for name, ours, theirs in (
        ("commands", our_feeds(spoken, grammar=grammar), their_feeds(spoken, grammar)),
        ("other speech, under a grammar", our_feeds(talk, grammar=grammar), their_feeds(talk, grammar)),
        ("keywords", our_feeds(talk, keywords=texts[:SWITCHED]), ()),
        ("dictation", our_feeds(talk), their_feeds(talk)),
    ):
        ours, theirs = list(ours), list(theirs)
        note = f"the longest {max(ours):.2f} s" + (
            f"; PocketSphinx: {np.quantile(theirs, 0.99):.2f} s" if theirs else ""
        )
        report(f"0.1 s of {name}: 99% are done within", np.quantile(ours, 0.99), "s", note)


def main() -> None:
    errors_and_delay()
    memory_over_hours()
    in_an_application()
