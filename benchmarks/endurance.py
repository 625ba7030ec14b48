"""The ready English model's memory, over hours of one stream in which speakers take turns."""

import resource

import numpy as np

import asr
from benchmarks.english import MODEL, RATE, utterances
from benchmarks.timing import report

MINUTES = (10, 30, 60, 90, 120)
PIECE = 1600  # samples


def main() -> None:
    stream, remaining = asr.Stream(MODEL, RATE), iter(utterances("-clean"))
    fed = finals = 0
    for minutes in MINUTES:
        while fed < 60 * minutes * RATE:
            samples = next(remaining).audio.read(RATE).astype(np.int16)
            finals += sum(len(stream.feed(samples[at : at + PIECE])) for at in range(0, len(samples), PIECE))
            fed += len(samples)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        report(f"peak memory after {minutes} minutes", peak, "MB", f"{finals} final results")
