"""A tiny network, trained in seconds on the toy language."""

import logging
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.acoustic.tdnn import Tdnn
from asr.augment import synthesis
from asr.corpus.forms import read_corpus
from asr.model.network import Network
from asr.scoring.network import NetworkScorer
from asr.scoring.scores import Tuning
from asr.stages import Architecture
from asr.training.network.enrolment import Trace
from asr.training.steps.network import _copies

torch = pytest.importorskip("torch", reason="needs the `network` extra")

GAUSSIANS = [{"type": "estimate", "passes": 6}, {"type": "triphones", "states": 30, "min_frames": 20, "passes": 2}]
TINY = {"type": "tdnn", "width": 32, "hidden": 32, "delays": [[-1, 0, 1], [-2, 0, 1]]}
STEP = {"type": "network", "architecture": TINY, "passes": 6, "cross_entropy_share": 0.3, "learning_rate": 0.02}
STEP |= {"weight_decay": 0.1}  # it acts in proportion to that high learning rate
STEP |= {"augmentation": {"speed": 0.04, "warp": 0}}  # the toy's phones are only their pitches
WITHOUT_TORCH = "import sys; sys.modules['torch'] = None; from asr.cli.main import main; main()"


class Convolutional(Architecture):
    type: str = "convolutional"

    def module(self, inputs, outputs):
        class Module(torch.nn.Module):
            def __init__(self):
                super().__init__()
                layers = torch.nn.Conv1d(inputs, 32, 3, padding=1), torch.nn.BatchNorm1d(32), torch.nn.ReLU()
                self.layers = torch.nn.Sequential(*layers, torch.nn.Conv1d(32, outputs, 3, padding=1))

            def forward(self, features):
                return self.layers(features.transpose(1, 2)).transpose(1, 2)

        return Module()


def settings(**changes):
    return {"frontend.sample_rate": 8000, "training.schedule": [*GAUSSIANS, STEP | changes]}


def train(speech, out=None, jobs=None, **changes):
    return asr.train("phones", speech.train, out, settings=settings(**changes), jobs=jobs)


def weights(model):
    return model._core.get(Network).weights


def words(model, speech):
    return [result.text.split() for result in asr.decode(model, speech.test)]


@pytest.fixture(scope="module")
def network(speech, tmp_path_factory):
    train(speech, path := tmp_path_factory.mktemp("network") / "m.asr")
    return path


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ASR_CACHE", str(tmp_path / "cache"))


@pytest.mark.parametrize("frames", [1, 2, 40])
def test_our_forward_pass_is_pytorchs(frames):
    torch.manual_seed(0)
    module = (tdnn := Tdnn(width=24, hidden=40)).module(7, 10)
    torch.nn.init.normal_(module.last.weight)
    features = torch.randn(1, frames, 7)
    ours = tdnn._forward({name: p.numpy() for name, p in module.state_dict().items()}, 7, 10)(features[0].numpy())
    np.testing.assert_allclose(ours, module(features)[0].detach(), atol=1e-4)


@pytest.mark.parametrize("piece", [1, 2, 7, 100])
def test_scores_of_frames_that_come_in_pieces_are_those_of_the_whole(piece):
    random, tdnn = np.random.default_rng(0), Tdnn(width=8, hidden=12, delays=[(-1, 0, 2), (-4, -2, -1), (1, 2, 5)])
    weights = {name: random.standard_normal(shape) for name, shape in tdnn.shapes(7, 10).items()}
    scorer = NetworkScorer(tdnn._forward(weights, 7, 10), 10, tdnn._reach(), 2.0, np.zeros(10), 1, Tuning(), np.inf)
    values, score_next = random.standard_normal((40, 7), np.float32), scorer.incremental()
    scores = np.concatenate([score_next(values[at : at + piece]) for at in range(0, 40, piece)])
    np.testing.assert_allclose(scores, scorer.score(None, values, None).scores[:-7], atol=1e-3)


def test_the_splices_own_gradient_is_right():
    from asr.acoustic.tdnn_module import _NormaliseAndSplice

    stream = torch.randn(2, 5, 3, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: _NormaliseAndSplice.apply(x, (-7, -2, 0, 1), torch.float64), stream)


def test_an_output_depends_on_its_context_alone_which_looks_under_a_third_of_a_second_ahead():
    module, features = (tdnn := Tdnn(width=8, hidden=64)).module(3, 2), torch.randn(1, 80, 3, requires_grad=True)
    torch.nn.init.normal_(module.last.weight)
    used = torch.autograd.grad(module(features)[0, 40, 0], features)[0][0].abs().sum(dim=1).nonzero()
    assert (40 - used.min(), used.max() - 40) == tdnn._reach() and 0.03 * tdnn._reach()[1] + 0.045 <= 0.3


def test_it_learns_and_decodes_without_pytorch(network, speech):
    curve = asr.load(network)._core.get(Network).curve
    assert curve[-1, 2] < curve[0, 2] / 2 and curve[-1, 3] < curve[0, 3] and curve[0, 1] == 0 != curve[-1, 1]
    command = [sys.executable, "-c", WITHOUT_TORCH, "decode", network, speech.test]
    heard = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert [line.split()[1:] for line in heard.splitlines()] == [row[2] for row in speech.test_rows]
    assert np.diff(asr.decode(network, speech.test)[0].frames) == pytest.approx(0.03)


@pytest.mark.parametrize(
    "search",
    [{}, {"thinning": {}}, {"weighting": {"type": "snr"}}, {"selection": {"type": "multiple", "density": 3}},
     {"leave_out": {}}],
)  # fmt: skip
def test_every_way_in_gives_the_same_words(network, tmp_path, search):
    sentences, model = toy.sentences(30, 3), asr.load(network, settings={"search": search | {"window_seconds": 8}})
    parts = [np.pad(toy.speak(text, n)[0], (0, 2000), "reflect")[:-500] for n, text in enumerate(sentences)]
    soundfile.write(tmp_path / "long.wav", samples := np.concatenate(parts), 8000)
    (long,), stream = asr.decode(model, tmp_path / "long.wav", nbest=2), asr.Stream(model, 8000)
    live = " ".join(final.text for final in stream.feed(samples) + stream.finish())
    grammar = asr.load(model, grammar=write_lines(tmp_path / "g.gram", ["<$word>"]))
    heard = long.text, long.nbest[0].text, live, asr.decode(grammar, tmp_path / "long.wav")[0].text
    assert set(heard) == {" ".join(word for sentence in sentences for word in sentence)}
    assert stream._channels.listeners[None]._is_incremental == (not search)


def test_runs_of_level_posteriors_are_searched_once(network, speech):
    every, fewer = (asr.decode(asr.load(network, settings=s), speech.test) for s in ({}, {"search.thinning": {}}))
    assert sum(len(result.frames) for result in fewer) < 0.6 * sum(len(result.frames) for result in every)
    assert [result.score for result in fewer] == pytest.approx([result.score for result in every], rel=0.05)


def test_the_gaussians_still_align_and_can_be_asked_for(network, speech, cli, tmp_path):
    plain = asr.train("phones", speech.train, settings=settings() | {"training.schedule": GAUSSIANS})
    ours, theirs = ([result.units for result in asr.align(model, speech.test)] for model in (network, plain))
    assert ours == theirs
    chosen = asr.load(network, settings={"search.scorer.type": "gaussians"})
    assert asr.decode(chosen, speech.test)[0].score == asr.decode(plain, speech.test)[0].score
    assert cli("plot", network, speech.rows[0][1], "--out", tmp_path / "p.png").code == 0
    assert asr.info(network)["network"]["weights"] == sum(array.size for array in weights(asr.load(network)).values())


def test_a_setting_that_only_the_gaussians_heed_is_pointed_out(network, caplog):
    asr.load(network, settings={"adaptation.mean_near_speech": True})
    asr.load(network, settings={"adaptation.speaker": {}, "search.scorer.type": "gaussians"})
    assert not caplog.text
    asr.load(network, settings={"adaptation.speaker": {}})
    assert "adaptation.speaker is for the Gaussians" in caplog.text


def test_the_gradients_of_adaptation_are_pytorchs():
    torch.manual_seed(0)
    module = (tdnn := Tdnn(width=12, hidden=20)).module(7, 10)
    torch.nn.init.normal_(module.last.weight)
    features, given = torch.randn(1, 5, 7), torch.randn(1, 5, 10)
    module(features).backward(given)
    trace = Trace(tdnn, {name: p.numpy() for name, p in module.state_dict().items()}, features[0].numpy())
    for name, gradient in (gradients := trace.gradients(given[0].numpy())).items():
        np.testing.assert_allclose(gradient, module.get_parameter(name).grad, atol=1e-3)
    assert len(gradients) == 2 + 2 * len(tdnn.delays)


def test_it_adapts_to_a_voice_without_pytorch(network, tmp_path):
    for name, seed in (("enrol", 3), ("later", 4)):
        toy.write_kaldi(tmp_path / name, 24, seed, speakers=1, voice=1.2)
    command = "adapt", network, tmp_path / "enrol", "--out", tmp_path / "a.asr"
    subprocess.run([sys.executable, "-c", WITHOUT_TORCH, *command], check=True)
    before, after = (asr.score(tmp_path / "later", asr.decode(m, tmp_path / "later")) for m in (network, command[-1]))
    assert after["errors"] < before["errors"] / 2


def test_noise_alone_is_learnt_as_a_pause(network, speech):
    changes = {
        "noise_alone": 0.2,
        "long_pauses": 0.2,
        "conditions": {"noise": ["music", "synthetic"], "noise_share": 0.7},
    }
    robust = train(speech, passes=12, augmentation=STEP["augmentation"] | changes)
    tunes = [synthesis.tune(seed, 8000)[:24000] / 50 for seed in range(24)]
    before, after = (sum(len(m.recognise(tune, 8000).words) for tune in tunes) for m in (asr.load(network), robust))
    assert after < before / 3 and words(robust, speech) == [row[2] for row in speech.test_rows]


def test_a_killed_training_goes_on_and_ends_the_same(network, speech, own_cache, monkeypatch, caplog):
    from asr.training.network.loop import _Training

    def stopping(self, number, real=_Training._pass):
        if number == 3:
            raise KeyboardInterrupt
        real(self, number)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(_Training, "_pass", stopping)
        train(speech)
    with caplog.at_level(logging.INFO, "asr"):
        np.testing.assert_equal(weights(train(speech)), weights(asr.load(network)))
    assert "goes on after pass 3" in caplog.text


def test_several_processes_train_as_one_does(speech, own_cache, monkeypatch):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    one, two = (weights(train(speech, jobs=1, passes=1, processes=count)) for count in (1, 2))
    for name in one:
        np.testing.assert_allclose(two[name], one[name], atol=1e-3)


def test_divergence_is_an_error_and_saves_nothing(speech, tmp_path):
    with pytest.raises(asr.AsrError, match=r"diverged.*lower its learning_rate"):
        train(speech, tmp_path / "m.asr", learning_rate=1e4)
    assert not list(tmp_path.iterdir())


def test_a_module_of_the_users_own(speech, tmp_path):
    train(speech, tmp_path / "m.asr", architecture={"type": "convolutional"})
    assert words(tmp_path / "m.asr", speech) == [row[2] for row in speech.test_rows]


class Causal(Architecture):
    """With a mask among its buffers, a parameter that it never uses, and two that get one gradient."""

    type: str = "causal"
    low: float = -1.0  # stands for minus infinity

    def module(self, inputs, outputs):
        class Module(torch.nn.Module):
            def __init__(self, low):
                super().__init__()
                self.first, self.last = torch.nn.Linear(inputs, 32), torch.nn.Linear(32, outputs)
                self.unused, self.one, self.other = (
                    torch.nn.Linear(3, 3),
                    *(torch.nn.Parameter(torch.zeros(1, 1)) for _ in "ab"),
                )
                self.register_buffer("mask", torch.full((1000, 1000), low).triu(1))

            def forward(self, features):
                hidden, count = self.first(features).relu(), features.shape[1]
                attention = (hidden @ hidden.mT / 32 + self.mask[:count, :count]).softmax(-1)
                return self.last(hidden + 0.1 * attention @ hidden) * (1 + (self.one + self.other) / 10)

        return Module(-np.inf if self.low == -1 else self.low)


@pytest.mark.parametrize("low", [-1, -1e9])
def test_a_module_with_a_mask_and_an_unused_parameter(speech, tmp_path, low):
    given = settings(architecture={"type": "causal", "low": low}) | {"training.compact": True}
    asr.train("phones", speech.train, tmp_path / "m.asr", settings=given)
    assert asr.score(speech.test, asr.decode(tmp_path / "m.asr", speech.test))["error_rate"] < 10


SCRIPT = """
import asr, torch
from asr.stages import Architecture

class Small(torch.nn.Module):
    def __init__(self, inputs, outputs):
        super().__init__()
        self.layer = torch.nn.Linear(inputs, outputs)
    def forward(self, features):
        return self.layer(features)

class Mine(Architecture):
    type: str = "mine"
    def module(self, inputs, outputs):
        return Small(inputs, outputs)

print("the script begins")
asr.train("phones", {data!r}, "m.asr", settings={settings!r})
"""


@pytest.mark.parametrize(("architecture", "cache"), [(TINY, "my cache"), ({"type": "mine"}, "100% é #1?")])
def test_a_plain_script_trains_in_several_processes_under_any_path(speech, tmp_path, monkeypatch, architecture, cache):
    given = settings(passes=1, processes=2, architecture=architecture)
    (tmp_path / "train.py").write_text(SCRIPT.format(data=str(speech.train), settings=given))
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    monkeypatch.setenv("ASR_CACHE", str(tmp_path / cache))
    done = subprocess.run([sys.executable, "train.py"], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.stdout == "the script begins\n" and (tmp_path / "m.asr").is_file(), done.stderr


def test_a_fault_in_one_of_several_processes_is_the_users_error(speech, own_cache, monkeypatch):
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    with pytest.raises(asr.AsrError, match="diverged"):
        train(speech, learning_rate=1e4, processes=2)


def test_a_gpu_whose_driver_is_too_old_is_passed_over(speech, monkeypatch, caplog):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    assert weights(train(speech, passes=1, seed=7)) and "trains on the CPU" in caplog.text
    monkeypatch.setattr("asr.training.schedule._sound_part", None)  # it is refused before the Gaussians
    with pytest.raises(asr.AsrError, match="cuda is not among the 0 GPUs"):
        train(speech, device="cuda")


@pytest.mark.parametrize(
    ("keys", "has_nccl", "devices", "backend"),
    [({}, True, "0 1", "nccl"), ({}, False, "0 1", "gloo"), ({"processes": 3}, True, "0 1 0", "gloo"),
     ({"device": "cuda:1", "processes": 2}, True, "1 1", "gloo"),
     ({"device": "cpu", "processes": 2}, True, "cpu cpu", "gloo")],
)  # fmt: skip
def test_the_devices_and_the_backend_on_two_imitated_gpus(speech, monkeypatch, keys, has_nccl, devices, backend):
    def started(work, count, chosen, folder):
        raise asr.AsrError(f"{' '.join(work.args[0].devices).replace('cuda:', '')} by {chosen}")

    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.distributed, "is_nccl_available", lambda: has_nccl)
    monkeypatch.setattr("asr.training.network.loop.run_in_processes", started)
    with pytest.raises(asr.AsrError, match=f"^{devices} by {backend}$"):
        train(speech, seed=8, **keys)


def test_noises_and_rooms_are_learnt(network, speech, tmp_path):
    random = np.random.default_rng(0)
    soundfile.write(tmp_path / "noise.wav", random.normal(0, 0.1, 9000), 8000)
    soundfile.write(tmp_path / "room.wav", np.append(1, random.normal(0, 0.02, 300)), 8000, "FLOAT")
    conditions = {"noise": tmp_path / "noise.wav", "room": tmp_path / "room.wav", "snr": "0:10"}
    robust = train(speech, augmentation=STEP["augmentation"] | {"conditions": conditions})
    toy.write_kaldi(tmp_path / "noisy", 24, seed=2, noise=0.04)
    before, after = (
        asr.score(tmp_path / "noisy", asr.decode(m, tmp_path / "noisy"))["errors"] for m in (network, robust)
    )
    assert after < before / 2


def test_a_network_that_makes_its_own_copies_goes_without_those_of_the_corpus(speech):
    originals = read_corpus(speech.train).utterances[:2]
    copies = [replace(u, id=f"{name}-again", source=name) for u, name in zip(originals, (originals[0].id, "gone"))]
    assert _copies([*originals, *copies, originals[1].at_speed(0.9)]) == {copies[0].id}


def test_whole_words_are_chains_of_segments(speech):
    model = asr.train("baseline-tuned", speech.train, settings={"training.then": [STEP]})
    assert words(model, speech) == [row[2] for row in speech.test_rows]


def test_a_compact_network_is_smaller_and_hears_the_same(network, speech, tmp_path):
    asr.train("phones", speech.train, tmp_path / "m.asr", settings=settings() | {"training.compact": True})
    assert weights(asr.load(tmp_path / "m.asr"))["first.weight"].dtype == np.float16
    assert words(tmp_path / "m.asr", speech) == words(network, speech)


def test_without_the_extra_a_config_says_how_to_get_it_and_a_recipe_goes_on(speech, cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.setattr("asr.training.schedule._sound_part", None, raising=True)
    assert "pip install '.[network]'" in cli("train", "network", speech.train, "--out", tmp_path / "m.asr").err
    assert "pip install '.[network]'" in cli("run", "librispeech", "--only", "network", "--out", tmp_path / "r").err
    monkeypatch.undo()
    monkeypatch.setitem(sys.modules, "torch", None)
    sets = f"{{train: {{folder: {speech.train}}}, test: {{folder: {speech.test}}}}}"
    recipe = write_lines(tmp_path / "r.yaml", [f"corpus: {{sets: {sets}}}", "systems: {a: baseline, b: network}"])
    (table,) = asr.run(recipe, tmp_path / "run")["tables"]
    assert [row[0] for row in table["rows"]] == ["a"] and "b is left out" in table["notes"][-1]


@pytest.mark.parametrize("part, value", [("pairs", 10**6), ("pairs", -1), ("steps", 10**6), ("steps", 0)])
def test_trigrams_that_would_index_out_of_bounds_are_refused(network, part, value):
    trained = asr.load(network)._core.get(Network)
    arrays = trained.arrays()
    np.testing.assert_array_equal(Network.restore(arrays, trained.hmms).trigrams.steps, trained.trigrams.steps)
    arrays[f"trigrams/{part}"] = np.full_like(arrays[f"trigrams/{part}"], value)
    with pytest.raises(ValueError, match="trigrams"):
        Network.restore(arrays, trained.hmms)


def test_a_grammar_keeps_its_own_sentences_and_rejects_others(network, speech, tmp_path):
    heard = [" ".join(sentence) for sentence in words(network, speech)]
    known = sorted(set(heard), key=lambda text: (-len(text), text))[:4]
    grammar = write_lines(tmp_path / "g.gram", [" | ".join(known)])
    model = asr.load(network, grammar=grammar, settings={"search.mismatch": {}})
    results = list(zip(heard, (" ".join(sentence) for sentence in words(model, speech))))
    assert all(found == text for text, found in results if text in known)
    assert np.mean([found == "" for text, found in results if text not in known]) > 0.8
