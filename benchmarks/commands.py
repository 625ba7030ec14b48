"""The ready English model under grammars of words and of phrases, beside PocketSphinx: what it hears and rejects."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pocketsphinx

import asr
from asr.audio.recording import Audio
from asr.audio.samples import FULL_SCALE
from asr.augment import mixing
from asr.augment.conditions import Condition
from asr.corpus.utterance import Corpus, Utterance
from asr.data_prep._open import EVENTS, FSDD
from asr.data_prep.noisy_sentences import _noises
from asr.evaluate.charts import Series, lines
from asr.evaluate.drawing import figure_bytes
from asr.grammar.notations import list_of_phrases
from asr.model.calibration import Calibration
from benchmarks.english import MODEL, PICTURES, RATE, SET, aligned, decoded, through_pocketsphinx, utterances
from benchmarks.timing import report

MIN_CONFIDENCE = asr.load(MODEL)._core.get(Calibration).thresholds["grammar"]
STRAYS, SNR = 500, 10.0
EDGE, PAUSE, FLOOR_DB = 0.02, 0.3, -46  # what is put around a phrase that is cut out
DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
DIGIT_SPEAKERS = {"dev": ("george", "jackson", "lucas"), "test": ("nicolas", "theo", "yweweler")}


class Trials(NamedTuple):
    commands: list[str]
    said: list[Utterance]  # a stray one has no words. Each stands alone, with no speaker to adapt to.


@cache
def alignments() -> list[tuple[Utterance, asr.Hypothesis]]:
    whole = utterances("-clean")
    return [(utterance, result) for utterance, result in zip(whole, aligned(whole)) if not result.doubts]


def phrases(sizes: Sequence[int], least_seconds: float) -> dict[str, list[tuple[str, Audio]]]:
    """The speaker and the audio of each time that one is said. Those of the most speakers come first."""
    found = defaultdict(list)
    for utterance, result in alignments():
        for run in (result.words[n : n + size] for size in sizes for n in range(len(result.words) - size + 1)):
            if sum(word.end - word.start for word in run) >= least_seconds:  # a shorter one is mumbled
                audio = utterance.audio.cut(max(0, run[0].start - EDGE), run[-1].end + EDGE)
                found[" ".join(word.label.lower() for word in run)].append((utterance.speaker, audio))
    return dict(sorted(found.items(), key=lambda item: (-len(dict(item[1])), item[0])))


def overlap(one: str, other: str) -> bool:
    return f" {one} " in f" {other} " or f" {other} " in f" {one} "


def cut_from_sentences(count: int, sizes: Sequence[int], least_seconds: float) -> Trials:
    said, commands = phrases(sizes, least_seconds), list[str]()
    for text in said:
        if len(commands) < count and not any(overlap(text, other) for other in commands):
            commands.append(text)
    strays = [audio for text, own in said.items() if not any(overlap(text, c) for c in commands) for _, audio in own]
    pairs = [(text, audio) for text in commands for audio in dict(said[text]).values()]
    pairs += [("", strays[n]) for n in np.random.default_rng(0).choice(len(strays), STRAYS, replace=False)]
    return Trials(commands, [Utterance(str(n), audio, tuple(text.split())) for n, (text, audio) in enumerate(pairs)])


def digits() -> Trials:
    """FSDD's files as they are: at 8 kHz, and trimmed. The grammar holds zero to four."""
    names = [
        f"{digit}_{speaker}_{take}" for speaker in DIGIT_SPEAKERS[SET] for digit in range(10) for take in range(30)
    ]
    folder, held = FSDD.find(None) / "recordings", DIGITS[:5]
    return Trials(held, [Utterance(n, Audio(str(folder / f"{n}.wav")), tuple(held[int(n[0]) :][:1])) for n in names])


def between_pauses(said: Sequence[Utterance], in_noise: bool) -> list[Utterance]:
    """The noises are those of `noisy-sentences`. The SNR is taken over the phrase alone."""
    random, kinds = np.random.default_rng(0), _noises(SET == "test", Corpus(utterances("-clean")), None)

    def changed(utterance: Utterance) -> Utterance:
        samples, kind = utterance.audio.read(RATE), kinds[random.integers(len(kinds))]
        padded = np.pad(samples, round(PAUSE * RATE))
        padded = padded + random.normal(0, samples.std() * 10 ** (FLOOR_DB / 20), len(padded))
        condition = Condition(kind[random.integers(len(kind))] if in_noise else None, SNR, random.random())
        heard, _ = condition.apply(padded.astype(np.float32), RATE, mixing.rms_level(samples))
        return replace(utterance, audio=Audio.of(np.clip(heard / FULL_SCALE, -1, 0.9999), RATE))

    return list(map(changed, said))


def all_trials() -> Iterator[tuple[str, Trials]]:
    kinds = {
        "50 phrases": cut_from_sentences(50, (2, 3, 4), 0.6),
        "20 words": cut_from_sentences(20, (1,), 0.35),
        "5 digits": digits(),
    }
    for name, (commands, said) in kinds.items():
        yield name, Trials(commands, said if "digits" in name else between_pauses(said, in_noise=False))
        yield f"{name} at {SNR:g} dB", Trials(commands, between_pauses(said, in_noise=True))


def rates(said: Sequence[Utterance], heard: Sequence[str]) -> tuple[float, float]:
    """The percentages of the commands that are right, and of the strays that are accepted."""
    right = [text.lower().split() == list(own.words) for own, text in zip(said, heard) if own.words]
    accepted = [bool(text) for own, text in zip(said, heard) if not own.words]
    return 100 * np.mean(right or [np.nan]), 100 * np.mean(accepted)


def nearest(result: asr.Hypothesis) -> tuple[str, float]:
    """The sentence that was accepted or rejected, and its confidence."""
    if result.words:
        return result.text, float(np.mean([word.confidence for word in result.words]))
    return next(((mark.label, mark.confidence) for mark in result.rejected), ("", 0.0))


def by_pocketsphinx(trials: Trials) -> list[str]:
    decoder = pocketsphinx.Decoder(lm=None, loglevel="FATAL")
    known = [text for text in trials.commands if all(map(decoder.lookup_word, text.split()))]
    decoder.add_jsgf_string("commands", list_of_phrases(known).replace('"', ""))
    decoder.activate_search("commands")

    def heard(utterance: Utterance) -> str:
        through_pocketsphinx(decoder, utterance)
        return found.hypstr if (found := decoder.hyp()) and found.hypstr in known else ""

    return list(map(heard, trials.said))


def report_accepted(name: str, kind: str, commands: list[str], strays: Sequence[Audio]) -> None:
    trials = Trials(commands, [Utterance(str(n), audio, ()) for n, audio in enumerate(strays)])
    heard = [result.text for result in decoded(trials.said, grammar=commands)], by_pocketsphinx(trials)
    ours, theirs = (rates(trials.said, own)[1] for own in heard)
    report(f"{name}: {kind} accepted, of {len(strays)}", ours, "%", f"PocketSphinx: {theirs:.1f}%")


def main() -> None:
    curves, thresholds = {}, sorted({0.02, 0.05, *np.arange(1, 10) / 10, 0.95, 0.98, MIN_CONFIDENCE})
    for name, trials in all_trials():
        results = decoded(trials.said, grammar=trials.commands)
        ours, theirs = (rates(trials.said, own) for own in ([r.text for r in results], by_pocketsphinx(trials)))
        count = sum(bool(own.words) for own in trials.said)
        report(f"{name}: right, of {count}", ours[0], "%", f"PocketSphinx: {theirs[0]:.1f}%")
        report(
            f"{name}: strays accepted, of {len(trials.said) - count}", ours[1], "%", f"PocketSphinx: {theirs[1]:.1f}%"
        )
        found = list(map(nearest, results))
        points = [rates(trials.said, [text if own >= least else "" for text, own in found]) for least in thresholds]
        curves[name] = [point[1] for point in points], [point[0] for point in points]
        if name == "50 phrases":
            report_accepted(name, "whole sentences", trials.commands, [own.audio for own in utterances()])
        if "dB" not in name:
            sounds = [Audio(str(path)) for path in sorted(EVENTS.files(EVENTS.find(None)))[SET == "test" :: 2]]
            report_accepted(name, "barks, ticks and sneezes", trials.commands, sounds)
    figure = lines(
        {name: Series(*xy) for name, xy in curves.items()}, "stray words or phrases accepted (%)", "commands right (%)"
    )
    default = ([own[thresholds.index(MIN_CONFIDENCE)] for own in axis] for axis in zip(*curves.values()))
    figure.axes[0].scatter(*default, s=90, facecolors="none", edgecolors="black", zorder=3)
    figure.axes[0].set(xlim=(0, 20), ylim=(60, 100.5))
    (PICTURES / "rejection.png").write_bytes(figure_bytes(figure))
