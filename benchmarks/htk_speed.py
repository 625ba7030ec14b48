"""Whole processes from audio files on one core: ours against HCopy with HERest, and HCopy with HVite.

Both train the Aurora-2 schedule from a flat start on HTK's MFCCs, and both then decode with our model.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import asr
from asr.acoustic.hmms import left_to_right
from asr.corpus.forms import kaldi
from asr.corpus.utterance import Utterance
from asr.formats.htk_labels import format_mlf
from asr.formats.marks import Entry
from asr.formats.transcripts import read_transcripts
from benchmarks import workload
from benchmarks.htk import htk
from benchmarks.timing import fastest, report

BEAMS = "-t", 250, 150, 1000  # Aurora-2's, for HERest
# HHEd's script, the label file, and the passes after it.
SCHEDULE = (
    ("", "plain.mlf", 3),
    (
        "AT 2 4 0.2 {sil.transP}\nAT 4 2 0.2 {sil.transP}\nAT 1 3 0.3 {sp.transP}\n"
        "TI pause {sil.state[3],sp.state[2]}\nMU 2 {sil.state[2-4].mix}",
        "paused.mlf",
        3,
    ),
    ("MU 2 {(WORDS).state[2-17].mix}\nMU 3 {sil.state[2-4].mix}", "paused.mlf", 3),
    ("MU 3 {(WORDS).state[2-17].mix}\nMU 6 {sil.state[2-4].mix}", "paused.mlf", 7),
)


def write_lines(path: Path, lines: Sequence[object]) -> None:
    path.write_text("".join(f"{line}\n" for line in lines))


def lay_out(folder: Path, given: Sequence[Utterance]) -> list[Utterance]:
    """A Kaldi directory for us, and HTK's lists of the same files. Each visit to a recording gets a copy."""
    (folder / "audio").mkdir(parents=True)
    utterances = []
    for number, utterance in enumerate(given):
        path = shutil.copy(utterance.audio.path, folder / "audio" / f"u{number:05}.wav")
        utterances.append(replace(utterance, id=f"u{number:05}", audio=replace(utterance.audio, path=str(path))))
    kaldi.write(folder / "data", utterances)
    write_lines(folder / "pairs", [f"{u.audio.path} {folder / u.id}.mfc" for u in utterances])
    write_lines(folder / "features", [f"{folder / u.id}.mfc" for u in utterances])
    return utterances


def prototype(name: str, states: int, gaussian: str) -> str:
    emitting = " ".join(f"<STATE> {state + 2} {gaussian}" for state in range(states))
    moves = " ".join(str(value) for value in left_to_right(states).flat)
    return f'~h "{name}" <BEGINHMM> <NUMSTATES> {states + 2} {emitting} <TRANSP> {states + 2} {moves} <ENDHMM>\n'


def prepare_training(folder: Path, utterances: Sequence[Utterance], words: Sequence[str], kind: str) -> None:
    for name, gap in (("plain", ()), ("paused", ("sp",))):
        spoken = ([unit for word in u.words or () for unit in (*gap, word)][len(gap) :] for u in utterances)
        entries = [Entry(u.id, ("sil", *units, "sil"), "") for u, units in zip(utterances, spoken)]
        (folder / f"{name}.mlf").write_text(format_mlf(entries, "lab"))
    write_lines(folder / "units", [*words, "sil", "sp"])
    standard = f"<MEAN> 39 {'0 ' * 39}<VARIANCE> 39 {'1 ' * 39}"
    (folder / "proto").write_text(f"~o <VECSIZE> 39 <{kind}>\n{prototype('proto', 1, standard)}")


def train_with_htk(folder: Path, config: Path, words: Sequence[str]) -> None:
    run = partial(htk, folder=folder)
    run("HCopy", "-C", config, "-S", "pairs")
    (folder / "flat").mkdir(exist_ok=True)
    run("HCompV", "-f", 0.01, "-m", "-S", "features", "-M", "flat", "proto")
    options, _, flat = (folder / "flat" / "proto").read_text().partition("~h")
    gaussian = flat[flat.index("<MEAN>") : flat.index("<GCONST>")]
    sizes = {**dict.fromkeys(words, 16), "sil": 3, "sp": 1}
    models = "".join(prototype(name, size, gaussian) for name, size in sizes.items())
    (folder / "models").write_text(options + (folder / "flat" / "vFloors").read_text() + models)
    for script, labels, passes in SCHEDULE:
        if script:
            (folder / "edit").write_text(script.replace("WORDS", ",".join(words)) + "\n")
            run("HHEd", "-H", "models", "edit", "units")
        for _ in range(passes):
            run("HERest", *BEAMS, "-I", labels, "-S", "features", "-H", "models", "units")


def decode_with_htk(folder: Path, export: Path) -> None:
    htk("HCopy", "-C", export / "config", "-S", folder / "pairs")
    files = "-S", folder / "features", "-l", "*", "-i", folder / "heard.mlf"
    htk("HVite", "-H", "hmmdefs", *files, "-w", "network", "dict", "models.list", folder=export)


def ours(work: Path, *words: object) -> None:
    """With an empty cache, but with the kernels compiled."""
    with tempfile.TemporaryDirectory(dir=work) as cache:
        htk("env", f"ASR_CACHE={cache}", sys.executable, "-m", "asr", *words, "--jobs", 1)


def main() -> None:
    if not shutil.which("HCopy"):
        sys.exit("this needs HTK's tools on the PATH")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        train, test, model, export = work / "train", work / "test", work / "model.asr", work / "export"
        training = lay_out(train, workload.training_utterances())
        lay_out(test, workload.decoding_utterances())
        flavour = "--set", "frontend.analyser.flavour=htk"
        train_ours = partial(ours, work, "train", "baseline", train / "data", "--out", model, *flavour)
        train_ours()
        asr.export_htk(model, export)
        words = asr.info(model)["words"]
        prepare_training(train, training, words, asr.info(model)["parameter_kind"])
        own, theirs = fastest(train_ours, partial(train_with_htk, train, export / "config", words), rounds=2)
        report("training, 276k frames, 16 passes", theirs / own, "times HTK's", f"{own:.1f} s against {theirs:.1f} s")
        decode_ours = partial(ours, work, "decode", model, test / "data", "--out", test / "heard.txt", "--overwrite")
        decode_ours()
        own, theirs = fastest(decode_ours, partial(decode_with_htk, test, export), rounds=2)
        report("exact decoding, 834k frames", theirs / own, "times HTK's", f"{own:.1f} s against {theirs:.1f} s")
        heard = [{e.id[-6:]: e.words for e in read_transcripts(test / file)} for file in ("heard.txt", "heard.mlf")]
        same = sum(words == heard[1].get(name) for name, words in heard[0].items())
        report("utterances with HVite's words", 100 * same / len(heard[0]), "%")
