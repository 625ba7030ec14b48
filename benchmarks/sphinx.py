"""SphinxTrain and PocketSphinx from Debian beside us on AN4, on one thread.

Both sides train from audio files, as whole processes. PocketSphinx decodes from features; we decode from audio.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import asr
from asr.data_prep._open import AN4
from benchmarks.timing import fastest, report

STAGES = (
    "000.comp_feat/slave_feat.pl", "00.verify/verify_all.pl", "20.ci_hmm/slave_convg.pl",
    "30.cd_hmm_untied/slave_convg.pl", "40.buildtrees/slave.treebuilder.pl", "45.prunetree/slave.state-tying.pl",
    "50.cd_hmm_tied/slave_convg.pl",
)  # fmt: skip
# Its size: 200 tied states of 8 Gaussians.
SAME_SIZE = """training.schedule=[
    {type: estimate, passes: 6}, {type: split, gaussians: 2, passes: 3}, {type: triphones, states: 200, passes: 3},
    {type: split, gaussians: 2, passes: 3}, {type: split, gaussians: 4, passes: 3},
    {type: split, gaussians: 8, silence: 8, passes: 4}]"""


def timed(command: list[object], folder: Path, **environment: object) -> float:
    start, settings = time.perf_counter(), {key: str(value) for key, value in environment.items()}
    subprocess.run(list(map(str, command)), cwd=folder, env=os.environ | settings, capture_output=True, check=True)
    return time.perf_counter() - start


def main() -> None:
    home = next(Path("/usr/lib").glob("*/sphinxtrain/scripts"), None)
    if not home or not shutil.which("pocketsphinx_batch") or not shutil.which("sphinx_fe"):
        sys.exit("install Debian's sphinxtrain, sphinxbase-utils and pocketsphinx first")
    an4 = AN4.find()
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        (work / "etc").mkdir()
        (work / "wav").symlink_to(an4 / "wav")
        for file in [*(an4 / "etc").iterdir(), home.parent / "etc" / "feat.params"]:
            shutil.copyfile(file, work / "etc" / file.name)
        template = (home.parent / "etc" / "sphinx_train.cfg").read_text()
        places = {
            "DB_NAME": "an4",
            "BASE_DIR": work,
            "SPHINXTRAIN_DIR": home.parent,
            "SPHINXTRAIN_BIN_DIR": "/usr/lib/sphinxtrain",
        }
        for key, value in places.items():
            template = template.replace(f"___{key}___", str(value))
        (work / "etc" / "sphinx_train.cfg").write_text(template)
        their_training = sum(timed(["perl", home / stage], work, PERL_USE_UNSAFE_INC=1) for stage in STAGES)
        batch = ["pocketsphinx_batch", "-hmm", "model_parameters/an4.cd_cont_200", "-lm", "etc/an4.lm.DMP"]
        batch += ["-dict", "etc/an4.dic", "-ctl", "etc/an4_test.fileids", "-cepdir", "feat", "-hyp", "theirs.txt"]
        batch += ["-lw", "10", "-beam", "1e-80", "-wbeam", "1e-40", "-wip", "0.2"]  # as SphinxTrain's decode stage
        their_decoding = min(timed(batch, work) for _ in range(3))

        ours, test = [sys.executable, "-m", "asr"], an4 / "etc" / "an4_test.fileids"
        train = [*ours, "train", "an4-triphone", an4 / "etc" / "an4_train.fileids", "--out", "an4.asr", "--jobs", 1]
        train += ["--set", SAME_SIZE, "--set", "search.beam=140"]
        our_training = min(timed(train, work, ASR_CACHE=work / f"cache{n}") for n in range(2))
        decode = [*ours, "decode", "an4.asr", test, "--jobs", 1, "--out", "ours.txt"]
        our_decoding = min(timed(decode, work) for _ in range(3))
        (warm,) = fastest(
            lambda: asr.decode(work / "an4.asr", test, jobs=1)
        )  # loads the model and builds the graph too
        size = "{states} states, {gaussians} Gaussians".format(**asr.info(work / "an4.asr"))

        (work / "theirs.trn").write_text(re.sub(r" -?\d+\)", ")", (work / "theirs.txt").read_text()))  # drop the scores
        errors = [asr.score(test, work / name)["error_rate"] for name in ("theirs.trn", "ours.txt")]
    report(
        "training: SphinxTrain against us",
        their_training / our_training,
        "times",
        f"{their_training:.1f} s and {our_training:.1f} s; {size}",
    )
    report(
        "decoding: PocketSphinx against us, in a running process",
        their_decoding / warm,
        "times",
        f"{their_decoding:.2f} s and {warm:.2f} s",
    )
    report(
        "decoding: the same, with Python's and numba's start-up",
        their_decoding / our_decoding,
        "times",
        f"{our_decoding:.2f} s",
    )
    report("word error of Sphinx", errors[0], "%", f"ours, untuned: {errors[1]:.2f}%")
