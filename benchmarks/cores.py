"""What a second core gains where all the speech is one speaker's, as whole processes."""

import soundfile

from benchmarks.english import RATE, joined, utterances
from benchmarks.release import WORK, Program, as_corpus, of_speakers
from benchmarks.timing import report


def main() -> None:
    WORK.mkdir(parents=True, exist_ok=True)
    program, one = Program(WORK, False), of_speakers(utterances("-clean"), 100)
    soundfile.write(long := WORK / "long.flac", samples := joined(one)[0], RATE)
    program.run("decode", "english", one[0].audio.path)  # compiles the kernels
    for what, data in (("one speaker's files", as_corpus(WORK / "data", one)), ("one long file", long)):
        single, both = (min(program.run("decode", "english", data, "--jobs", n) for _ in range(2)) for n in (1, 2))
        note = f"{len(samples) / RATE:.0f} s of speech in {single:.1f} and {both:.1f} s"
        report(f"english on two cores against one: {what}", single / both, "x as fast", note)
