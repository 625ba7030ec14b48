"""An interview of an hour: two speakers who overlap, a channel each, and a tune before them."""

import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import parselmouth
import soundfile
from parselmouth.praat import call

from asr.formats.marks import Mark
from asr.formats.textgrid import format_textgrid
from asr.formats.tiers import Tier
from benchmarks.english import MODEL, RATE, aligned, utterances
from benchmarks.timing import alone, report
from tests import sounds

TUNE, CROSSTALK, NEAR = 30, 0.1, 0.05 + 1e-6  # seconds, an amplitude, and seconds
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


def main() -> None:
    for name, overlap in (("tiers", 2.0), ("plain", 0.0)):
        for minutes in (15, 60):
            with tempfile.TemporaryDirectory() as folder:
                expected = write_interview(Path(folder), minutes, overlap)
                seconds, peak = alone(run, Path(folder, name))
                found = starts_in_praat(Path(folder, f"{name}.TextGrid"))
            in_place = [
                any(
                    abs(start - other) <= NEAR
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
