"""From a finished run to comparisons, plots of single utterances, and the figures and tables of a paper."""

import csv
import json
import re
import shutil
import subprocess
from types import SimpleNamespace

import miniature
import pytest
import yaml
from toy import write_lines

import asr
from asr.aligning.tracing import trace
from asr.api.arguments import read_inputs, with_texts

HOSTILE = "<img/src=x/onerror=alert(1)>$\\frac&%_#{"


@pytest.fixture(scope="module")
def run(speech, tmp_path_factory):
    """`terse` drops words. Its sweeps have one key of the search, and two keys of which one needs training."""
    root = tmp_path_factory.mktemp("bench")
    sets = {"train": {"folder": str(speech.train)}, "clean": {"folder": str(speech.test)}}
    sets |= {f"white_{snr}": {"of": "clean", "noise": "white", "snr": snr} for snr in (30, 10)}
    sweeps = [{"search.penalty": [0, -9000]}, {"training.states.word": [8, 16], "search.beam": [200, 400]}]
    columns = [{"label": HOSTILE, "tests": "*", "interval": True}, {"label": "p", "tests": "*", "measure": "p"}]
    terse = {"extends": "baseline", "search": {"penalty": -9000}, "sweep": sweeps}
    recipe = {
        "corpus": {"sets": sets}, "tests": ["clean", "white_*"],
        "systems": {"plain": "baseline", "terse": terse},
        "tables": [{"title": f"Table 7. {HOSTILE}", "against": "plain", "columns": columns}],
        "claims": [{"label": HOSTILE, "system": "plain", "against": "terse", "tests": "*", "published": [50]}],
    }  # fmt: skip
    (root / "r.yaml").write_text(yaml.safe_dump(recipe, sort_keys=False))
    return SimpleNamespace(results=asr.run(root / "r.yaml", root / "out"), out=root / "out")


def errors_of(run, system):
    return sum(row["errors"] for row in run.results["rows"] if row["system"] == system)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_two_systems_of_a_run_are_compared_as_the_run_scored_them(run, cli):
    done = cli("compare", run.out / "plain", run.out / "terse", "--json")
    (changes,) = json.loads(done.out)
    assert [changes[side]["errors"] for side in ("before", "after")] == [errors_of(run, s) for s in ("plain", "terse")]
    for way in ("condition", "speaker"):
        assert sum(share["after"] for share in changes[f"by_{way}"]) == errors_of(run, "terse")
    assert [share["name"] for share in changes["by_snr"]] == ["30 dB", "10 dB"]
    assert len(changes["broken"]) > len(changes["mended"]) and changes["p"] < 0.05
    page = (run.out / "comparison.html").read_text()
    assert page.count("<audio") >= 10 and f"Broken: {len(changes['broken'])} utterances" in page
    assert f"{len(changes['broken'])} broken, of 36" in (run.out / "report.html").read_text()
    assert "terse against plain" in cli("compare", run.out / "plain", run.out / "terse").out


def test_two_runs_are_compared_system_by_system_even_without_their_lists_of_utterances(run, tmp_path):
    older = shutil.copytree(run.out, tmp_path / "older", ignore=shutil.ignore_patterns("utterances"))
    shutil.copy(older / "hypotheses/plain/clean.txt", older / "hypotheses/terse/clean.txt")
    plain, terse = asr.compare(run.out, older)
    assert (plain["system"], plain["mended"], plain["broken"]) == ("older/plain", [], [])
    assert {case["test"] for case in terse["mended"]} == {"clean"} and "by_speaker" not in terse
    with pytest.raises(asr.AsrError, match="run the recipe again"):
        asr.plot(older, terse["mended"][0]["test"] + "/" + terse["mended"][0]["id"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("compare", "{0}", "{0}"), "which systems to compare, of plain, terse"),
        (("compare", "{0}/plane", "{0}/terse"), "did you mean 'plain'"),
        (("compare", "{0}-missing", "{0}"), "is no run's folder"),
        (("compare", "{0}/plain", "{0}/terse", "--report", "{0}/results.json"), "cannot be written as .json"),
        (("plot", "{0}", "{1}", "--out", "{0}/x.png"), "name it as clean/{1}"),
        (("plot", "{0}", "nobody", "--out", "{0}/x.png"), "was not tested on 'nobody'"),
    ],
)
def test_what_is_ambiguous_or_missing_gets_its_cure(run, speech, cli, arguments, message):
    done = cli(*(argument.format(run.out, speech.test_rows[0][0]) for argument in arguments))
    assert done.code == 1 and message.format(run.out, speech.test_rows[0][0]) in done.err


def test_any_utterance_of_a_run_is_heard_and_drawn_by_its_id(run, tmp_path):
    name, *words = max(map(str.split, (run.out / "references/white_10.txt").read_text().splitlines()), key=len)
    figure = asr.plot(run.out / "terse", f"white_10/{name}", tmp_path / "a.html", against="plain")
    drawn = [[text.get_text().split()[0] for text in axes.texts] for axes in figure.axes if axes.texts]
    heard = [
        next(line.split()[1:] for line in path.read_text().splitlines() if line.split()[0] == name)
        for path in (run.out / f"hypotheses/{system}/white_10.txt" for system in ("plain", "terse"))
    ]
    assert drawn == [words, heard[0], words, heard[1]] and heard[1] != words
    assert "<audio" in (tmp_path / "a.html").read_text()


def test_a_score_against_another_system_reports_speakers_noises_and_audio(model, speech, tmp_path, cli):
    asr.mix(speech.test, tmp_path / "noisy", noise=["pink", "white"], snr=[0, 20])
    text = tmp_path / "noisy/text"
    good = write_lines(tmp_path / "good.txt", text.read_text().splitlines())
    bad = write_lines(tmp_path / "bad.txt", (f"{line} {HOSTILE}" for line in text.read_text().splitlines()))
    for reference in (text, text.parent):
        assert cli("score", reference, good, "--against", bad, "--verbatim", "--report", tmp_path / "r.html").code == 0
        page = (tmp_path / "r.html").read_text()
        assert "good against bad" in page and "12 mended and 0 broken" in page and page.count("<audio") == 12
        assert all(word in page for word in ("By speaker", ">pink<", ">20 dB<", "&lt;img/src")) and "<img" not in page
    assert "give its hypotheses with --against" in cli("score", text, good, "--report", tmp_path / "r.html").err


def test_a_report_runs_no_command_of_its_corpus(tmp_path):
    write_lines(tmp_path / "data/wav.scp", [f"a touch {tmp_path}/ran |"])
    write_lines(tmp_path / "data/text", ["a one"])
    one, other = (write_lines(tmp_path / f"{word}.txt", [f"a {word}"]) for word in ("one", "two"))
    asr.score(tmp_path / "data", one, against=other, report=tmp_path / "r.html")
    assert "1 mended" in (tmp_path / "r.html").read_text() and not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    "search", [{}, {"selection": {"type": "multiple"}}, {"thinning": {}}, {"weighting": {"type": "snr"}}]
)
def test_the_scores_along_two_paths_add_up_to_what_the_search_compared(triphones, speech, search):
    settings = {f"search.{key}": value for key, value in search.items()} | {"search.transition_scale": 0}
    model, (_, path, words, _) = (
        asr.load(triphones, settings=settings | {"search.lm_scale": 0})._core,
        speech.test_rows[1],
    )

    def traced(text):
        (utterance,) = with_texts(read_inputs(path, {}).utterances, text)
        return trace(model, [utterance], utterance)

    right, wrong = traced(" ".join(words)), traced(" ".join([*words[:-1], "four" if words[-1] != "four" else "one"]))
    assert right.result.text.split() == list(words) and not right.remarks
    assert right.reference.gains.sum() == pytest.approx(right.recognised.gains.sum(), rel=1e-3, abs=1)
    lead = wrong.recognised.gains.sum() - wrong.reference.gains.sum()
    by_the_search = wrong.recognised.heard.score - wrong.reference.heard.score
    penalties = model.search.penalty * len(words)
    assert (
        lead > 20 and lead == pytest.approx(by_the_search - penalties, rel=0.05) and wrong.reference.deficits.min() >= 0
    )


def test_a_plot_says_why_the_reference_cannot_win(triphones, speech):
    def titles(**more):
        return " ".join(axes.get_title("left") for axes in asr.plot(audio=speech.test_rows[0][1], **more).axes)

    assert "never recognised: two." in titles(model=asr.load(triphones, grammar=["one", "three"]), text="two")
    assert "The reference has no path" in titles(model=triphones, text="one two " * 60)


def test_every_figure_is_a_pdf_of_one_column_with_its_data(run):
    names = {path.stem for path in (run.out / "figures").iterdir()}
    assert names == {"snr", "training", "sweep-terse-search.penalty", "sweep-terse-training.states.word-search.beam"}
    for name in names:
        pdf = (run.out / f"figures/{name}.pdf").read_bytes()
        assert (
            float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1]) == pytest.approx(3.35 * 72) and b"/Type3" not in pdf
        )
    points = {(row["series"], row["SNR (dB)"]): row for row in rows_of(run.out / "figures/snr.csv")}
    (row,) = (row for row in run.results["rows"] if (row["system"], row["test"]) == ("terse", "white_10"))
    drawn = [float(points["terse", "10"][key]) for key in ("word error (%)", "low", "high")]
    assert drawn == pytest.approx([row["error_rate"], *row["interval"]], abs=1e-3)


def test_a_sweep_has_two_keys_trained_models_intervals_and_its_baseline(run):
    one, two = (table for table in run.results["tables"] if "of terse against" in table["title"])
    assert [row[0] for row in two["rows"]] == ["8, 200", "8, 400", "16, 200", "16, 400", "plain"]
    assert two["rows"][0][1:] != two["rows"][2][1:], "fewer states make another model"
    assert one["rows"][0][1:-1] == one["rows"][2][1:-1], "without its penalty, it is its baseline"
    lines = [row["series"] for row in rows_of(run.out / "figures/sweep-terse-training.states.word-search.beam.csv")]
    assert lines == ["search.beam = 200"] * 2 + ["search.beam = 400"] * 2 + ["plain (baseline)"]


def test_the_cells_of_the_csv_are_numbers(run):
    cells = rows_of(run.out / "tables.csv")
    assert len(cells) > 30 and all(
        float(cell[key] or 0) >= 0 for cell in cells for key in ("value", "low", "published")
    )
    assert (cells[0]["published"], cells[0]["system"]) == ("50.0", "plain") and cells[0]["value"] and cells[0]["high"]


def test_the_latex_compiles_and_numbers_its_own_tables(run, tmp_path):
    pdflatex = shutil.which("pdflatex") or pytest.skip("needs pdflatex")
    body = rf"\includegraphics{{{run.out}/figures/snr.pdf}}\input{{{run.out}/tables.tex}}"
    head = r"\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}\textwidth=7in"
    write_lines(tmp_path / "paper.tex", [rf"{head}\begin{{document}}\noindent{body}\end{{document}}"])
    done = subprocess.run([pdflatex, "-halt-on-error", "paper.tex"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "Overfull" not in done.stdout, done.stdout
    assert r"\newlabel{tab:r-2}{{2}" in (tmp_path / "paper.aux").read_text()
    assert "Table 7" not in (latex := (run.out / "tables.tex").read_text()) and r"\hline" not in latex


def test_the_papers_run_on_the_licensed_corpora_that_are_named(tmp_path, monkeypatch):
    miniature.write_aurora(tmp_path / "mine/aurora", "discs", snrs=(10, 0))
    miniature.write_timit(tmp_path / "mine/timit", "upper")
    miniature.write_open_corpora(tmp_path / "open")
    monkeypatch.setenv("ASR_CORPORA", str(tmp_path / "open"))
    only = ["baseline", "vfr", "ss", "ss-weighted", "mfcc", "method-4", "fixed", "single-2ms"]
    results = asr.run("papers", tmp_path / "out", corpus=tmp_path / "mine", only=only, settings={"tune": None})
    parts = {row["part"] for row in results["rows"]}
    assert parts == {"tan-aurora2", "xiong-aurora2", "lee-aurora2", "wu-timit", "ban", "ban-fsdd"}
    assert results["tables"][0]["title"].startswith("Claims") and "(a) Aurora-2" in results["tables"][0]["notes"][0]
    figures = {path.stem for path in (tmp_path / "out/figures").rglob("*.pdf")}
    assert {"placed-frames", "weighting-curve", "position-penalty", "rate-histogram", "duration-spread"} <= figures
