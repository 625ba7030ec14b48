"""What the commands write, read back by other people's readers."""

import csv
import io
import json
import re
import subprocess

import kaldiio
import numpy as np
import pytest
from praatio import textgrid
from toy import write_lines

import asr
from asr.evaluate.render import as_csv, as_latex, as_markdown
from asr.evaluate.tables import Table
from asr.formats.htk_features import read_features
from asr.formats.subtitles import format_srt, short_cues


@pytest.mark.parametrize("form", ["text", "trn", "ctm", "mlf", "json", "csv", "tsv", "srt", "vtt", "textgrid"])
def test_every_format_scores_as_correct(speech, model, cli, tmp_path, form):
    assert cli("decode", model, speech.test, "--format", form, "--out", tmp_path / "hyp").code == 0
    counts = json.loads(cli("score", speech.test, tmp_path / "hyp", "--json").out)
    assert (counts["errors"], counts["total"]) == (0, sum(len(row[2]) for row in speech.test_rows))


def test_a_long_sentence_is_shared_evenly_among_its_cues():
    text = "You'll all be over if you don't have a care. Stop"
    words = [asr.Mark(word, n / 4, (n + 1) / 4) for n, word in enumerate(text.split())]
    assert format_srt(short_cues(words, lambda word, _: word.endswith("."))).splitlines()[2::4] == [
        "You'll all be over if",
        "you don't have a care.",
        "Stop",
    ]
    assert format_srt([]) == ""


def test_sclite_reads_trn_and_ctm(sctk, speech, model, cli, tmp_path):
    write_lines(tmp_path / "ref.trn", (f"{' '.join(words)} ({name})" for name, _, words, _ in speech.test_rows))
    write_lines(
        tmp_path / "ref.stm",
        (f"{name} A {speaker} 0 99 {' '.join(words)}" for name, _, words, speaker in speech.test_rows),
    )
    for reference, form in (("trn", "trn"), ("stm", "ctm")):
        cli("decode", model, speech.test, "--out", tmp_path / f"hyp.{form}")
        files = ["-r", tmp_path / f"ref.{reference}", reference, "-h", tmp_path / f"hyp.{form}", form]
        report = subprocess.run(
            [sctk, "sclite", *files, "-i", "rm", "-o", "sum", "stdout"], capture_output=True, text=True
        ).stdout
        assert re.search(r"Sum/Avg\s*\|\s*12\s+\d+\s*\|\s*100\.0\s+0\.0\s+0\.0\s+0\.0", report)


def test_praatio_reads_textgrids(speech, model, cli, tmp_path):
    assert cli("align", model, speech.test, "--format", "textgrid", "--out", tmp_path).code == 0
    for result in asr.align(model, speech.test):
        grid = textgrid.openTextgrid(tmp_path / f"{result.id}.TextGrid", includeEmptyIntervals=False)
        assert [tuple(entry) for entry in grid.getTier("words").entries] == [
            (w.start, w.end, w.label) for w in result.words
        ]
        assert len(grid.getTier("phones").entries) == len(result.units)


def test_wrong_words_get_less_confidence(speech, model, tmp_path):
    right = [word.confidence for result in asr.decode(model, speech.test) for word in result.words]
    forced = asr.load(model, grammar=write_lines(tmp_path / "g", ["sil four sil"]))
    wrong = [
        r.words[0].confidence
        for r, row in zip(asr.decode(forced, speech.test), speech.test_rows)
        if "four" not in row[2]
    ]
    assert 0 <= np.mean(wrong) < min(right) <= max(right) <= 1


def test_features_reach_kaldi_and_htk_and_come_back(speech, model, cli, tmp_path):
    expected = asr.features("baseline", speech.test)
    cli("features", "baseline", speech.test, "--out", tmp_path / "feats.ark")
    cli("features", model, speech.test, "--out", tmp_path / "htk")
    cli("import", tmp_path / "htk", "--out", tmp_path / "back.npz")
    cli("export", tmp_path / "feats.ark", "--out", tmp_path / "again", "--kind", "MFCC_E_D_A")
    for name, features in expected.items():
        np.testing.assert_array_equal(kaldiio.load_scp(str(tmp_path / "feats.scp"))[name], features.values)
        np.testing.assert_array_equal(np.load(tmp_path / "back.npz")[name], features.values)
        assert (tmp_path / "again" / f"{name}.mfc").read_bytes() == (tmp_path / "htk" / f"{name}.mfc").read_bytes()
    assert read_features(tmp_path / "htk" / f"{name}.mfc")[1:] == (0.01, "MFCC_E_D_A")
    assert cli("decode", model, tmp_path / "htk").out == cli("decode", model, speech.test).out


def test_labels_reach_htk_and_come_back(cli, tmp_path):
    original = write_lines(tmp_path / "text", ['u1 7 \'tis "so" été .', "u2"])
    cli("export", original, "--out", tmp_path / "words.mlf")
    cli("import", tmp_path / "words.mlf", "--out", tmp_path / "back.txt")
    assert (tmp_path / "back.txt").read_text() == original.read_text()


def test_an_unreadable_file_is_reported_and_the_rest_is_decoded(speech, model, cli, tmp_path):
    name, path, words, _ = speech.test_rows[0]
    done = cli("decode", model, tmp_path / "gone.wav", path)
    assert (done.code, done.out.splitlines()) == (1, ["gone", " ".join([name, *words])])
    assert "gone.wav: no such audio file" in done.err


@pytest.mark.parametrize(("kind", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_plots(speech, model, cli, tmp_path, kind, magic):
    cli(
        "plot",
        model,
        speech.test_rows[0][1],
        "--out",
        tmp_path / f"x.{kind}",
        "--set",
        "search.selection.type=multiple",
    )
    assert (tmp_path / f"x.{kind}").read_bytes().startswith(magic)


def test_users_text_stays_text_in_tables():
    table = Table("50% & <b>", ["=cmd()", "a|b"], [["\\input{x}_1", "-3.5"]], [], [["=cmd()", "a|b", "s", -3.5]])
    assert list(csv.reader(io.StringIO(as_csv([table]))))[1:] == [["50% & <b>", "'=cmd()", "a|b", "s", "-3.5"]]
    latex = as_latex(table, "my run}")
    assert r"50\% \& \textless{}b" in latex and r"\textbackslash{}input\{x\}\_1" in latex and "{tab:my-run-}" in latex
    assert r"a\|b" in as_markdown(table) and r"\<b>" in as_markdown(table)


def test_a_shard_that_is_searched_as_one_gives_what_its_utterances_give_alone(model, speech):
    loaded, files = asr.load(model, settings={"search.weighting": {"type": "snr"}}), [r[1] for r in speech.test_rows]
    for joined, file in zip(asr.decode(loaded, files), files):
        (alone,) = asr.decode(loaded, file)
        assert joined.units == alone.units and joined.score == pytest.approx(alone.score)
        assert [word.confidence for word in joined.words] == pytest.approx([w.confidence for w in alone.words], 1e-4)
        assert (joined.frames.tolist(), joined.weights.tolist()) == (alone.frames.tolist(), alone.weights.tolist())


def test_the_list_keeps_each_name_apart_from_its_description(cli):
    rows = [line.split(maxsplit=1) for line in cli("list").out.splitlines() if line.startswith(" ")]
    assert rows == [list(row) for entries in asr.builtins().values() for row in entries.items()]
