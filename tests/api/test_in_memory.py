"""Samples and sentences in memory give what their files would."""

import numpy as np
import pytest
import soundfile

import asr


def test_samples_are_decoded_analysed_and_drawn_as_their_files_are(model, speech, tmp_path):
    paths = [row[1] for row in speech.test_rows[:2]]
    pairs = list(map(soundfile.read, paths))
    results = asr.decode(model, pairs)
    assert [(result.id, result.words) for result in results] == [
        (name, result.words) for name, result in zip("12", asr.decode(model, paths))
    ]
    assert (
        asr.decode(model, pairs[0])[0].words == asr.plot(model, pairs[0], tmp_path / "a.png").words == results[0].words
    )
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
    ],
)
def test_a_wrong_type_gets_its_cure(model, speech, call, message):
    with pytest.raises(asr.AsrError, match=message):
        call(model, speech.test)
