"""Samples and sentences in memory give what their files would."""

import inspect
import json
from itertools import product

import numpy as np
import pandas
import pytest
import soundfile
from toy import write_lines

import asr


def test_samples_are_decoded_analysed_and_drawn_as_their_files_are(model, speech, tmp_path):
    paths = [row[1] for row in speech.test_rows[:2]]
    pairs = list(map(soundfile.read, paths))
    results = asr.decode(model, pairs)
    assert [(result.id, result.words) for result in results] == [
        (name, result.words) for name, result in zip("12", asr.decode(model, paths))
    ]
    assert asr.decode(model, pairs[0])[0].words == results[0].words
    drawn = [text.get_text().split()[0] for axes in asr.plot(model, pairs[0]).axes for text in axes.texts]
    assert drawn == results[0].text.split() and not list(tmp_path.iterdir())
    texts = [" ".join(row[2]).capitalize() + "." for row in speech.test_rows[:2]]
    aligned = asr.align(model, pairs, text=texts)
    assert [result.words for result in aligned] == [result.words for result in asr.align(model, speech.test)[:2]]
    assert " ".join(word.label for word in aligned[1].written) == texts[1]
    (from_file,) = asr.features("baseline", paths[0]).values()
    np.testing.assert_array_equal(asr.features("baseline", pairs[0])["1"].values, from_file.values)
    stereo = np.column_stack([0 * pairs[1][0], pairs[1][0]])
    assert [asr.decode(model, (stereo, 8000), channel=n)[0].text for n in (0, 1)] == ["", results[1].text]
    assert asr.score([" ".join(row[2]) for row in speech.test_rows[:2]], results)["errors"] == 0


def test_sentences_are_paired_in_order_and_their_first_words_are_no_ids():
    counts = asr.score(
        ["a1 Open the door.", "", "36 steps"], ["b1 open door", "oh", "thirty six steps"], against=["", "", ""]
    )
    assert [counts[key] for key in ("sentences", "substitutions", "deletions", "insertions")] == [3, 1, 1, 1]
    assert counts["against"]["deletions"] == counts["against"]["total"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model, _: asr.decode(model, np.zeros(800)), "does not say its sample rate"),
        (lambda model, _: asr.decode(model, [np.zeros(800)]), "does not say its sample rate"),
        (lambda model, _: asr.decode(model, (8000, np.zeros(800))), "does not say its sample rate"),
        (lambda model, data: asr.decode(model, [(np.zeros(800), 8000), data]), "mix samples"),
        (lambda model, _: asr.decode(model, None), "NoneType; give a path"),
        (lambda _, data: asr.decode(3, data), "int; give a path"),
        (lambda *_: asr.score(["one"], ["one", "two"]), "has 1 sentences and the hypothesis 2"),
        (lambda *_: asr.score(["one"], "one"), "no list of sentences"),
        (lambda *_: asr.score([["one"]], [["one"]]), "no list of sentences"),
        (lambda _, data: asr.score(data, ["one"]), "have no ids"),
        (lambda model, data: asr.align(model, data, text="one"), "12 recordings and 1 texts"),
        (
            lambda model, data: asr.decode(model, data, nbest="3"),
            "`nbest` cannot be '3', of the type str; give a whole",
        ),
        (lambda model, data: asr.decode(model), "missing a required argument: 'inputs'"),
    ],
)
def test_a_wrong_type_gets_its_cure(model, speech, call, message):
    with pytest.raises(asr.AsrError, match=message):
        call(model, speech.test)


WRONG = [3.5, object(), [None], {1: 2}, b"x", np.zeros((2, 2, 2)), (np.zeros(80), "8000"), ("one", 8000)]


def test_no_argument_of_any_wrong_type_gets_past_as_another_error(model, speech, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sound, loaded = soundfile.read(speech.test_rows[0][1]), asr.load(model)
    calls = {
        asr.decode: {"model": loaded, "inputs": sound},
        asr.align: {"model": loaded, "data": sound, "text": "one"},
        asr.features: {"config": "baseline", "inputs": sound},
        asr.score: {"reference": ["one"], "hypothesis": ["one"]},
        asr.load: {"model": loaded},
        asr.info: {"target": loaded},
        asr.compare: {"baseline": "a", "system": "b"},
        asr.plot: {"model": loaded, "audio": "missing.wav"},
        asr.Stream: {"model": loaded, "rate": 8000},
        loaded.recognise: {"samples": sound[0], "rate": 8000},
        loaded.save: {"path": "m.asr"},
    }
    refused = 0
    for call, usual in calls.items():
        for name, wrong in product(inspect.signature(call).parameters.keys() - {"reading"}, WRONG):
            try:
                call(**usual | {name: wrong})
            except asr.AsrError:
                refused += 1
    assert refused > 300


def test_results_and_runs_show_themselves_and_their_rows_go_into_pandas(model, speech, tmp_path):
    shown = asr.Hypothesis("<i>", (asr.Mark("<b>", 0, 1.5, 0.25),))._repr_html_()
    assert "<td>&lt;b&gt;</td><td>0.00</td><td>1.50</td><td>0.25</td>" in shown and "<i>" not in shown
    lines = [f"corpus: {{sets: {{test: {{folder: {speech.test}}}}}}}", f"systems: {{a: {model}}}"]
    table = "tables: [{title: <script>, columns: [{label: Test}]}]"
    results = asr.run(write_lines(tmp_path / "r.yaml", [*lines, table]), tmp_path / "out")
    assert "<h3>&lt;script&gt;</h3>" in results._repr_html_() and "<td>0.0</td>" in results._repr_html_()
    assert results == json.loads((tmp_path / "out/results.json").read_text())
    rows = pandas.DataFrame(results["rows"])
    assert rows[["error_rate", "low", "high"]].to_numpy().tolist() == [[0, 0, 0]]
    assert pandas.read_csv(tmp_path / "out/results.csv").equals(rows.drop(columns="interval").assign(part=np.nan))
    assert asr.plot(model, speech.test_rows[0][1])._repr_png_().startswith(b"\x89PNG")
