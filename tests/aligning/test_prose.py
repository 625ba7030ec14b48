"""Aligning text as people have it: with numerals and punctuation, long, and not quite what was said."""

import json

import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.language.numerals import readings, roman_readings

TOLERANT = {"search.mismatch": {}, "search.window_seconds": 10}


@pytest.fixture(scope="module")
def trained(triphones):
    return asr.load(triphones)


def record(folder, spoken, text):
    """When each of the spoken words starts."""
    samples, marks = toy.speak(spoken)
    soundfile.write(folder / "x.wav", samples, 8000)
    write_lines(folder / "x.txt", [text if isinstance(text, str) else " ".join(text)])
    return np.array([end / 8000 for label, _, end in marks[:-1] if label == "sil"])


def random_words(count, seed, words=toy.WORDS):
    return np.random.default_rng(seed).choice(words, count).tolist()


@pytest.mark.parametrize(
    ("numeral", "said"),
    [
        ("1984", "nineteen eighty four"), ("1905", "nineteen oh five"), ("2001", "two thousand and one"),
        ("101", "a hundred and one"), ("1,250,000", "one million two hundred and fifty thousand"),
        ("007", "oh oh seven"), ("22nd", "twenty second"), ("30th", "the thirtieth"), ("1960s", "nineteen sixties"),
        ("$1", "one dollar"), ("£3.50", "three pounds fifty"), ("0.25", "point two five"), ("3:05", "three oh five"),
        ("7:00", "seven o'clock"), ("3/4", "three quarters"), ("12%", "twelve percent"), ("R&B", "r and b"),
        ("B52", "b fifty two"), ("1.2.3", "one two three"), ("XIV", "the fourteenth"),
    ],
)  # fmt: skip
def test_numerals_are_read_out(numeral, said):
    assert said.split() in readings(numeral) + roman_readings(numeral)


def test_any_mixture_of_digits_and_signs_is_read_or_passed_over():
    random = np.random.default_rng(0)
    for _ in range(3000):
        word = "".join(random.choice(list("0019$.,:/%sth'٣²"), random.integers(1, 14)))
        assert all(said and not any(c in "0123456789" for c in "".join(said)) for said in readings(word))


def test_subtitles_keep_the_text_as_it_was_typed(trained, cli, tmp_path):
    record(tmp_path, ["two", "three", "one", "four", "two"], "Two — 314! “Two”")
    trained.save(tmp_path / "m.asr")
    (result,) = asr.align(trained, tmp_path)
    assert result.text == "two three one four two" and not result.doubts
    lines = cli("align", tmp_path / "m.asr", tmp_path, "--format", "srt").out.splitlines()
    assert lines[2::4] == ["Two — 314!", "“Two”"]


@pytest.mark.parametrize(("before", "passage"), [(4, 4), (40, 6), (40, 90), (0, 50)])
def test_speech_that_the_text_omits_is_flagged_and_shifts_nothing(trained, tmp_path, before, passage):
    first, last = random_words(before, 1), random_words(before or 30, 2)
    starts = record(tmp_path, first + random_words(passage, 3, ["five", "seven", "nine"]) + last, first + last)
    (result,) = asr.align(asr.load(trained, settings=TOLERANT), tmp_path)
    assert result.text.split() == first + last
    expected = np.delete(starts, slice(before, before + passage))
    np.testing.assert_allclose([word.start for word in result.words], expected, atol=0.1)
    assert result.doubts[0][:3] == pytest.approx(("untranscribed", starts[before], starts[before + passage]), abs=0.4)


@pytest.mark.parametrize(("before", "passage"), [(4, 4), (40, 12), (40, 700), (0, 700)])
def test_text_that_was_not_spoken_is_flagged_and_shifts_nothing(trained, cli, tmp_path, before, passage):
    first, last, added = (
        random_words(before, 1),
        random_words(before or 12, 2),
        random_words(passage, 3, ["five", "six"]),
    )
    starts = record(tmp_path, first + last, first + added + last)
    asr.load(trained, settings=TOLERANT).save(tmp_path / "m.asr")
    done = cli("align", tmp_path / "m.asr", tmp_path, "--format", "json")
    (result,) = json.loads(done.out)["utterances"]
    np.testing.assert_allclose([word["start"] for word in result["words"]], starts, atol=0.1)
    assert [(doubt["kind"], doubt["text"]) for doubt in result["doubts"]] == [("unspoken", " ".join(added))]
    assert "not spoken: " in done.err


def test_speech_outside_a_grammar_yields_nothing(trained, tmp_path):
    grammar = write_lines(tmp_path / "g.gram", ["[sil] (one [sil] two | three [sil] four) [sil]"])
    nearest, strict = (asr.load(trained, grammar=grammar, settings=own) for own in ({}, {"search.mismatch": {}}))
    other, command = toy.speak(["two", "two", "three"])[0], toy.speak(["three", "four"])[0]
    assert nearest.recognise(other, 8000).words and not strict.recognise(other, 8000).words
    assert strict.recognise(command, 8000).text == "three four"
