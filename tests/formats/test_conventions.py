"""A reader follows the convention of the tool that wrote the file, and reads all that we write."""

import json
import re
import shutil

import miniature
import numpy as np
import pytest
from toy import write_lines

import asr
from asr.corpus.forms import read_corpus
from asr.language.arpa import read_arpa

COMMANDS = ["lights on", "lights off", "what time is it?", "play music", "stop", "is it raining?", "good night"]


def arpa(path, words, opening=("\\data\\",)):
    unigrams = [f"-0.7\t{word}" for word in ("<s>", "</s>", *words)]
    return write_lines(path, [*opening, f"ngram 1={len(unigrams)}", "", "\\1-grams:", *unigrams, "", "\\end\\"])


def transcripts(path):
    return [" ".join(utterance.words) for utterance in read_corpus(path).utterances]


@pytest.mark.parametrize("kind", ["iARPA", "qARPA"])
def test_irstlms_own_formats_are_refused_by_name(tmp_path, kind):
    with pytest.raises(asr.AsrError, match=f"{kind}.*compile-lm"):
        asr.lm(arpa(tmp_path / "lm.arpa", ["a"], (kind, "", "\\data\\")), tmp_path / "out.arpa")


def test_an_arpa_word_may_be_anything_but_space(tmp_path):
    path = arpa(tmp_path / "lm.arpa", ["\u200b", "a\x01b", "a"], ("\\data\\", "# made by hand"))
    assert len(read_arpa(path).words) == 5


def test_models_are_interpolated_in_any_case(tmp_path):
    for name, case in (("upper", str.upper), ("lower", str.lower)):
        asr.lm(write_lines(tmp_path / f"{name}.txt", map(case, COMMANDS)), tmp_path / f"{name}.arpa")
    asr.lm([tmp_path / "upper.arpa", tmp_path / "lower.arpa"], tmp_path / "both.arpa", weights=[1, 1])
    one, both = (asr.lm(tmp_path / f"{name}.arpa", test=tmp_path / "lower.txt") for name in ("lower", "both"))
    assert len(read_arpa(tmp_path / "both.arpa").words) == len(read_arpa(tmp_path / "lower.arpa").words)
    assert both["perplexity"] == pytest.approx(one["perplexity"], rel=1e-3)


@pytest.mark.parametrize(
    ("lines", "count"),
    [
        (COMMANDS, 7),
        ([command.capitalize() for command in COMMANDS], 7),
        (["It was a long day, and the", "rain went on. Nobody came. We sat", "by the fire until it was dark."], 3),
        (["Stop. Go on.", "Turn left.", "Turn right", "Wait"], 5),
    ],
)
def test_text_is_cut_into_sentences_and_says_how(cli, tmp_path, lines, count):
    done = cli("lm", write_lines(tmp_path / "text.txt", lines), "--out", tmp_path / "lm.arpa")
    assert re.search(rf"\b{count} sentences.*cut at", done.err)


@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_common_voice_sentence_may_open_a_quote(speech, tmp_path, place):
    (tmp_path / "clips").mkdir()
    rows = ["client_id\tpath\tsentence\tup_votes\tage"]
    for number in range(3):
        shutil.copy(speech.rows[number][1], tmp_path / "clips" / f"{number}.wav")
        rows.append(f"abc\t{number}.wav\t{chr(34) * (number == place)}one two\t2\ttwenties")
    assert transcripts(write_lines(tmp_path / "train.tsv", rows)) == ["one two"] * 3


@pytest.mark.parametrize("other", ["file", "path"])
@pytest.mark.parametrize("is_nested", [False, True])
def test_hugging_face_rows_name_their_audio_twice(speech, tmp_path, other, is_nested):
    path = str(speech.rows[0][1])
    row = {other: "/gone/a.wav", "audio": {"path": path, "bytes": None} if is_nested else path, "text": "one"}
    (utterance,) = read_corpus(write_lines(tmp_path / "rows.jsonl", [json.dumps(row)])).utterances
    assert utterance.audio.path == path


def test_youtubes_cues_open_with_a_space_and_roll(speech, tmp_path):
    shutil.copy(speech.rows[0][1], tmp_path / "a.wav")
    cues = ["00:00.000 --> 00:00.300 align:start position:0%", " ", "one<00:00.100><c> two</c>", ""]
    cues += ["00:00.300 --> 00:00.310", "one two", " ", "", "00:00.310 --> 00:00.600", "one two"]
    write_lines(tmp_path / "a.vtt", ["WEBVTT", "Kind: captions", "", *cues, "three<00:00.400><c> four</c>"])
    assert " ".join(transcripts(tmp_path)) == "one two three four"


@pytest.mark.parametrize("text", ["<b>Quilter</b> is", '<font color="red">Quilter</font> <i>is</i>', "Quilter<br/>is"])
def test_markup_is_no_speech(speech, tmp_path, text):
    shutil.copy(speech.rows[0][1], tmp_path / "a.wav")
    write_lines(tmp_path / "a.txt", [text])
    assert transcripts(tmp_path) == ["Quilter is"]


@pytest.mark.parametrize(
    ("opening", "rules"),
    [
        ("", r"public <s> = two {a { b \} c} one;"),
        ("", r'public <s> = "two one" | "\"three\"";'),
        ("/*\n" + " * a licence\n" * 40 + " */\n", "public <s> = two one;"),
        ("", "<b> = two; public <s> = <g.b> /* ; */ <NULL> one; // ;"),
        ("", "import <other.b>; <b> = four; public <s> = <other.b> one;"),
        ("", "import <other.*>; public <s> = /2/ <b> one | /0/ three;"),
    ],
)
def test_all_of_jsgf(model, speech, tmp_path, opening, rules):
    write_lines(tmp_path / "other.gram", ["#JSGF V1.0;", "grammar other;", "public <b> = two;"])
    grammar = write_lines(tmp_path / "g.gram", [f"{opening}#JSGF V1.0;", "grammar g;", rules])
    path = next(path for _, path, words, _ in speech.rows if words == ["two", "one"])
    assert asr.decode(asr.load(model, grammar=grammar), path)[0].text == "two one"


def test_another_grammars_rule_is_never_taken_for_the_local_one(model, tmp_path):
    grammar = write_lines(tmp_path / "g.gram", ["#JSGF V1.0;", "grammar g;", "<b> = two; public <s> = <other.b>;"])
    with pytest.raises(asr.AsrError, match=r"g\.gram.*other"):
        asr.load(model, grammar=grammar)


@pytest.mark.parametrize("form", ["text", "trn", "ctm", "mlf", "json", "csv", "tsv", "textgrid", "srt", "vtt"])
def test_results_in_every_format_are_read_back(model, speech, cli, tmp_path, form):
    out = tmp_path / ("results" if form in ("textgrid", "srt", "vtt", "text") else f"results.{form}")
    assert cli("decode", model, speech.test, "--format", form, "--out", out).code == 0
    counts = asr.score(speech.test, out)
    assert (counts["errors"], counts["total"]) == (0, sum(len(row[2]) for row in speech.test_rows))


@pytest.mark.parametrize(
    ("out", "form", "read"),
    [("f.npz", None, "f.npz"), ("f.ark", None, "f.ark"), ("f", "kaldi", "f/feats.scp"), ("f", "kaldi", "f"),
     ("f", "htk", "f"), ("f", "npy", "f")],
)  # fmt: skip
def test_features_in_every_format_are_read_back(model, speech, tmp_path, out, form, read):
    asr.features(model, speech.test, tmp_path / out, format=form)
    stored, heard = asr.decode(model, tmp_path / read), asr.decode(model, speech.test)
    assert [(h.id, h.text) for h in stored] == [(h.id, h.text) for h in heard]
    np.testing.assert_allclose([h.score for h in stored], [h.score for h in heard], rtol=1e-4)


def test_the_cures_of_the_commonest_errors_work(model, speech, cli, tmp_path):
    miniature.write_timit(tmp_path / "timit", "lower")
    write_lines(tmp_path / "piped/wav.scp", [f"a cat {speech.rows[0][1]} |"])
    (tmp_path / "cyrillic.txt").write_text("один два три\n", "cp1251")
    (tmp_path / "mine").mkdir()
    shutil.copy(speech.rows[0][1], tmp_path / "mine/a.wav")
    own = write_lines(tmp_path / "mine/a.txt", ["one"])
    for command, cure in (
        (("prepare", "timit", "--out", tmp_path / "sets"), ("--corpus", tmp_path / "timit")),
        (("decode", model, tmp_path / "piped"), ("--allow-commands",)),
        (("lm", tmp_path / "cyrillic.txt", "--out", tmp_path / "lm.arpa"), ("--encoding", "cp1251")),
        (("lm", own), ("--out", tmp_path / "lm.arpa")),
        (("decode", model, speech.test, "--format", "srt"), ("--out", tmp_path / "subtitles")),
        (("decode", model, speech.test, "--out", own), ("--overwrite",)),
        (("cache", "--downloads"), ("--clear",)),
    ):
        refused = cli(*command)
        assert refused.code == 1 and cure[0] in refused.err and cli(*command, *cure).code == 0, command
