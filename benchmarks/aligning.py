"""Aligning with the ready English model: speed, hours of prose, missing text, and an interview."""

import re
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import parselmouth
import pocketsphinx
import soundfile
from parselmouth.praat import call

import asr
from asr.corpus.utterance import Utterance
from asr.formats.marks import Mark
from asr.formats.textgrid import format_textgrid
from asr.formats.tiers import Tier
from benchmarks.english import MODEL, RATE, aligned, joined, through_pocketsphinx, utterances
from benchmarks.timing import alone, report
from tests import sounds

NEAR = 0.05 + 1e-6  # seconds
MISSING = 0.05  # of the sentences


def in_hours(results: Sequence[asr.Hypothesis]) -> list[np.ndarray]:
    """The numbers of the utterances, in runs of equal length and at least an hour."""
    ends = np.cumsum([result.duration for result in results])
    count = max(1, int(ends[-1] // 3600))
    return np.split(np.arange(len(results)), ends.searchsorted(ends[-1] * np.arange(1, count) / count))


def share_in_place(expected: Sequence[tuple[str, float]], result: asr.Hypothesis) -> list[bool]:
    """For each word and its start, whether the result has that word there."""
    starts = defaultdict(list)
    for word in result.words:
        starts[word.label.lower()].append(word.start)
    return [any(abs(start - other) <= NEAR for other in starts[label.lower()]) for label, start in expected]


def as_one_file(
    some: Sequence[Utterance], alone: Sequence[asr.Hypothesis], written: np.ndarray, spoken: np.ndarray
) -> tuple[list[bool], list[bool], float, int]:
    """Of the sentences that are both `written` and `spoken`, whether each word is in place.

    Of the others, whether each is flagged. Then the seconds that aligning took, and the stretches called poor.
    """
    samples, offsets = joined([utterance for utterance, kept in zip(some, spoken) if kept])
    offsets = np.append(offsets, len(samples) / RATE)[np.cumsum(spoken) - spoken]
    with tempfile.TemporaryDirectory() as folder:
        soundfile.write(Path(folder, "chapter.wav"), samples, RATE)
        sentences = (" ".join(u.words).capitalize() + "." for u, kept in zip(some, written) if kept)
        Path(folder, "chapter.txt").write_text(" ".join(sentences))
        model, start = asr.load(MODEL), time.perf_counter()
        (result,) = asr.align(model, folder, jobs=1)
    seconds, expected, flagged = time.perf_counter() - start, [], []
    for own, offset, is_written, is_spoken in zip(alone, offsets, written, spoken):
        if is_written and is_spoken:
            expected += [(word.label, offset + word.start) for word in own.words]
        else:
            kind, middle = ("untranscribed", offset + own.duration / 2) if is_spoken else ("unspoken", offset)
            flagged.append(any(d.kind == kind and d.start - 1 <= middle <= d.end + 1 for d in result.doubts))
    return share_in_place(expected, result), flagged, seconds, sum(d.kind == "poor" for d in result.doubts)


def beside_pocketsphinx(some: Sequence[Utterance], results: Sequence[asr.Hypothesis]) -> None:
    """On the utterances whose every word it knows, and that both align whole."""
    decoder, differences, compared = pocketsphinx.Decoder(loglevel="FATAL", lm=None), [], 0
    timed, their_seconds = [], 0.0
    for utterance, result in zip(some, results):
        words = [word.lower() for word in utterance.words]
        if len(result.words) == len(words) and all(map(decoder.lookup_word, words)):
            began = time.perf_counter()
            decoder.set_align_text(" ".join(words))
            through_pocketsphinx(decoder, utterance)
            timed, their_seconds = [*timed, utterance], their_seconds + time.perf_counter() - began
            starts = [part.start_frame / 100 for part in decoder.seg() or () if re.match(r"[\w']", part.word)]
            if len(starts) == len(words):
                differences += [abs(word.start - start) for word, start in zip(result.words, starts)]
                compared += 1
    began = time.perf_counter()
    aligned(timed, jobs=1)
    report("speed against PocketSphinx, which places only words", their_seconds / (time.perf_counter() - began), "x")
    for limit in (20, 50):
        share = 100 * np.mean(np.array(differences) <= limit / 1000 + 1e-6)
        report(f"words that start within {limit} ms of PocketSphinx's", share, "%", f"{compared} utterances")


def readings() -> None:
    everything = utterances("-clean")
    aligned(everything[:1])  # compiles the kernels
    start = time.perf_counter()
    alone = aligned(everything, jobs=1)
    seconds, words = sum(result.duration for result in alone), sum(len(u.words) for u in everything)
    report("an utterance at a time, with loading", seconds / (time.perf_counter() - start), "x real time")
    report("utterances that fail", sum(bool(result.error) for result in alone), f"of {len(alone)}")
    report("words that get no time", words - sum(len(result.words) for result in alone), f"of {words}")
    report("utterances with a doubt", sum(bool(result.doubts) for result in alone), f"of {len(alone)}")
    every, fewer = np.ones(len(alone), bool), np.random.default_rng(0).random(len(alone)) > MISSING
    cases = {"whole": (every, every), "less text": (fewer, every), "less speech": (every, fewer)}
    for name, (written, spoken) in cases.items():
        hours = [
            as_one_file([everything[n] for n in own], [alone[n] for n in own], written[own], spoken[own])
            for own in in_hours(alone)
        ]
        in_place, flagged = (np.concatenate([hour[part] for hour in hours]) for part in (0, 1))
        speed = sum(result.duration for result, kept in zip(alone, spoken) if kept) / sum(hour[2] for hour in hours)
        note = f"{speed:.0f} times real time; {flagged.sum():.0f} of {len(flagged)} odd sentences flagged"
        note += f"; {sum(hour[3] for hour in hours)} poor stretches"
        report(f"{len(hours)} long files, {name}: words within 50 ms", 100 * in_place.mean(), "%", note)
    beside_pocketsphinx(everything[::5], alone[::5])


TUNE, CROSSTALK, NEAR_TURN = 30, 0.1, 0.05 + 1e-6  # seconds, an amplitude, and seconds
SPEAKERS = "Ann", "Bob"


def write_interview(folder: Path, minutes: int, overlap: float) -> dict[str, list[tuple[str, float]]]:
    """As a TextGrid, and as plain text. Returns each speaker's words, with the starts that they have on their own."""
    everything = utterances("-clean")
    voices = [[u for u in everything if u.speaker == name] for name in sorted({u.speaker for u in everything})[:2]]
    clean = [aligned(own) for own in voices]
    samples = np.zeros((RATE * 60 * (minutes + 1), 2), np.float32)
    samples[: RATE * TUNE] = 1500 * sounds.band(TUNE)[:, None]
    tiers, expected, text = [Tier(name, []) for name in SPEAKERS], {name: [] for name in SPEAKERS}, []
    start, random = float(TUNE), np.random.default_rng(0)
    while start < 60 * minutes:
        who = len(text) % 2
        number = len(text) // 2 % len(voices[who])
        said, words = voices[who][number].audio.read(RATE), " ".join(voices[who][number].words).capitalize()
        samples[round(start * RATE) :][: len(said)] += said[:, None] * np.roll([1, CROSSTALK], who)
        tiers[who].marks.append(Mark(words, start, end := start + len(said) / RATE))
        expected[SPEAKERS[who]] += [(word.label, start + word.start) for word in clean[who][number].words]
        text.append(words)
        start = round(
            max([end - random.uniform(0, overlap), *(mark.end for mark in tiers[1 - who].marks[-1:])]) + 0.01, 2
        )
    for name in ("tiers", "plain"):
        (folder / name).mkdir()
        soundfile.write(
            folder / name / "talk.wav", samples[: round((end + 1) * RATE)].clip(-32768, 32767) / 32768, RATE
        )
    (folder / "tiers/talk.TextGrid").write_text(format_textgrid(tiers, end + 1))
    (folder / "plain/talk.txt").write_text(".\n".join(text))
    return expected


def run(folder: Path) -> float:
    from asr.cli.main import main

    start, sys.argv = time.perf_counter(), ["asr", "align", MODEL, str(folder), "--jobs", "1"]
    sys.argv += ["--by-recording", "--out", str(folder.parent / f"{folder.name}.TextGrid")]
    with suppress(SystemExit):
        main()
    return time.perf_counter() - start


def starts_in_praat(path: Path) -> dict[str, dict[str, list[float]]]:
    """By tier and by label."""
    grid, tiers = parselmouth.read(str(path)), {}
    for tier in range(1, call(grid, "Get number of tiers") + 1):
        if (name := call(grid, "Get tier name", tier)).endswith("words"):
            for number in range(1, call(grid, "Get number of intervals", tier) + 1):
                label = call(grid, "Get label of interval", tier, number)
                tiers.setdefault(name, {}).setdefault(label, []).append(
                    call(grid, "Get start time of interval", tier, number)
                )
    return tiers


def long_interview() -> None:
    for name, overlap in (("tiers", 2.0), ("plain", 0.0)):
        for minutes in (15, 60):
            with tempfile.TemporaryDirectory() as folder:
                expected = write_interview(Path(folder), minutes, overlap)
                seconds, peak = alone(run, Path(folder, name))
                found = starts_in_praat(Path(folder, f"{name}.TextGrid"))
            in_place = [
                any(
                    abs(start - other) <= NEAR_TURN
                    for other in found.get(f"{who} - words", found.get("words")).get(label, ())
                )
                for who, words in expected.items()
                for label, start in words
            ]
            note = f"of {len(in_place)}; {60 * minutes / seconds:.0f} times real time; {peak:.0f} MB"
            report(
                f"{minutes} minutes, {name}: words within 50 ms, as Praat reads them",
                100 * np.mean(in_place),
                "%",
                note,
            )


def main() -> None:
    readings()
    long_interview()
