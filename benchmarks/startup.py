"""How long a user waits for one short recording: whole processes, the first after installing and the second."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from asr.audio.recording import write_wav
from asr.corpus.forms import read_corpus
from benchmarks import workload
from benchmarks.timing import fastest, report

# The least that any program pays for a kernel: numba's import, and the loading of one line from its cache.
ONE_KERNEL = "import numba\n\n@numba.njit(cache=True)\ndef same(x):\n    return x\n\nsame(0)\n"


def python(environment: dict[str, str], *words: object) -> None:
    subprocess.run([sys.executable, *map(str, words)], env=environment, check=True, capture_output=True)


def main() -> None:
    sample = read_corpus(Path(os.environ["ASR_CORPORA"], "librispeech-sample")).utterances
    sentence = min(sample, key=lambda utterance: abs(utterance.audio.seconds(16000) - 6))
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        (work / "one_kernel.py").write_text(ONE_KERNEL)
        for model, utterance in (("digits", workload.sets()["clean"].utterances[3]), ("english", sentence)):
            write_wav(work / "speech.wav", samples := utterance.audio.read(16000), 16000)
            fresh = {"NUMBA_CACHE_DIR": str(work / model / "kernels"), "ASR_CACHE": str(work / model / "cache")}
            run = partial(python, os.environ | fresh)
            decode = partial(run, "-m", "asr", "decode", model, work / "speech.wav")
            report(f"the first `asr decode {model}`", *fastest(decode, rounds=1), "s")
            peers = partial(run, "-c", "import numba"), partial(run, work / "one_kernel.py")
            ours, bare, ready = fastest(decode, *peers, rounds=9)
            ratios = f"{ours / bare:.2f} times `import numba`; {ours / ready:.2f} times that and one cached kernel"
            report(f"the second, of {len(samples) / 16000:.1f} s of speech", ours, "s", ratios)
