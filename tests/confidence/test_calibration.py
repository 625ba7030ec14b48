"""Calibration, `[unk]` and keywords with any model."""

import json

import numpy as np
import pytest
import toy
from scipy.special import expit, logsumexp
from toy import write_lines

import asr
from asr.confidence.phones import Phones
from asr.decoding.reading import between_pauses
from asr.evaluate.reliability import are_right, tenths
from asr.frames.sink import log_posteriors
from asr.model.calibration import Calibration
from asr.training.classifier import fit_classifier


def said(text, seed=0):
    return toy.speak(text.split(), seed)[0]


@pytest.mark.parametrize("odds", [lambda x: 2 * x[:, 0] - 1, lambda x: 2 * x[:, 0] * x[:, 1] + x[:, 2]])
def test_a_classifier_finds_the_true_probabilities(odds):
    random = np.random.default_rng(0)
    known, new = random.uniform(-2, 2, (2, 8000, 3))
    classifier = fit_classifier(known, random.random(8000) < expit(odds(known)))
    assert np.abs(classifier.probabilities(new) - expit(odds(new))).mean() < 0.03
    np.testing.assert_allclose(*(classifier.probabilities(np.full((1, 3), far)) for far in (3.0, 1e6)))


def test_tenths_with_few_words_are_left_out():
    found = tenths([0.25] * 60 + [0.55] * 5 + [1.0] * 50, [True] * 15 + [False] * 50 + [True] * 50)
    assert [tuple(tenth) for tenth in found] == [(0.25, 0.25, 60), (1.0, 1.0, 50)]
    assert are_right(["A", "b", "c"], ["a", "x", "c", "d"]) == [True, False, True, False]


def test_a_phones_posterior_is_the_sum_of_its_states(triphones):
    phones = Phones.of(asr.load(triphones)._core.hmms)
    scores = np.random.default_rng(0).normal(0, 10, (5, len(phones.of_pdfs))).astype(np.float32)
    each = [logsumexp(scores[:, phones.of_pdfs == n] / 4, axis=1) for n in range(phones.members.shape[1])]
    expected = np.transpose(each) - logsumexp(scores / 4, axis=1, keepdims=True)
    np.testing.assert_allclose(
        np.exp(phones.log_posteriors(log_posteriors(scores.copy(), 0.25))), np.exp(expected), atol=1e-5
    )


def test_speech_is_joined_across_short_gaps_and_clicks_are_dropped():
    assert between_pauses([(0.0, 0.03), (1.0, 1.2), (1.4, 1.5), (1.9, 2.3)]) == ((1.0, 1.5), (1.9, 2.3))


def recipe(tmp_path, speech, calibrate, system="extends: baseline-tuned, tune: null"):
    for seed, name in enumerate(("dev", "test"), 5):
        if not (tmp_path / name).exists():
            toy.write_kaldi(tmp_path / name, 120, seed=seed)
    sets = (
        "train: {folder: %s}, dev: {folder: dev}, clean: {folder: test}, test: {of: clean, noise: pink, snr: '-12:12'}"
    )
    lines = ["corpus: {sets: {%s}}" % (sets % speech.train), f"systems: {{one: {{{system}, calibrate: {calibrate}}}}}"]
    return write_lines(tmp_path / "recipe.yaml", lines)


def test_a_recipe_calibrates_a_model_and_its_report_shows_how_well(tmp_path, speech):
    asr.run(recipe(tmp_path, speech, "{conditions: {noise: pink, snr: '-12:12'}}"), out=tmp_path / "run")
    assert (tmp_path / "run/figures/confidence-one.png").exists()
    assert "one: confidence" in (tmp_path / "run/report.html").read_text()
    model, random = asr.load(tmp_path / "run/models/one.asr"), np.random.default_rng(0)
    assert set(model._core.get(Calibration).classifiers) == {"grammar"}
    asr.mix(tmp_path / "test", tmp_path / "noisy", noise="pink", snr="-12:12", seed=int(random.integers(99)))
    texts = dict(line.split(maxsplit=1) for line in (tmp_path / "test/text").read_text().splitlines())
    results = asr.decode(model, tmp_path / "noisy")
    right = np.array(
        [one for own, text in zip(results, texts.values()) for one in are_right(text.split(), own.text.split())]
    )
    confidences = np.array([word.confidence for result in results for word in result.words])
    assert 0.2 < right.mean() < 0.95 and abs(confidences.mean() - right.mean()) < 0.06
    assert confidences[right].mean() > confidences[~right].mean() + 0.2


def test_calibration_says_so_if_its_data_has_no_errors_or_is_not_there(tmp_path, speech, caplog):
    asr.run(recipe(tmp_path, speech, "{conditions: {}}"), out=tmp_path / "run")
    assert "is not calibrated, since only" in caplog.text
    assert asr.load(tmp_path / "run/models/one.asr")._core.get(Calibration) is None
    with pytest.raises(asr.AsrError, match=r"no set fits .*other.* for `calibrate`"):
        asr.run(recipe(tmp_path, speech, "{sets: [other]}"), out=tmp_path / "again")


@pytest.mark.parametrize("kind", ["model", "triphones"])
@pytest.mark.parametrize("nbest", [0, 2])
def test_any_speech_may_surround_a_phrase(kind, nbest, request):
    grammar = "#JSGF V1.0; grammar g; public <c> = <GARBAGE> (two three {a} | three two {b}) <unk>;"
    stream = asr.Stream(asr.load(request.getfixturevalue(kind), grammar=grammar), 8000, nbest=nbest)
    partials = [
        (stream.feed(piece), stream.partial.text) for piece in np.array_split(said("one four three two one"), 20)
    ]
    (final,) = [own for finals, _ in partials for own in finals] + stream.finish()
    assert (final.text, final.tags, [mark.label for mark in final.rejected]) == ("three two", ("b",), ["[unk]"] * 2)
    assert [own.text for own in final.nbest[:1]] == ["three two"][:nbest]
    assert not any("<" in text for _, text in partials)


def test_a_model_with_keywords_can_be_saved(triphones, tmp_path):
    asr.load(triphones, keywords=["two three", "four four"]).save(tmp_path / "spotter.asr")
    result = asr.load(tmp_path / "spotter.asr").recognise(said("one two three one four four"), 8000)
    assert (result.text, result.tags) == ("two three four four", ("two three", "four four"))


def test_a_word_that_has_its_own_hmm_keeps_the_meaning_of_its_brackets(triphones):
    model = asr.load(triphones, grammar="[sil] [unk] one [sil]", lexicon={"unk": "e"})
    assert not model._decoder.task.graph.holds_any_speech and model.recognise(said("one"), 8000).text == "one"


@pytest.mark.parametrize(
    ("lines", "extra", "message"),
    [
        (["# none", ""], [], "k.txt: holds no keywords"),
        (["one", "", "два"], [], "k.txt:3: the word 'два' is not in the lexicon"),
        (["one"], ["--nbest", "2"], "keywords have no N-best"),
        (["one"], ["--lm", "k.txt"], "keywords and a language model were both given"),
    ],
)
def test_faults_of_keywords_are_named(triphones, speech, cli, tmp_path, monkeypatch, lines, extra, message):
    monkeypatch.chdir(tmp_path)
    done = cli("decode", triphones, speech.test, "--keywords", write_lines(tmp_path / "k.txt", lines), *extra)
    assert done.code and message in done.err


def test_speech_that_is_too_faint_is_reported(triphones, speech, cli):
    gate = "search.reject={confidence: null, snr_db: 99}"
    done = cli("decode", triphones, speech.test_rows[0][1], "--format", "json", "--set", gate)
    (result,) = json.loads(done.out)["utterances"]
    assert (result["text"], result["rejected"][0]["text"]) == ("", " ".join(speech.test_rows[0][2]))
    assert "rejected in" in done.err
