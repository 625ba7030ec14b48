"""What was stored with a release still opens, and gives what it gave.

Everything in `stored` that is named after a version was made by that version's own code.
"""

import json
from pathlib import Path

import pytest
import toy
from toy import write_lines

import asr

STORED = Path(__file__).parents[1] / "stored"


@pytest.mark.parametrize("path", sorted(STORED.glob("v*.json")), ids=lambda path: path.stem)
def test_stored_models_give_the_same_words_and_scores(path):
    expected, model = json.loads(path.read_text()), asr.load(path.with_suffix(".asr"))
    samples, _ = toy.speak(expected["words"], seed=5, noise=expected.get("noise", 0.001))
    result = model.recognise(expected.get("gain", 1) * samples, 8000)
    assert (result.text.split(), result.score) == (expected["words"], pytest.approx(expected["score"], rel=2e-3))
    if "confidences" in expected:
        assert [word.confidence for word in result.words] == pytest.approx(expected["confidences"], abs=2e-3)


def test_the_first_ready_model_gives_the_same_words_on_real_speech(corpora):
    heard = dict(line.partition(" ")[::2] for line in (STORED / "v1-digits.words").read_text().splitlines())
    results = asr.decode(STORED / "v1-digits.asr", [corpora / name for name in heard])
    assert [result.text for result in results] == list(heard.values()) and len(heard) == 70


def test_stored_hypotheses_are_scored(tmp_path):
    reference = write_lines(tmp_path / "text", ["s0-1000 one three", "s0-1001 two four two"])
    counts = asr.score(reference, STORED / "hypotheses-1.json")
    assert (counts["total"], counts["substitutions"], counts["errors"]) == (5, 1, 1)


def keys(content, path=""):
    if isinstance(content, dict):
        return {f"{path}.{key}" for key in content}.union(*(keys(v, f"{path}.{key}") for key, v in content.items()))
    return set().union(*(keys(item, path) for item in content)) if isinstance(content, list) else set()


def test_results_have_all_that_stored_ones_have(speech, tmp_path):
    sets = f"{{train: {{folder: {speech.train}}}, test: {{folder: {speech.test}}}}}"
    recipe = write_lines(tmp_path / "r.yaml", [f"corpus: {{sets: {sets}}}", "systems: {a: baseline}"])
    stored, results = json.loads((STORED / "results-1.json").read_text()), asr.run(recipe, tmp_path / "out")
    assert keys(stored) <= keys(results) and results["version"] == stored["version"]
    assert results["rows"][0].items() >= stored["rows"][0].items()
