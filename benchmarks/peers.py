"""Other toolkits on our work: hmmlearn and the Kaldi wrappers with our model, and Sphinx on AN4.

Sphinx needs Debian's sphinxtrain, sphinxbase-utils and pocketsphinx.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import kaldi_hmm_gmm as khg
import kaldi_native_fbank as knf
import kaldifst
import numpy as np
from hmmlearn.hmm import GMMHMM

import asr
from asr.acoustic.hmms import HmmSet
from asr.data_prep._open import AN4
from asr.decoding.choosing import recogniser
from asr.grammar.word_graph import EMPTY, FINAL, START
from asr.graph.compile import Graph
from asr.runtime.workers import Workers, start_workers
from asr.training.checkpoint import Checkpoint
from asr.training.trainer import Estimation, Trainer
from benchmarks import workload
from benchmarks.timing import fastest, gemm, report

HMMLEARN_SHARE = 20  # it runs on every twentieth utterance, and its time is scaled up


def edges(graph: Graph, hmms: HmmSet) -> list[tuple[int, int, float]]:
    """(source, target, probability) over the graph's states and, after them, its nodes."""
    found, states = [], len(graph.pdfs)
    for arc in graph.arcs:
        matrix = np.array([[0, np.exp(arc["weight"])]]) if arc["unit"] == EMPTY else hmms.transitions[arc["unit"]]
        places = [
            states + arc["source"],
            *range(arc["first"], arc["first"] + matrix.shape[1] - 2),
            states + arc["target"],
        ]
        found += [(int(places[i]), int(places[j]), matrix[i, j]) for i, j in zip(*np.nonzero(matrix))]
    return found


def kaldi_model(hmms: HmmSet) -> khg.AmDiagGmm:
    model, mixtures = khg.AmDiagGmm(), hmms.mixtures
    for first, last in zip(mixtures.offsets, mixtures.offsets[1:]):
        gmm = khg.DiagGmm(last - first, mixtures.columns)
        gmm.set_weights(mixtures.weights[first:last])
        gmm.set_invvars_and_means(1 / mixtures.variances[first:last], mixtures.means[first:last])
        gmm.compute_gconsts()
        model.add_pdf(gmm)
    return model


def kaldi_graph(graph: Graph, hmms: HmmSet) -> kaldifst.StdVectorFst:
    fst, states = kaldifst.StdVectorFst(), len(graph.pdfs)
    for _ in range(states + graph.nodes):
        fst.add_state()
    fst.start = states + START
    fst.set_final(states + FINAL, 0.0)
    for source, target, probability in edges(graph, hmms):
        label = int(graph.pdfs[target]) + 1 if target < states else 0
        fst.add_arc(source, kaldifst.StdArc(label, 0, -np.log(probability), target))
    return fst


def kaldi_path(model: khg.AmDiagGmm, fst: kaldifst.StdVectorFst, values: np.ndarray, beam: float) -> list[int]:
    decoder = khg.FasterDecoder(fst, khg.FasterDecoderOptions(beam=beam))
    decoder.decode(khg.DecodableAmDiagGmmUnmapped(model, values))
    return [label - 1 for label in kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[1]]


def kaldi_pass(model: khg.AmDiagGmm, items: Sequence[tuple[kaldifst.StdVectorFst, np.ndarray]]) -> None:
    """Viterbi training, as Kaldi does it."""
    sums = khg.AccumAmDiagGmm()
    sums.init(model, int(khg.GmmUpdateFlags.kGmmAll))
    for fst, values in items:
        for frame, pdf in zip(values, kaldi_path(model, fst, values, 250)):
            sums.accumulate_for_gmm(model, frame, pdf, 1.0)


def hmmlearn_model(graph: Graph, hmms: HmmSet) -> GMMHMM:
    """It has neither empty nodes nor ragged mixtures, so nodes are summed out and silence keeps three Gaussians."""
    states, mixtures = len(graph.pdfs), hmms.mixtures
    flow = np.zeros((states + graph.nodes,) * 2)
    for source, target, probability in edges(graph, hmms):
        flow[source, target] += probability
    onward = np.linalg.solve(np.eye(graph.nodes) - flow[states:, states:], flow[states:, :states])
    moves, rows = (
        flow[:states, :states] + flow[:states, states:] @ onward,
        mixtures.offsets[graph.pdfs, None] + np.arange(3),
    )
    model = GMMHMM(states, 3, covariance_type="diag")
    model.startprob_, model.transmat_, model.weights_ = (
        part.clip(0) / part.clip(0).sum(axis=-1, keepdims=True)
        for part in (onward[START], moves, mixtures.weights[rows])
    )
    model.means_, model.covars_ = mixtures.means[rows], mixtures.variances[rows]
    return model


def fbank_features() -> None:
    """Static MFCCs only: it has no deltas."""
    options = knf.MfccOptions()
    options.frame_opts.samp_freq, options.frame_opts.dither, options.frame_opts.window_type = (
        workload.RATE,
        0,
        "hamming",
    )
    for samples in workload.audio():
        computer = knf.OnlineMfcc(options)
        computer.accept_waveform(workload.RATE, samples)
        computer.input_finished()
        np.array([computer.get_frame(t) for t in range(computer.num_frames_ready)])


def libraries() -> None:
    model, items, workers = workload.trained(), workload.test_features(), Workers()
    hmms, decoder, kaldi = model.hmms, recogniser(model), kaldi_model(model.hmms)
    fst, learner = kaldi_graph(decoder.task.graph.graph, hmms), hmmlearn_model(decoder.task.graph.graph, hmms)
    training = [
        (model.transcript_graph(u.words), model.frontend.load(u.audio).values) for u in workload.training_utterances()
    ]
    kaldi_items = [(kaldi_graph(graph, hmms), values) for graph, values in training]
    learners = [(hmmlearn_model(graph, hmms), values) for graph, values in training[::HMMLEARN_SHARE]]
    trainer = Trainer(
        model.frontend, workload.training_utterances(), workload.training_key(), Estimation(), False, workers
    )
    ours = {
        "features": lambda: workload.extract(model.frontend, workers),
        "decoding": lambda: workload.decode(decoder, items, workers),
        "one training pass": lambda: trainer.reestimate(Checkpoint(model), ""),
    }
    theirs = [
        ("features", "kaldi-native-fbank", 1, fbank_features),
        ("decoding", "kaldi-hmm-gmm, no beam", 1, lambda: [kaldi_path(kaldi, fst, f.values, 1e9) for _, f in items]),
        ("decoding", "kaldi-hmm-gmm, beam 160", 1, lambda: [kaldi_path(kaldi, fst, f.values, 160) for _, f in items]),
        (
            "decoding",
            "hmmlearn",
            HMMLEARN_SHARE,
            lambda: [learner.decode(f.values) for _, f in items[::HMMLEARN_SHARE]],
        ),
        ("one training pass", "kaldi-hmm-gmm, Viterbi", 1, lambda: kaldi_pass(kaldi, kaldi_items)),
        (
            "one training pass",
            "hmmlearn, posteriors only",
            HMMLEARN_SHARE,
            lambda: [m.score_samples(x) for m, x in learners],
        ),
    ]
    with start_workers(1):
        floor, *seconds = fastest(gemm, *ours.values(), rounds=3)
        own = dict(zip(ours, seconds))
        for task, peer, scale, work in theirs:
            taken = scale * fastest(work, rounds=1)[0]
            report(
                f"{task}: {peer}", taken / floor, "GEMM", f"{taken / own[task]:.1f} times our {own[task] / floor:.2f}"
            )
    same = [
        kaldi_path(kaldi, fst, f.values, 1e9)
        == decoder.pipeline.prepare(u, lambda *_, f=f: f).search().alignment["pdf"].tolist()
        for u, f in items[::20]
    ]
    report("utterances on which Kaldi's state path is ours", 100 * np.mean(same), "%")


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


def sphinx_on_an4() -> None:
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


def main() -> None:
    libraries()
    sphinx_on_an4()
