"""Choosing settings on development data, and the controls of a fair trial."""

import numpy as np
import pytest
import yaml

import asr
from asr.evaluate.significance import Tally
from asr.recipe.spec import load_config
from asr.recipe.tuning import choose


def chosen(key, errors):
    """`errors` has, for each value with the default first, how many of 100 one-word sentences are wrong."""
    tallies = [Tally((np.arange(100) < count).astype(float), np.ones(100)) for count in errors.values()]
    tuning = choose(load_config("baseline"), [{key: value} for value in errors], tallies)
    assert len(tuning.trials) == len(errors)
    return tuning.values[key], ["edge" if "edge" in text else "tie" for text in tuning.warnings]


@pytest.mark.parametrize(
    ("key", "errors", "expected"),
    [
        ("search.penalty", {0: 30, -10: 10, -20: 20}, (-10, [])),
        ("search.penalty", {0: 10, -10: 30, 10: 11}, (0, [])),
        ("search.penalty", {0: 12, -10: 10, -20: 20}, (0, ["tie"])),
        ("search.penalty", {0: 0, -10: 0, -20: 0}, (0, ["tie"])),
        ("search.penalty", {0: 30, -10: 20, -20: 10}, (-20, ["edge"])),
        ("search.penalty", {0: 12, -10: 11, -20: 10}, (0, ["edge", "tie"])),
        ("search.penalty", {0: 30, -10: 10, -20: 10}, (-10, [])),
        ("search.transition_scale", {1: 30, 0: 10}, (0, [])),  # there is nothing below
        ("search.max_active", {10: 30, 20: 10}, (20, ["edge"])),
        ("search.beam", {None: 30, 20: 10}, (20, [])),
    ],
)
def test_the_default_yields_only_to_a_clear_lead(key, errors, expected):
    assert chosen(key, errors) == expected


def run(speech, folder, systems, **options):
    sets = {name: {"folder": str(path)} for name, path in (("train", speech.train), ("dev", speech.test))}
    recipe = {"corpus": {"sets": sets}, "tests": ["dev"], "systems": systems}
    (folder / "recipe.yaml").write_text(yaml.safe_dump(recipe))
    return asr.run(folder / "recipe.yaml", folder / "out", **options)


def test_a_run_warns_and_keeps_the_systems_own_value(speech, tmp_path, caplog):
    results = run(speech, tmp_path, {"one": {"extends": "baseline-tuned", "tune": {"search.penalty": [-99, -100]}}})
    (system,) = results["systems"]
    assert system["tuning"][0]["values"] == {"search.penalty": -100}
    for text in (caplog.text, *system["tuning_warnings"], (tmp_path / "out/report.html").read_text()):
        assert "cannot tell search.penalty = -99" in text


def test_a_front_end_is_tuned_by_training_each(speech):
    settings = ["frontend.analyser={type: gtcc, high_hz: 70}", "tune={frontend.analyser.high_hz: [70, 4000]}"]
    tuned = asr.train("baseline", speech.train, dev=speech.test, settings=settings)
    assert tuned._core.frontend.options.analyser.high_hz == 4000


def test_a_control_takes_the_weights_that_another_system_was_tuned_to(speech, tmp_path):
    tuned = {"extends": "baseline", "search": {"penalty": -1e5}, "tune": {"search.penalty": [-1e5, -7]}}
    run(speech, tmp_path, {"tuned": tuned, "control": {"extends": "vfr", "search_as": "tuned"}}, only=["control"])
    assert asr.info(tmp_path / "out/models/control.asr")["search"]["penalty"] == -7
    with pytest.raises(asr.AsrError, match=r"recipe\.yaml:\d+: .*did you mean 'tuned'"):
        run(speech, tmp_path, {"tuned": tuned, "control": {"extends": "vfr", "search_as": "tuend"}})


def test_a_test_set_that_does_not_exist_is_reported(speech, tmp_path, caplog):
    run(speech, tmp_path, {"one": {"extends": "baseline", "tests": ["dev", "deev"]}})
    assert "no set fits the tests 'deev'" in caplog.text and "did you mean 'dev'" in caplog.text


def test_a_tie_names_only_the_keys_that_differ():
    choices = [{"search.penalty": 0, "search.lm_scale": scale} for scale in (10, 12)]
    (warning,) = choose(load_config("baseline"), choices, [Tally(np.zeros(9), np.ones(9))] * 2).warnings
    assert "tell search.lm_scale = 12 (0.00% error) from the default search.lm_scale = 10 (" in warning
