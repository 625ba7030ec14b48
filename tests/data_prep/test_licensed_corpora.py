"""The Aurora-2 and TIMIT recipes, end to end, on miniature trees of toy speech in every known layout."""

import json
from importlib.util import find_spec

import pytest
import toy
from miniature import AURORA_LAYOUTS, LETTERS, write_aurora, write_timit

import asr
from asr.corpus.forms import read_corpus
from asr.evaluate.counts import Scored
from asr.evaluate.outcome import Outcome
from asr.evaluate.tables import build_table
from asr.recipe.spec import load_recipe

QUICK = ["training.schedule=[{type: estimate, passes: 4}, {type: short-pause, passes: 2}]"]
LEFT_OUT = set() if find_spec("torch") else {"network"}


@pytest.mark.parametrize("layout", AURORA_LAYOUTS)
def test_aurora2_in_every_layout(tmp_path, layout):
    root = write_aurora(tmp_path / "aurora", layout)
    before = sorted(root.rglob("*"))
    results = asr.run("aurora2", tmp_path / "out", corpus=root, only=["baseline", "multi-condition"], settings=QUICK)
    noises = ("subway", "babble", "restaurant", "street", "subway-mirs", "street-mirs")
    rows = {row["test"]: row for row in results["rows"] if row["system"] == "multi-condition"}
    assert set(rows) == {"clean", "clean-b", "clean-mirs", *(f"{noise}_{snr}" for noise in noises for snr in (20, 5))}
    assert (rows["clean"]["errors"], rows["clean"]["total"]) == (0, sum(map(len, toy.sentences(4, 1, tuple(LETTERS)))))
    assert sorted(root.rglob("*")) == before


def test_aurora2_gives_the_same_rows_from_audio_as_from_its_feature_tree(tmp_path, caplog):
    trees = [write_aurora(tmp_path / layout, layout, snrs=(20, 0)) for layout in ("scripts", "static")]
    systems = [name for name in asr.info("aurora2")["systems"] if name != "network"]
    audio, features = (asr.run("aurora2", tmp_path / "out", corpus=tree, only=systems) for tree in trees)
    assert "fit no Aurora-2 set" not in caplog.text and " share " not in caplog.text
    assert [row for row in audio["rows"] if not row["system"].startswith("best")] == features["rows"]
    assert {row["system"] for row in features["rows"]} == {"baseline", "baseline-tuned", "multi-condition"}
    assert "best is left out, because it needs audio and the corpus holds features." in features["tables"][0]["notes"]
    assert asr.info(tmp_path / "out/models/baseline.asr")["frontend"]["dynamics"]["windows"] == [3, 2]


def test_aurora2s_overall_figure_weighs_the_sets_not_the_noises():
    def outcome(errors):
        return Outcome([Scored(str(n), str(n), (("a", "b" if n < errors else "a"),)) for n in range(10)])

    errors = {"subway_20": 1, "babble_20": 1, "car_20": 1, "street_20": 2, "subway-mirs_20": 9, "subway_-5": 10}
    outcomes = {("baseline", test): outcome(count) for test, count in errors.items()}
    (row, *_) = build_table(load_recipe("aurora2").tables[0], outcomes, "").rows
    assert row[2:5] == ["90.00 (61.34†)", "80.00 (55.74†)", "10.00 (66.14†)"] and row[5].startswith("70.00 [")


def test_every_aurora2_system_runs(tmp_path, brief_networks):
    root = write_aurora(tmp_path / "aurora", "discs", snrs=(10, -5))
    for recipe in ("aurora2", "aurora2-vfr"):
        results = asr.run(recipe, tmp_path / recipe, corpus=root)
        assert {row["system"] for row in results["rows"]} == set(asr.info(recipe)["systems"]) - LEFT_OUT
        assert "babble_-5" in {row["test"] for row in results["rows"]} or recipe == "aurora2-vfr"
    assert "38.7†" in json.dumps(results["tables"], ensure_ascii=False)
    sets = asr.prepare("aurora2", root, out=tmp_path / "data")
    speakers = [{u.speaker for u in read_corpus(sets[name]).utterances} for name in ("train_nodev", "dev", "train")]
    assert not speakers[0] & speakers[1] and speakers[0] | speakers[1] == speakers[2]
    assert {"oh", "zero"} < {word for u in read_corpus(sets["clean"]).utterances for word in u.words}


@pytest.mark.parametrize("layout", ["lower", "upper", "kaggle"])
def test_timit_in_every_layout(tmp_path, layout, brief_networks):
    root = write_timit(tmp_path / "corpus", layout)
    sets = asr.prepare("timit", root, out=tmp_path / "data")
    assert {name: len(read_corpus(path).utterances) for name, path in sets.items()} == {
        "train": 24,
        "dev": 6,
        "test": 6,
        "full": 18,
    }
    assert {w for u in read_corpus(sets["train"]).utterances for w in u.words} == {"aa", "ix", "ax", "cl", "s", "pau"}
    spoken = [words for index, words in enumerate(toy.sentences(9, 4)) if index % 3]
    tokens = sum(1 + sum(len(toy.LEXICON[word].split()) + 1 for word in words) for words in spoken)
    results = asr.run("timit", tmp_path / "out", corpus=root, only=[] if layout == "lower" else ["monophone"])
    assert all(row["total"] == tokens for row in results["rows"])
    assert all(row["errors"] < 0.1 * tokens for row in results["rows"] if row["system"] != "network")
    wanted = set(asr.info("timit")["systems"]) - LEFT_OUT if layout == "lower" else {"monophone"}
    assert {row["system"] for row in results["rows"]} == wanted
    assert "32.7†" in json.dumps(results["tables"], ensure_ascii=False)
    selection = asr.run("timit-frame-selection", tmp_path / "selection", corpus=root)
    assert {"fixed", "multiple", "single-10ms", "single-2ms", "selection-best"} < {
        row["system"] for row in selection["rows"]
    }
    assert not any(" share " in note for table in selection["tables"] for note in table["notes"])
    assert all(row["errors"] < 0.25 * row["total"] for row in selection["rows"])


def test_tuning_on_part_of_the_test_set_is_noticed(tmp_path):
    root, settings = write_timit(tmp_path / "corpus", "lower"), ["dev=[dev]"]
    results = asr.run("timit-frame-selection", tmp_path / "out", corpus=root, only=["fixed-tuned"], settings=settings)
    assert "development set dev and the test set full share 6 utterances" in " ".join(results["tables"][0]["notes"])


@pytest.mark.parametrize("recipe", ["aurora2", "timit"])
def test_a_missing_corpus_is_never_replaced(cli, tmp_path, recipe):
    (tmp_path / "empty").mkdir()
    assert "--corpus" in cli("run", recipe, "--out", tmp_path / "out").err
    assert "holds no" in cli("run", recipe, "--out", tmp_path / "out", "--corpus", tmp_path / "empty").err
    assert not (tmp_path / "out").exists()
