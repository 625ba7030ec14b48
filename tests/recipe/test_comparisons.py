"""A comparison is with the row that is printed, and copies of one set pair by source utterance."""

import shutil

import pytest
import toy
from toy import write_lines

import asr


@pytest.fixture(scope="module")
def table(speech, tmp_path_factory):
    """`enh` is the clean copy of `raw`, and `renamed` is another, whose utt2uniq names each source."""
    root = tmp_path_factory.mktemp("comparisons")
    toy.write_kaldi(root / "raw", 24, seed=1, noise=0.2)
    rows = toy.write_kaldi(root / "enh", 24, seed=1)
    toy.write_kaldi(root / "other", 24, seed=2)
    shutil.copytree(root / "enh", root / "renamed")
    for name in ("wav.scp", "text", "utt2spk"):
        write_lines(root / "renamed" / name, [f"x{line}" for line in (root / "enh" / name).read_text().splitlines()])
    write_lines(root / "renamed/utt2uniq", [f"x{name} {name}" for name, *_ in rows])
    (root / "renamed/phones.ctm").unlink()

    def run(rows, columns="[{label: E}, {label: R, measure: reduction}, {label: p, measure: p}]"):
        sets = {"train": speech.train} | {name: name for name in ("raw", "enh", "other", "renamed")}
        lines = ["corpus:", "  sets:", *(f"    {name}: {{folder: {folder}}}" for name, folder in sets.items())]
        lines += ["tests: [raw, enh, other, renamed]", "systems: {plain: words, enhanced: words}"]
        lines += [f"tables: [{{title: T, against: plain, rows: {rows}, columns: {columns}}}]"]
        return asr.run(write_lines(root / "recipe.yaml", lines), root / "run")["tables"][0]

    return run


@pytest.mark.parametrize("copy", ["enh", "renamed"])
@pytest.mark.parametrize("system", ["enhanced", "plain"])
def test_a_cleaned_copy_is_compared_with_the_noisy_row(table, system, copy):
    noisy, cleaned = table(f"[{{system: plain, tests: raw}}, {{system: {system}, tests: {copy}}}]")["rows"]
    assert float(noisy[1]) > 30 and noisy[2:] == ["–", "–"] and cleaned[1:] == ["0.0", "100.0", "<0.001"]


def test_other_utterances_are_not_paired_and_a_note_says_so(table):
    printed = table("[{system: plain, tests: raw}, {system: enhanced, tests: other}]")
    assert printed["rows"][1][2:] == ["100.0", "–"] and any("no paired test" in note for note in printed["notes"])


def test_a_rival_with_several_rows_is_met_on_the_same_sets(table):
    rows = "[{system: plain, tests: enh}, {system: plain, tests: raw}, {system: enhanced, tests: raw}]"
    assert table(rows)["rows"][2][2:] == ["0.0", "1.000"]
