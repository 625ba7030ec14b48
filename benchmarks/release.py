"""Decoding speed, memory and word error against release 0.2.0, as whole processes. It needs this clone's history.

ASR_OLD_RUN may name a folder in which that release has run `asr run librispeech --only best`.
"""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import asr
from asr.corpus.utterance import Utterance
from asr.files.access import write_text
from benchmarks.english import MODEL, RATE, utterances
from benchmarks.timing import report

ROOT, RELEASE = Path(__file__).parent.parent, "8d2acbf"
WORK = ROOT / "runs" / f"release-{RELEASE}"
_CONDITIONS = {
    "clean (A)": "-a", "in noise (B)": "-b", "in rooms (C)": "-c", "in both (D)": "-d", "telephone": "-telephone",
}  # fmt: skip
# The status file has the peak of this process alone, where getrusage may give that of its parent.
_MAIN = """
import atexit, pathlib
atexit.register(lambda: pathlib.Path("status").write_text(pathlib.Path("/proc/self/status").read_text()))
from asr.cli.main import main
main()
"""


class Decoding(NamedTuple):
    seconds: float
    error: float  # %
    peak: float  # MB


def install_release(folder: Path) -> None:
    """Without its dependencies, so that both run on the same libraries."""
    (folder / "source").mkdir(exist_ok=True)
    archive = subprocess.run(["git", "-C", ROOT, "archive", RELEASE], check=True, capture_output=True).stdout
    subprocess.run(["tar", "-x", "-C", folder / "source"], input=archive, check=True)
    install = "install", "--quiet", "--no-deps", "--target", folder / "site", folder / "source"
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)


class Program:
    """`asr`, of the release or of this checkout."""

    def __init__(self, work: Path, is_release: bool) -> None:
        self._work, self._environment = work, dict(os.environ)
        work.mkdir(parents=True, exist_ok=True)
        if is_release:
            if not (work / "site").is_dir():
                install_release(work)
            self._environment |= {"PYTHONPATH": str(work / "site"), "ASR_CACHE": str(work / "cache")}

    def run(self, *arguments: object) -> float:
        """The seconds that it took."""
        command = [sys.executable, "-c", _MAIN, *map(str, arguments)]
        start = time.perf_counter()
        subprocess.run(command, cwd=self._work, env=self._environment, check=True, capture_output=True)
        return time.perf_counter() - start

    def decode(self, model: object, data: Path, jobs: int = 1) -> Decoding:
        """After a run on one file that compiles the kernels and fills the cache."""
        self.run("decode", model, utterances()[0].audio.path)
        seconds = self.run("decode", model, data, "--jobs", jobs, "--out", self._work / "heard.txt")
        counts = asr.score(data, self._work / "heard.txt")
        peak = float((self._work / "status").read_text().split("VmHWM:")[1].split()[0]) / 1024
        return Decoding(seconds, 100 * counts["errors"] / counts["total"], peak)


def as_corpus(folder: Path, some: Sequence[Utterance], by_speaker: bool = True) -> Path:
    write_text(folder / "wav.scp", "".join(f"{u.id} {u.audio.path}\n" for u in some))
    write_text(folder / "text", "".join(f"{u.id} {' '.join(u.words)}\n" for u in some))
    write_text(folder / "utt2spk", "".join(f"{u.id} {u.speaker if by_speaker else u.id}\n" for u in some))
    return folder


def of_speakers(some: Sequence[Utterance], step: int) -> list[Utterance]:
    chosen = sorted({utterance.speaker for utterance in some})[::step]
    return [utterance for utterance in some if utterance.speaker in chosen]


def released_best() -> Path:
    """The model `best` of `librispeech`, as the release trains it."""
    if not (best := Path(os.environ.get("ASR_OLD_RUN", WORK / "run")).absolute() / "models/best.asr").exists():
        only = "--only", "best", "--set", "tests=[test]"
        Program(WORK, True).run("run", "librispeech", *only, "--out", best.parent.parent)
    return best


def compare(
    what: str, old_model: object, new_model: object, some: Sequence[Utterance], by_speaker: bool = True
) -> None:
    data, audio = as_corpus(WORK / "data", some, by_speaker), sum(u.audio.seconds(RATE) for u in some)
    old, new = Program(WORK, True).decode(old_model, data), Program(WORK, False).decode(new_model, data)
    note = f"{audio / old.seconds:.1f} to {audio / new.seconds:.1f} times real time; "
    note += f"error {old.error:.2f}% to {new.error:.2f}%; peak {old.peak:.0f} to {new.peak:.0f} MB"
    report(f"{what} ({sum(len(u.words) for u in some):,} words)", old.seconds / new.seconds, "x as fast", note)


def main() -> None:
    for what, suffix in _CONDITIONS.items():
        compare(f"english, {what}", "english", MODEL, utterances(suffix))
    compare("english, clean, speakers unknown", "english", MODEL, utterances("-a"), by_speaker=False)
    old, new = ((root / "asr" / "models" / "english.asr").stat().st_size / 1e6 for root in (WORK / "source", ROOT))
    report("english, its file", new, "MB", f"{old:.1f} MB before")
    best = released_best()
    compare("best-sentences, clean", best, best, of_speakers(utterances(), 2))
