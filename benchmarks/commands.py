"""The ready English model with a grammar of 50 commands, which are cut from the test speakers' aligned sentences."""

import tempfile
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from asr.corpus.audio import Audio
from asr.corpus.utterance import Utterance
from benchmarks.english import aligned, decoded, utterances
from benchmarks.timing import report

COMMANDS, OTHERS = 50, 500
WORDS, LEAST_SECONDS = (2, 3, 4), 0.6  # a shorter phrase is mumbled in a sentence, as no command would be


def phrases(some: Sequence[Utterance]) -> dict[str, list[tuple[str, Audio]]]:
    """The speaker and the audio of each time that a phrase is said. Those of the most speakers come first."""
    found = defaultdict(list)
    for utterance, result in zip(some, aligned(some)):
        for run in (result.words[n : n + size] for size in WORDS for n in range(len(result.words) - size + 1)):
            if sum(word.end - word.start for word in run) >= LEAST_SECONDS and not result.doubts:
                text = " ".join(word.label.lower() for word in run)
                found[text].append((utterance.speaker, utterance.audio.cut(run[0].start, run[-1].end)))
    return dict(sorted(found.items(), key=lambda item: (-len(dict(item[1])), item[0])))


def overlap(one: str, other: str) -> bool:
    return f" {one} " in f" {other} " or f" {other} " in f" {one} "


def trials() -> tuple[list[str], dict[str, list[Utterance]]]:
    """The commands, and what is said to them. Each utterance stands alone, with no speaker to adapt to."""
    said, commands = phrases(utterances("-clean")), []
    for text in said:
        if len(commands) < COMMANDS and not any(overlap(text, other) for other in commands):
            commands.append(text)
    strangers = [text for text in said if not any(overlap(text, command) for command in commands)]
    chosen = [strangers[n] for n in np.random.default_rng(0).choice(len(strangers), OTHERS, replace=False)]
    kinds = {
        "commands": [(text, audio) for text in commands for _, audio in said[text]],
        "sentences": [("", utterance.audio) for utterance in utterances()],
        "other phrases": [("", said[text][0][1]) for text in chosen],
    }
    return commands, {
        kind: [Utterance(str(n), audio, tuple(text.split())) for n, (text, audio) in enumerate(pairs)]
        for kind, pairs in kinds.items()
    }


def main() -> None:
    commands, kinds = trials()
    with tempfile.TemporaryDirectory() as folder:
        (grammar := Path(folder, "commands.gram")).write_text(" |\n".join(commands))
        for kind, some in kinds.items():
            heard = [tuple(result.text.lower().split()) for result in decoded(some, grammar=grammar)]
            right = [words == utterance.words for words, utterance in zip(heard, some)]
            wrong = 100 * np.mean([bool(words) and not is_right for words, is_right in zip(heard, right)])
            if kind == "commands":
                report(f"{len(some)} commands: right", 100 * np.mean(right), "%", f"{wrong:.1f}% give another")
            else:
                report(f"{len(some)} {kind}: trigger a command", wrong, "%")
