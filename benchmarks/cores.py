"""What a second core gains where all the speech is one speaker's, as whole processes."""

from functools import partial

import soundfile

from benchmarks.english import RATE, joined, utterances
from benchmarks.release import WORK, Program, as_corpus, of_speakers
from benchmarks.timing import fastest, report


def main() -> None:
    program, one = Program(WORK, False), of_speakers(utterances("-clean"), 100)
    soundfile.write(long := WORK / "long.flac", samples := joined(one)[0], RATE)
    program.run("decode", "english", one[0].audio.path)  # compiles the kernels
    for what, data in (("one speaker's files", as_corpus(WORK / "data", one)), ("one long file", long)):
        runs = (partial(program.run, "decode", "english", data, "--jobs", jobs) for jobs in (1, 2))
        single, both = fastest(*runs, rounds=3)
        note = f"{len(samples) / RATE:.0f} s of speech in {single:.1f} and {both:.1f} s"
        report(f"english on two cores against one: {what}", single / both, "x as fast", note)
