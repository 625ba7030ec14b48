"""Transcripts as people write them: labels, time stamps, dashes, abbreviations, dates and codes."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.formats.subtitles import parse_subtitles
from asr.formats.typed import typed_lines
from asr.language.aloud import spans

SAID = "one two three four two"


@pytest.fixture
def aligned(triphones, cli, tmp_path):
    """What `align` writes for that sentence, with a transcript of the given text."""
    soundfile.write(tmp_path / "x.wav", toy.speak(SAID.split())[0], 8000)

    def run(text, form, *options, name="x.txt"):
        transcript = write_lines(tmp_path / name, [text])
        done = cli("align", triphones, tmp_path / "x.wav", "--format", form, *options)
        transcript.unlink()
        assert not done.code and "warning" not in done.err, done.err
        return json.loads(done.out)["utterances"][0] if form == "json" else done.out

    return run


def cues(text):
    return parse_subtitles(text, Path("x"))


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("ANNA: One two three.\nBEN: Four two.", ("ANNA", "BEN")),
        ("Dr. Anna Smith:\nOne two\nthree.\n\nBen (laughing): Four two.", ("Dr. Anna Smith", "Ben")),
        ("[00:00:01] Speaker 1: One two three.\n[00:00:02] Speaker 2: Four two.", ("Speaker 1", "Speaker 2")),
        ("Anna  0:00\nOne two three.\n\nBen  0:02\nFour two.", ("Anna", "Ben")),
        ("Anna (00:00):\nOne two three.\nBen (00:02):\nFour two.", ("Anna", "Ben")),
        ("I: One two three. #00:00:01-4#\nB: Four two. #00:00:02-9#", ("I", "B")),
        ("[SPEAKER_00]: One two three.\n[SPEAKER_01]: Four two.", ("SPEAKER_00", "SPEAKER_01")),
        ("♪\nAnna: One two three.\nBen: Four two.", ("Anna", "Ben")),
        ("**Anna:** One two three.\n**Ben:** Four two.", ("Anna", "Ben")),
    ],
)
@pytest.mark.parametrize("options", [(), ("--by-recording",)])
def test_labels_name_the_speakers_and_are_not_spoken(aligned, text, names, options):
    result = aligned(text, "json", *options)
    assert result["text"] == SAID and [word["speaker"] for word in result["words"]] == [names[0]] * 3 + [names[1]] * 2
    assert f'"{names[1]} - words"' in aligned(text, "textgrid", *options)
    first, second = cues(aligned(text, "srt", *options))
    assert names[0] in first.lines and first.lines.endswith("three.") and names[1] in second.lines


def test_python_gives_the_turns_and_the_text_keeps_its_labels(triphones, tmp_path):
    soundfile.write(tmp_path / "x.wav", toy.speak(SAID.split())[0], 8000)
    write_lines(tmp_path / "x.txt", ["ANNA: One two", "BEN: three.", "ANNA: Four two."])
    (result,) = asr.align(triphones, tmp_path)
    assert [(turn.speaker, turn.text) for turn in result.turns] == [
        ("ANNA", "one two"),
        ("BEN", "three"),
        ("ANNA", "four two"),
    ]
    assert " ".join(mark.label for mark in result.written) == "ANNA: One two BEN: three. ANNA: Four two."
    assert asr.score(tmp_path, asr.decode(triphones, tmp_path))["errors"] == 0
    heard = write_lines(tmp_path / "out/heard.txt", ["one two", "three", "four two"])
    assert [asr.score(tmp_path / "x.txt", heard)[key] for key in ("errors", "total")] == [0, 5]


@pytest.mark.parametrize(
    "text",
    [
        "0:00\nOne two three.\n0:02\nFour two.", "0:00 One two three.\n0:02 Four two.",
        "[00:00.000 --> 00:01.500]  One two three.\n[00:01.500 --> 00:03.000]  Four two.",
        "[00:00.20]One two three.\n[00:01.90]Four two.", "12:40\nOne two three.\n12:42\nFour two.",
        "0:00:00.000,0:00:01.500\nOne two three.\n\n0:00:01.500,0:00:03.000\nFour two.",
        "(00:00) One two [00:00:01] three.\n(00:02) Four two.",
    ],
)  # fmt: skip
def test_time_stamps_are_not_spoken(aligned, text):
    assert aligned(text, "json")["text"] == SAID
    for options in ((), ("--keep-lines",)):
        assert [cue.lines for cue in cues(aligned(text, "srt", *options))] == ["One two three.", "Four two."]


@pytest.mark.parametrize(
    "text",
    [
        "3:05", "10:30 is when we meet.", "He said: go.\nShe said: stay.", "Note: this is spoken.",
        "We began.\nWarning: it is hot.\nWe ended.", "CHAPTER ONE: THE START", "Step 1: mix.\nStep 2: bake.",
 "We met at 0:02 and left.",
    ],
)  # fmt: skip
def test_what_only_looks_like_a_label_or_a_stamp_is_spoken(text):
    assert [line.said for line in typed_lines(text.split("\n"))] == text.split("\n")


@pytest.mark.parametrize("dash", ["- ", "— ", "-", ">> "])
def test_a_dash_opens_its_own_cue(aligned, dash):
    lines = [f"{dash}One two three", f"{dash}four two."]
    assert [cue.lines for cue in cues(aligned("\n".join(lines), "srt"))] == lines


@pytest.mark.parametrize(
    "lines",
    [["♪ ♪", "ANNA: One two three.", "BEN: Four two."], ["One two", "♪ ♪", "…", "ANNA: three.", "BEN: Four two."]],
)
def test_cues_without_words_overlap_no_other(aligned, lines):
    given = "\n".join(f"{n}\n00:00:0{n},000 --> 00:00:0{n},500\n{line}\n" for n, line in enumerate(lines, 1))
    found = cues(aligned(given, "srt", "--keep-lines", name="x.srt"))
    assert [cue.lines for cue in found] == lines and all(a.span[1] <= b.span[0] for a, b in pairwise(found))


@pytest.mark.parametrize("form", ["srt", "vtt"])
@pytest.mark.parametrize("text", ["one --> two three four two", "one <-- two --> three -> four < two"])
def test_what_we_write_we_can_read_back(aligned, form, text):
    assert aligned(aligned(text, form).replace("one", "One"), "json", name=f"x.{form}")["text"] == SAID


def test_each_voice_of_a_cue_has_its_own_words(aligned):
    text = "WEBVTT\n\n00:00.000 --> 00:02.000\n<v Tom &amp; Jo>One two</v> <v.loud Ben>three\nfour\n\n"
    text += "00:02.000 --> 00:03.000\n<v Al>two"
    result = aligned(text, "json", name="x.vtt")
    assert [(turn["speaker"], turn["text"]) for turn in result["turns"]] == [
        ("Tom & Jo", "one two"),
        ("Ben", "three four"),
        ("Al", "two"),
    ]


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("cen8-marh-b", "May 2, 1965", "may second nineteen sixty five"),
        ("cen8-marh-b", "5/2/1965", "may second nineteen sixty five"),
        ("cen8-marh-b", "2 May 1965", "may second nineteen sixty five"),
        ("cen8-miry-b", "Jan. 7, 1967", "january seventh nineteen sixty seven"),
        ("cen8-miry-b", "1967-01-07", "january seventh nineteen sixty seven"),
        ("an408-fcaw-b", "BAOZ53", "b a o z five three"),
        ("an408-fcaw-b", "BAOZ-53", "b a o z five three"),
        ("an408-fcaw-b", "B.A.O.Z. 53", "b a o z five three"),
    ],
)
def test_dates_and_codes_are_aligned_as_they_are_said(english, real, tmp_path, name, text, said):
    soundfile.write(tmp_path / "x.wav", real(name), 16000)
    write_lines(tmp_path / "x.txt", [text])
    (result,) = asr.align(english, tmp_path)
    assert result.text.replace(".", "") == said and " ".join(mark.label for mark in result.written) == text


def test_a_title_stays_with_its_name(english, real, corpora, cli, tmp_path):
    (chapter,) = (corpora / "librispeech-sample").rglob("5338-24615.trans.txt")
    text = (
        chapter.read_text().splitlines()[0].split(None, 1)[1].capitalize().replace("captain waverley", "Capt. Waverley")
    )
    soundfile.write(tmp_path / "x.wav", real("5338-24615-0000"), 16000)
    write_lines(tmp_path / "x.txt", [text])
    assert "captain waverley" in asr.align(english, tmp_path)[0].text
    assert "Capt. Waverley" in cli("align", "english", tmp_path, "--format", "srt").out


@pytest.mark.parametrize(
    ("word", "following", "parts"),
    [("Prof.", "Li", False), ("J.", "Smith", False), ("Jan.", "7", False), ("etc.", "and", False),
     ("etc.", "Then", True), ("Tom.", "He", True), ("I.", "You", True), ("sun.", "It", True),
     ("1965.", "It", True), ("U.S.", "Army", False)],
)  # fmt: skip
def test_which_full_stops_end_a_cue(word, following, parts):
    from asr.cli.documents import _parts_sentences

    assert _parts_sentences(word, following) == parts


@pytest.mark.parametrize(
    ("name", "grammar", "heard"),
    [
        ("cen3-mmxg-b", "A7 | B2 | E4", "A7"),
        ("an408-fcaw-b", ["BAOZ53", "KLMN21"], "BAOZ53"),
        ("cen8-miry-b", ["Jan. 7, 1967", "June 9, 1976"], "Jan. 7 1967"),
        ("cen8-marh-b", "(May | June) (1 | 2 | 3) 1965", "may 2 1965"),
    ],
)
def test_grammars_have_the_same_readings(english, real, name, grammar, heard):
    assert asr.load(english, grammar=grammar).recognise(real(name), 16000).text == heard


def test_keywords_have_the_same_readings(english, real):
    samples = np.concatenate([real("5338-24615-0000"), real("cen8-marh-b")])
    assert asr.load(english, keywords=["Capt. Waverley", "May 2"]).recognise(samples, 16000).tags == (
        "Capt. Waverley",
        "May 2",
    )


@pytest.mark.parametrize(
    ("written", "said", "errors"),
    [
        ("had 36 members", "had thirty six members", 0), ("had 36 members", "had thirty five members", 1),
        ("Dr. Li paid $5 million", "doctor li paid five million dollars", 0),
        ("on 7 Jan.", "on the seventh of january", 0),
        ("the FBI's no. 2", "the fbi's number two", 0), ("the BBC at 9 a.m.", "the b b c at nine a m", 0),
        ("ran 5 km", "ran five kilometers", 0), ("1,000 men", "1000 men", 0), ("no way", "number way", 1),
        ("in the sun.", "in the sunday", 1), ("had 36 members", "had 37 members", 1),
        ("10,000 men", "ten thousand men", 0),
    ],
)  # fmt: skip
def test_any_reading_counts_in_plain_text_on_either_side(tmp_path, written, said, errors):
    files = [write_lines(tmp_path / name, [f"u1 {text}"]) for name, text in (("a", written), ("b", said))]
    assert asr.score(*files)["errors"] == errors == asr.score(*files[::-1])["errors"]


def test_nists_formats_stay_as_sclite_has_them(tmp_path):
    files = [
        write_lines(tmp_path / f"{n}.trn", [f"had {said} members (u_1)"]) for n, said in enumerate(("36", "thirty six"))
    ]
    assert asr.score(*files)["errors"] == 2


def test_text_in_capitals_has_no_acronyms():
    assert not list(spans(["AT", "THE", "END"])) and list(spans(["at", "the", "BBC"]))
