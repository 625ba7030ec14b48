"""Alignments out, and the scores of another model in."""

import json
import subprocess
import sys

import kaldiio
import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.stages import Scorer, Weighting

PLUGIN = """
import numpy as np
from asr.stages import Weighting

class Backwards(Weighting):
    type: str = "backwards"

    def weights(self, snr):
        return np.full(len(snr), -1.0)
"""


class Wrapped(Scorer):
    """Scores by whichever function the test has put in `FUNCTIONS`."""

    type: str = "wrapped"
    name: str = "gaussians"

    def score(self, features):
        return FUNCTIONS[self.name](features)


FUNCTIONS = {}


@pytest.fixture(scope="module")
def triphones(speech, tmp_path_factory):
    schedule = [{"type": "estimate", "passes": 6}, {"type": "triphones", "states": 30, "min_frames": 20, "passes": 2}]
    settings = {"frontend.sample_rate": 8000, "frontend.normalise": None, "training.schedule": schedule}
    path = tmp_path_factory.mktemp("own") / "m.asr"
    model = asr.train("phones", speech.train, path, settings=settings | {"adaptation": None})
    FUNCTIONS["gaussians"] = model._core.hmms.mixtures.score
    return path


@pytest.fixture(scope="module")
def scores(triphones, speech):
    return {name: FUNCTIONS["gaussians"](own.values) for name, own in asr.features(triphones, speech.test).items()}


@pytest.fixture(scope="module")
def long(tmp_path_factory):
    path = tmp_path_factory.mktemp("long") / "long.wav"
    sentences = toy.sentences(40, 3)
    soundfile.write(path, np.concatenate([toy.speak(words, n)[0] for n, words in enumerate(sentences)]), 8000)
    write_lines(path.with_suffix(".txt"), map(" ".join, sentences))
    return path


def stored(scores, folder, form):
    if form == "npz":
        np.savez(folder / "s.npz", **scores)
    else:
        kaldiio.save_ark(str(folder / "s.ark"), scores, scp=str(folder / "s.scp"))
    return folder / f"s.{form}"


def test_states_are_written_for_each_frame_in_every_form(triphones, speech, scores, cli, tmp_path):
    for name in ("a.npz", "a.ark"):
        assert cli("align", triphones, speech.test, "--states", "--out", tmp_path / name).code == 0
    text = cli("align", triphones, speech.test, "--states").out
    states, archive = np.load(tmp_path / "a.npz"), dict(kaldiio.load_ark(str(tmp_path / "a.ark")))
    assert list(states) == list(archive) == list(scores)
    for name, *numbers in map(str.split, text.splitlines()):
        assert states[name].tolist() == archive[name].tolist() == list(map(int, numbers))
        assert np.mean(scores[name].argmax(axis=1) == states[name]) > 0.6
        assert scores[name].shape[1] == asr.info(triphones)["states"]


@pytest.mark.parametrize(
    "setting",
    ["search.window_seconds=6", "search.thinning={}", "search.selection={type: multiple}", "search.mismatch={}"],
)
def test_states_and_scores_are_for_the_frames_of_the_features(triphones, long, cli, tmp_path, setting):
    cli("align", triphones, long, "--states", "--out", tmp_path / "a.npz", "--set", setting)
    states = np.load(tmp_path / "a.npz")["long"]
    assert len(states) == len(asr.features(triphones, long)["long"])
    oracle = stored({"long": 20 * np.eye(asr.info(triphones)["states"], dtype=np.float32)[states]}, tmp_path, "npz")
    heard = cli("decode", triphones, long, "--scores", oracle, "--set", setting).out.split()
    assert heard[1:] == long.with_suffix(".txt").read_text().split()


@pytest.mark.parametrize("form", ["npz", "ark", "scp"])
@pytest.mark.parametrize("verb", ["decode", "align"])
def test_the_gaussians_own_scores_give_their_results(triphones, speech, scores, cli, tmp_path, verb, form):
    command = verb, triphones, speech.test, "--format", "ctm"
    assert cli(*command, "--scores", stored(scores, tmp_path, form)).out == cli(*command).out


@pytest.mark.parametrize(
    "search",
    [{}, {"weighting": {"type": "snr"}}, {"selection": {"type": "multiple", "density": 2}}, {"thinning": {}},
     {"selection": {"type": "pooled", "density": 3}}, {"leave_out": {}}],
)  # fmt: skip
def test_methods_and_lattices_work_on_a_stages_scores(triphones, speech, search):
    model = asr.load(triphones, settings={"search": search | {"scorer": {"type": "wrapped"}}})
    ours, theirs = (
        asr.decode(m, speech.test, nbest=2) for m in (asr.load(triphones, settings={"search": search}), model)
    )
    assert [own.nbest[0].text.split() for own in theirs] == [row[2] for row in speech.test_rows]
    if not {"thinning", "leave_out"} & set(search):  # which go by the features where there are Gaussians
        assert [own.score for own in theirs] == pytest.approx([own.score for own in ours], abs=0.05)


@pytest.mark.parametrize("context", [None, [2, 2]])
def test_a_stage_hears_live_audio(triphones, long, context):
    FUNCTIONS["smooth"] = lambda x: FUNCTIONS["gaussians"]((np.roll(x, 2, 0) + 8 * x + np.roll(x, -2, 0)) / 10)
    model = asr.load(triphones, settings={"search.scorer": {"type": "wrapped", "name": "smooth", "context": context}})
    stream = asr.Stream(model, 8000)
    heard = " ".join(final.text for final in stream.feed(soundfile.read(long)[0]) + stream.finish())
    assert heard.split() == long.with_suffix(".txt").read_text().split()
    assert stream._channels.listeners[None]._is_incremental == bool(context)


@pytest.mark.parametrize("form", ["alignments.npz", "alignments.ark", "counts.txt", "shares.npy", "logs.npy"])
def test_priors_and_the_scale_turn_posteriors_into_scores(triphones, speech, scores, cli, tmp_path, form):
    for name in ("alignments.npz", "alignments.ark"):
        cli("align", triphones, speech.test, "--states", "--out", tmp_path / name)
    states = np.concatenate(list(np.load(tmp_path / "alignments.npz").values()))
    counts = np.bincount(states, minlength=asr.info(triphones)["states"]) + 0.5
    write_lines(tmp_path / "counts.txt", [f" [ {' '.join(map(str, counts))} ]"])
    np.save(tmp_path / "shares.npy", counts / counts.sum())
    np.save(tmp_path / "logs.npy", logs := np.log(counts / counts.sum()))
    path = stored({name: own / 2 + logs for name, own in scores.items()}, tmp_path, "npz")
    scorer = {"type": "file", "file": path, "priors": tmp_path / form, "scale": 2}
    given, own = (
        asr.decode(m, speech.test) for m in (asr.load(triphones, settings={"search.scorer": scorer}), triphones)
    )
    assert [result.score for result in given] == pytest.approx([result.score for result in own], abs=0.05)
    options = "--scores", path, "--priors", tmp_path / form, "--scale", 2
    assert cli("align", triphones, speech.test, *options).out.count("\n") == sum(len(result.words) for result in own)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda own: own[:, 1:], "columns, but the model has"),
        (lambda own: own[1:], "rows of scores, but"),
        (lambda own: np.where(np.arange(len(own))[:, None] == 7, np.nan, own), "frame 7 of 's0-1000' holds NaN"),
        (lambda own: own[0], "scores are numbers in [frame, state]"),
    ],
)
def test_faulty_scores_get_a_clear_error(triphones, speech, scores, cli, tmp_path, spoil, message):
    path = stored({name: spoil(own) for name, own in scores.items()}, tmp_path, "npz")
    done = cli("decode", triphones, speech.test, "--scores", path)
    assert done.code == 1 and message in done.err and "s.npz" in done.err


def test_what_cannot_work_is_refused(triphones, speech, scores, cli, tmp_path):
    path = stored(dict(list(scores.items())[1:]), tmp_path, "npz")
    done = cli("decode", triphones, speech.test, "--scores", path)
    assert done.code == 1 and "has no scores for 's0-1000'" in done.err and done.out.count("\n") == len(scores)
    for unreadable in (tmp_path, tmp_path / "missing.scp"):
        done = cli("decode", triphones, speech.test, "--scores", unreadable)
        assert done.code and str(unreadable) in done.err and "Traceback" not in done.err
    assert "give those with --scores" in cli("decode", triphones, speech.test, "--scale", 2).err
    with pytest.raises(asr.AsrError, match="live audio has no stored scores"):
        asr.Stream(asr.load(triphones, settings={"search.scorer": {"type": "file", "file": path}}), 8000)
    FUNCTIONS["short"] = lambda features: FUNCTIONS["gaussians"](features)[::3]
    with pytest.raises(asr.AsrError, match="a row for each frame"):
        asr.decode(asr.load(triphones, settings={"search.scorer": {"type": "wrapped", "name": "short"}}), speech.test)


def test_alignments_are_not_taken_for_scores(triphones, speech, cli, tmp_path):
    cli("align", triphones, speech.test, "--states", "--out", tmp_path / "states.ark")
    assert "alignments, not scores" in cli("decode", triphones, speech.test, "--scores", tmp_path / "states.ark").err


def test_a_recipe_tunes_and_sweeps_a_trained_model_on_stored_scores(triphones, speech, scores, tmp_path):
    system = {"model": str(triphones), "search": {"scorer": {"type": "file", "file": "s.scp", "scale": 1e-4}}}
    system |= {"tune": {"search.scorer.scale": [1e-4, 1]}, "sweep": {"search.penalty": [-1e5, 0]}}
    sets = {name: {"folder": str(speech.test)} for name in ("dev", "test")}
    recipe = {"corpus": {"sets": sets}, "systems": {"gaussians": str(triphones), "mine": system}}
    write_lines(tmp_path / "r.yaml", [json.dumps(recipe)])
    stored(scores, tmp_path, "scp")
    results = asr.run(tmp_path / "r.yaml", tmp_path / "run")
    assert [row["errors"] for row in results["rows"]] == [0, 0]
    assert results["systems"][1]["tuning"][0]["values"] == {"search.scorer.scale": 1}
    (_, worst, _), (_, best, _), _ = results["tables"][-1]["rows"]
    assert (
        float(worst.split()[0]) > 30
        and best.startswith("0.0")
        and len(list(tmp_path.glob("run/figures/sweep*.pdf"))) == 1
    )
    assert "\\caption{Word error (\\%)}\n\\label{tab:r-1}" in (tmp_path / "run/tables.tex").read_text()
    assert asr.run(tmp_path / "run/recipe.yaml", tmp_path / "again")["rows"] == results["rows"]
    stored({name: own[::-1].copy() for name, own in scores.items()}, tmp_path, "scp")  # the .scp itself is as before
    assert asr.run(tmp_path / "r.yaml", tmp_path / "run")["rows"][1]["errors"] > 5


def test_a_weighting_sees_the_features_the_times_and_the_id(triphones, long):
    seen = []

    class Watching(Weighting):
        type: str = "watching"

        def frame_weights(self, features, utterance):
            seen.append((utterance, features.values.shape[1]))
            return 1 + features.times / 100

    model = asr.load(triphones, settings={"search": {"weighting": {"type": "watching"}, "window_seconds": 6}})
    (result,) = asr.decode(model, long)
    np.testing.assert_allclose(result.weights, 1 + result.frames / 100)
    assert set(seen) == {("long", 39)}


def test_a_plugin_serves_any_command_and_a_clusters_workers(triphones, speech, cli, tmp_path):
    from distributed import LocalCluster

    options = "--plugin", write_lines(tmp_path / "mine.py", [PLUGIN]), "--set", "search.weighting.type=backwards"
    assert "--plugin" in cli("decode", triphones, speech.train, *options[2:]).err
    command = [
        sys.executable,
        "-c",
        "from asr.cli.main import main; main()",
        "decode",
        triphones,
        speech.train,
        *options,
    ]
    here = subprocess.run(command, capture_output=True, text=True).stdout
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        there = subprocess.run([*command, "--scheduler", cluster.scheduler_address], capture_output=True, text=True)
    assert there.stdout == here != cli("decode", triphones, speech.train).out and here
    assert "backwards" in cli("info", triphones, *options).out
    assert "broken.py:2: NameError" in cli("list", "--plugin", write_lines(tmp_path / "broken.py", ["", "x"])).err
