import shutil

import numpy as np
import pytest
import toy
from matplotlib.figure import Figure
from toy import write_lines

import asr
from asr.evaluate.cells import TableOptions
from asr.evaluate.counts import Scored
from asr.evaluate.curves import training_curves
from asr.evaluate.drawing import families_for, figure_bytes
from asr.evaluate.frameplot import _apart
from asr.evaluate.outcome import Outcome
from asr.evaluate.tables import Table, build_table, with_each_note_once
from asr.model.model import CurvePoint
from asr.recipe import report

HOSTILE = "<img/src=x/onerror=alert(1)>$\\frac$"


def test_the_report_works_in_a_browser_and_shows_text_as_text(speech, tmp_path):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    for name, noise in (("train", 0.001), ("hiss_20", 0.01), ("hiss_0", 0.1)):
        toy.write_kaldi(tmp_path / name, 24, noise=noise)
        write_lines(tmp_path / name / "text", [(tmp_path / name / "text").read_text().replace("two", HOSTILE)])
    sets = ", ".join(f"{name}: {{folder: {name}}}" for name in ("train", "hiss_20", "hiss_0"))
    recipe = write_lines(
        tmp_path / "r.yaml", [f"corpus: {{sets: {{{sets}}}}}", "tests: [hiss_*]", "systems: {a: baseline, b: vfr}"]
    )
    results = asr.run(recipe, tmp_path / "out", verbatim=True)
    quiet = ["--disable-background-networking", "--disable-component-update", "--host-resolver-rules=MAP * ~NOTFOUND"]
    with sync_playwright() as playwright:
        page, events = playwright.chromium.launch(executable_path=chromium, args=quiet).new_page(), []
        page.on("request", lambda request: request.url.startswith("data:") or events.append(request.url))
        for event in ("dialog", "pageerror", "console"):
            page.on(event, lambda happening: events.append(happening))
        page.goto((tmp_path / "out" / "report.html").as_uri())
        assert page.evaluate("[...document.images].map(image => image.naturalWidth > 100)") == [True] * 5
        page.click("summary:has-text('against a')")  # browsers play sound only after a gesture
        assert (
            page.evaluate(
                "async () => { const a = document.querySelector('audio'); await a.play(); return a.duration }"
            )
            > 0.5
        )
        text = page.inner_text("body")
        assert HOSTILE in text and "bootstrap interval" in text and "asr run" in text and "numba" in text
        assert text.index("% word error") < text.index("Training, pass by pass") < text.index("Each speaker's share")
        errors, total = min(
            [sum(row[part] for row in results["rows"] if row["system"] == system) for part in ("errors", "total")]
            for system in "ab"
        )
        assert f"{errors} errors in {total} words" in text and "means little" not in text
        assert events == [(tmp_path / "out" / "report.html").as_uri()]


def test_an_interval_from_a_handful_of_utterances_says_so(speech, tmp_path):
    sets = f"{{train: {{folder: {speech.train}}}, test: {{folder: {speech.test}}}}}"
    recipe = write_lines(tmp_path / "r.yaml", [f"corpus: {{sets: {sets}}}", "systems: {a: baseline}"])
    caveat = "An interval from only 12 utterances means little; test on more."
    assert caveat in asr.run(recipe, tmp_path / "out")["tables"][0]["notes"]
    assert f"<b>{caveat}</b>" in (tmp_path / "out" / "report.html").read_text()


def test_the_headline_counts_a_part_of_another_test_set_once(speech, tmp_path):
    for name in ("wav.scp", "text", "utt2spk"):
        write_lines(tmp_path / "part" / name, (speech.test / name).read_text().splitlines()[:5])
    sets = f"{{train: {{folder: {speech.train}}}, whole: {{folder: {speech.test}}}, part: {{folder: part}}}}"
    lines = [f"corpus: {{sets: {sets}}}", "tests: [part, whole]", "systems: {a: baseline}"]
    asr.run(write_lines(tmp_path / "r.yaml", lines), tmp_path / "out")
    assert "Tested on whole: 12 utterances" in (tmp_path / "out" / "report.html").read_text()


def test_a_note_is_repeated_only_after_another_of_its_kind():
    one, other, interval = "Measured on: one.", "Measured on: another.", "[low, high] is an interval."
    tables = [Table("", [], [], [note, interval]) for note in (one, one, other, one)]
    assert [table.notes for table in with_each_note_once(tables)] == [[one, interval], [], [other], [one]]


def test_plots_borrow_letters_from_other_fonts_and_say_when_none_has_them(caplog):
    script_a, rare = "\N{MATHEMATICAL SCRIPT CAPITAL A}", "\N{TANGUT COMPONENT-700}"  # matplotlib has the first
    assert families_for("Grüße, привет") == (["DejaVu Sans"], set())
    assert len(families_for(script_a)[0]) == 2 and not families_for(script_a)[1]

    def drawn(text):
        figure = Figure(figsize=(1, 1))
        figure.text(0.2, 0.2, text)
        return figure_bytes(figure)

    assert drawn(script_a) != drawn("\N{MATHEMATICAL SCRIPT CAPITAL C}") and "no font" not in caplog.text
    drawn(rare)
    assert ("no font has" in caplog.text) == bool(families_for(rare)[1])


def test_a_note_names_the_rival_as_its_row_does():
    outcomes = {(system, "test"): Outcome([Scored("u", "u", (("a", "b"),))]) for system in ("fixed", "other")}
    columns = [{"label": "Test"}, {"label": "p", "measure": "p"}]
    first, second = (
        TableOptions(title="T", against="fixed", columns=columns, rows=[row])
        for row in ({"label": "10 ms fixed", "system": "fixed"}, {"system": "other"})
    )
    assert "against “10 ms fixed”," in build_table(second, outcomes, "", [first, second]).notes[-1]
    assert "against fixed," in build_table(second, outcomes, "").notes[-1]


def test_a_training_curve_shows_no_gain_from_a_change_of_features():
    passes = ("estimate", -90), ("split", -88), ("lda", -50), ("lda", -49), ("mmi", -0.1)
    (line,) = training_curves({"a": [CurvePoint(step, value, 1, 0) for step, value in passes]}).axes[0].lines
    np.testing.assert_equal(line.get_xydata().T, [[1, 2, np.nan, 3, 4], [0, 2, np.nan, 2, 3]])


def test_the_worst_utterances_are_drawn_with_the_words_that_were_scored(speech, tmp_path, monkeypatch):
    toy.write_kaldi(tmp_path / "hiss", 16, noise=0.2, speakers=2)
    sets = f"{{train: {{folder: {speech.train}}}, test: {{folder: hiss}}}}"
    system = "systems: {a: {extends: baseline, adaptation: {speaker_mean: true}}}"
    drawn, plot = [], report.frame_plot
    monkeypatch.setattr(
        report, "frame_plot", lambda *parts: drawn.append(parts[2]["a"].recognised.heard) or plot(*parts)
    )
    asr.run(write_lines(tmp_path / "r.yaml", [f"corpus: {{sets: {sets}}}", system]), tmp_path / "out")
    scored = (tmp_path / "out/hypotheses/a/test.txt").read_text().splitlines()
    assert len(drawn) == 3 and {f"{result.id} {result.text}".strip() for result in drawn} <= set(scored)


def test_crowded_labels_move_apart_and_the_others_stay():
    assert _apart(np.array([0.0, 5.0, 5.2, 9.0]), 1.0) == pytest.approx([0, 4.6, 5.6, 9])
    assert len(_apart(np.zeros(0), 1.0)) == 0
