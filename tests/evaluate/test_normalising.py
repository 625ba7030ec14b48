"""The one normaliser, and what scoring does with text."""

import sys
import unicodedata

import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.base.text import known_words, spoken_words
from asr.language.prose import split_prose


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("“Don’t,” (he) said—twice…", "Don't he said twice"),
        ("well-known U.S.A. l·l a_b -dash- th-", "well-known U.S.A l·l a_b dash th"),
        ("3.5, 1,000 12:30 50% $5 AT&T", "3.5 1,000 12:30 50% $5 AT&T"),
        ("[noise], <unk> ++um++ <s> ZERO(2) one,two", "[noise] <unk> ++um++ ZERO one two"),
        ("हिन्दी। ¿qué? 「数」 soft\u00adhyphen \u200fשלום ♪ 🙂\ufe0f", "हिन्दी qué 数 softhyphen שלום"),
    ],
    ids=range(5),
)
def test_words_as_they_are_spoken(written, spoken):
    assert spoken_words(written.split()) == tuple(spoken.split()) == spoken_words(spoken.split())


def test_every_punctuation_mark_is_dropped_unless_it_is_read_aloud():
    marks = [c for c in map(chr, range(sys.maxunicode)) if unicodedata.category(c)[0] == "P"]
    assert {c for c in marks if spoken_words([f"{c}one", f"two{c}", c]) != ("one", "two")} == set("#%&@")


def test_a_lexicon_has_its_say():
    known = {"a", "a.", "'em", "in", "in.", "uh-huh", "!sil"}.__contains__
    written = ["a.", "'em,", "uh-huh", "in-a", "!sil"]
    assert known_words(written, known, False) == (
        "a.",
        "'em",
        "uh-huh",
        "in",
        "a",
        "!sil",
    )
    assert known_words(["’em", "in."], known, True) == ("'em", "in")


def test_training_alignment_language_models_and_scores_agree(speech, model, tmp_path):
    def dressed(words):
        return "«" + "—".join(words) + "!»"

    write_lines(tmp_path / "wav.scp", (f"{name} {path}" for name, path, _, _ in speech.rows))
    write_lines(tmp_path / "text", (f"{name} {dressed(words)}" for name, _, words, _ in speech.rows))
    asr.train("baseline-tuned", tmp_path, tmp_path / "m.asr")
    assert (tmp_path / "m.asr").read_bytes() == model.read_bytes()
    spoken = [row[2] for row in speech.rows]
    assert [result.text.split() for result in asr.align(model, tmp_path)] == spoken
    assert list(split_prose((tmp_path / "text").read_text()).sentences) == spoken
    assert (
        asr.score(tmp_path, speech.train / "text")["errors"]
        == asr.score(speech.train, tmp_path / "text")["errors"]
        == 0
    )
    assert asr.score(tmp_path, speech.train / "text", verbatim=True)["error_rate"] > 100
    assert f"'{dressed(spoken[0])}'" in asr.align(model, tmp_path, verbatim=True)[0].error
    assert next(split_prose((tmp_path / "text").read_text(), verbatim=True).sentences) == [dressed(spoken[0])]


def scored(tmp_path, reference, hypothesis, **options):
    files = (write_lines(tmp_path / name, text.split("\n")) for name, text in (("ref", reference), ("hyp", hypothesis)))
    counts = asr.score(*files, **options)
    return counts["errors"], counts["total"]


@pytest.mark.parametrize(
    ("reference", "hypothesis", "expected"),
    [
        ("u1 Three, one four.", "u1 three one four", (0, 3)),
        ("u1 uh-huh yes", "u1 uh-huh yes", (0, 2)),
        ("u1 twenty-one", "u1 twenty two", (1, 2)),
        ("u1 twenty one", "u1 twenty-one", (0, 2)),
        ("u1 [noise] ZERO(2) ++um++", "u1 zero", (0, 1)),
        ("u1 one", "u1 1 0 0.5 one", (0, 1)),
        ("u1 1 2 3 4\nu2 5 6 7 8", "u1 1 2 3 4\nu2 5 6 7 9", (1, 8)),
        ("u1 {a / b} c", "u1 b c", (0, 2)),
        ("i {am / was} here (s_1)", "i am here (s_1)", (0, 3)),
        ("a-b th- (uh) [cough] (s_1)", "a b th (s_1 -4021)", (3, 4)),
        ('id,text\nu1,"One, two"\nu2,three', "u2 three\nu1 one too", (1, 3)),
        ("text\tid\none two\tu1", "u1 one two", (0, 2)),
        ("LJ1|Dr. 1|doctor one", "LJ1 doctor one", (0, 2)),
        ("the cat\nthe dog\nthe end", "the cat\n\nthe end", (2, 6)),
        ("hello world", "hello word", (1, 2)),
        ("file1\tYes, audio, please\nfile2\tno", "file1 yes audio please\nfile2 no", (0, 4)),
        ("u1 one", "u1 !ENTER one SENT-END", (0, 1)),
        ("word " * 60_000 + "(s_1)", "word " * 60_000 + "(s_1)", (0, 60_000)),
        ("a one\nb two", "a one\nb too", (1, 2)),
        ("alice one\nbob two", "bob two\nalice one", (0, 2)),
        ("f 1 s 0 1.0 one\nf 2 t 0 1 two", "f A 0.1 0.2 one\nf B 0.1 0.2 two", (0, 2)),
        ("f A s 0 1.0 one\nf A s 1.0 2 two", "f one two", (0, 2)),
        ("f A s 0.0 1.0 one\ng A s 0.0 1.0 two", "f A 0.1 0.2 one", (1, 2)),
        ("1\n00:00:01,000 --> 00:00:02,000\n<i>One,</i>\ntwo.", "talk one two", (0, 2)),
        ("0.5\t1.0\tone\n1.0\t1.5\ttwo", "talk one two", (0, 2)),
    ],
    ids=range(25),
)
def test_errors_and_words(tmp_path, reference, hypothesis, expected):
    assert scored(tmp_path, reference, hypothesis) == expected


def test_the_user_decides_about_ids(tmp_path, caplog):
    assert scored(tmp_path, "close it\nopen it", "close it\nopen that") == (1, 2) and "--no-ids" in caplog.text
    assert scored(tmp_path, "close it\nopen it", "close it\nopen that", ids=False) == (1, 4)
    assert scored(tmp_path, "hello world", "hello word", ids=True) == (1, 1)


@pytest.mark.parametrize(
    ("reference", "hypothesis", "message"),
    [
        ("the cat\nthe dog", "the cat", "hyp: has 1 lines, but the reference has 2"),
        ("c A 0.1 0.2 one\nc B 0.1 0.2 two", "c one two", "ref:1: 'c' has several channels"),
        ("c A 0.1 0.2 one\nc A 0.3 0.2 two\nc A x 0.2 six", "c one", "ref:3: the other lines are those of a CTM"),
        ("a { b / c (s_1)", "a (s_1)", "ref:1: a { is not closed"),
        ("SPEAKER f 1 0.0 1.0 <NA> <NA> s <NA>", "f one", "ref: is an RTTM file"),
        ('<?xml version="1.0"?>\n<ANNOTATION_DOCUMENT>', "f one", "ref:3: is not a whole ELAN file"),
        ("u1 one", "%PDF-1.4", "hyp: is a PDF"),
        ("u1 one", '{"segments": [{"text": "one"}]}', "hyp: is JSON, which is not read as transcripts"),
    ],
    ids=range(8),
)
def test_what_cannot_be_scored_is_named(tmp_path, reference, hypothesis, message):
    with pytest.raises(asr.AsrError, match=message):
        scored(tmp_path, reference, hypothesis)


def test_character_error(tmp_path):
    assert scored(tmp_path, "a 我们明天去学校。", "a 我们 今天 去学校", characters=True) == (1, 7)


def test_the_aligned_view(cli, tmp_path):
    files = (
        write_lines(tmp_path / "r", ["u1 a long way off", "u2 fine"]),
        write_lines(tmp_path / "h", ["u1 long day off now", "u2 fine"]),
    )
    assert cli("score", *files, "--alignments").out.splitlines()[:6] == [
        "u1  (1 S, 1 I, 1 D)",
        "  REF: a long way off ***",
        "  HYP: * long day off now",
        "       D      S       I",
        "",
        "word error      60.00%  (3 of 5; 95% interval 0.00 to 75.00)",
    ]


def test_a_channel_is_named_in_a_ctm(speech, model, cli, tmp_path):
    samples = toy.speak(["two"])[0]
    soundfile.write(tmp_path / "f.wav", np.column_stack([samples[::-1], samples]), 8000)
    assert cli("decode", model, tmp_path / "f.wav", "--channel", 1, "--format", "ctm").out.startswith("f B ")
