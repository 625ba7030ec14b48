"""Noise compensation on the features."""

import numpy as np
import pytest
import soundfile
import toy

import asr
from asr.adaptation.compensation import Compensation
from asr.corpus.forms import read_corpus
from asr.model.acoustic import for_recognising
from asr.training.steps.clean_speech import fit_mixture

SCHEDULE = [
    {"type": "estimate", "passes": 6}, {"type": "lda", "dimensions": 12, "passes": 2}, {"type": "sat", "passes": 2},
    {"type": "clean-speech", "gaussians": 32},
]  # fmt: skip
SETTINGS = {"frontend": {"sample_rate": 8000, "condition": None}, "adaptation.speaker": {}, "search.leave_out": None}
ON = {"adaptation.compensation": {}}


@pytest.fixture(scope="module")
def trained(speech, tmp_path_factory):
    asr.train(
        "phones",
        speech.train,
        path := tmp_path_factory.mktemp("sat") / "m.asr",
        settings=SETTINGS | {"training.schedule": SCHEDULE},
    )
    return path


@pytest.fixture(scope="module")
def noisy(speech, tmp_path_factory):
    asr.mix(speech.test, folder := tmp_path_factory.mktemp("noisy") / "data", noise="white", snr=5)
    return folder


def distances(model, speech, noisy):
    """Mean squares between clean and noisy features, less their means: before and after compensation."""
    pairs = zip(*(read_corpus(folder).utterances for folder in (speech.test, noisy)))
    loaded = [[model.frontend.load(utterance.audio) for utterance in pair] for pair in pairs]
    return np.mean(
        [
            [np.var(got.values - clean.values, axis=0).mean() for got in (heard, Compensation().apply(heard, model))]
            for clean, heard in loaded
        ],
        axis=0,
    )


def test_a_mixture_finds_the_clusters_that_made_its_data():
    random, centres = np.random.default_rng(0), np.array([[0, 0], [0, 9], [20, 0], [20, 9]])
    mixture = fit_mixture((centres.repeat(500, axis=0) + random.normal(size=(2000, 2))).astype(np.float32), 8, 1e-3)
    nearest = np.linalg.norm(mixture.means[:, None] - centres, axis=2).argmin(axis=1)
    assert np.bincount(nearest, mixture.weights) == pytest.approx(0.25, abs=0.02)


def test_noisy_features_come_nearer_to_the_clean_ones(trained, speech, noisy):
    before, after = distances(asr.load(trained)._core, speech, noisy)
    assert after < 0.7 * before


def test_it_works_under_lda_and_sat_and_costs_nothing_in_the_clean(trained, speech, noisy):
    plain, compensated = (
        [asr.score(data, asr.decode(asr.load(trained, settings=keys), data))["errors"] for data in (speech.test, noisy)]
        for keys in ({}, ON)
    )
    assert plain[0] == compensated[0] == 0 and compensated[1] < plain[1] / 2


def test_the_same_mixture_serves_a_network(speech, noisy):
    pytest.importorskip("torch", reason="needs the `network` extra")
    step = {"type": "network", "passes": 1, "architecture": {"width": 8, "hidden": 8}}
    model = asr.train("phones", speech.train, settings=SETTINGS | ON | {"training.schedule": [*SCHEDULE, step]})._core
    before, after = distances(heard := for_recognising(model), speech, noisy)
    assert heard.adaptation.compensation and after < 0.7 * before


@pytest.mark.parametrize("samples", [np.zeros(400), np.zeros(9000), np.sin(np.arange(9000))])
def test_silence_and_tones_give_finite_scores(trained, samples, tmp_path):
    soundfile.write(tmp_path / "a.wav", samples / 2, 8000)
    (result,) = asr.decode(asr.load(trained, settings=ON), tmp_path / "a.wav")
    assert not result.error and np.isfinite(result.score or 0)


def test_long_and_live_audio_are_compensated_too(trained):
    sentences, model = toy.sentences(16, 3), asr.load(trained, settings=ON | {"search.window_seconds": 6})
    samples = np.concatenate([np.pad(toy.speak(text, n, noise=0)[0], 2000) for n, text in enumerate(sentences)])
    samples += np.random.default_rng(0).normal(0, 0.015, len(samples))
    stream, said = asr.Stream(model, 8000), " ".join(word for sentence in sentences for word in sentence)
    assert " ".join(final.text for final in stream.feed(samples) + stream.finish()) == said
    assert model.recognise(samples, 8000).text == said


def test_a_model_without_the_mixture_says_how_to_get_it(model, speech):
    with pytest.raises(asr.AsrError, match="type: clean-speech"):
        asr.decode(asr.load(model, settings=ON), speech.test)
    with pytest.raises(asr.AsrError, match="type: clean-speech"):
        asr.train("phones", speech.train, settings=SETTINGS | ON)
