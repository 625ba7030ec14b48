"""Inputs that users of other toolkits reported. Each folder's expect.txt has commands; here is what they must give."""

import re
import shlex
import shutil
import subprocess

import pytest
from binary_mmf import as_binary

from asr.formats.textgrid import parse_textgrid

RIGHT = "zero seven three"


def no_errors(total, sentences=1):
    return rf"0\.00%  \(0 of {total};.*sentence errors 0 of {sentences}"


def checked(summary):
    return rf"^no faults\n{summary}"


SINGLE = checked("1 utterances, 2.1 s, 0 named speakers, 3 words")
# For each `asr` command of a case, a pattern of its output followed by its messages.
EXPECTED = {
    "arpa-4gram": ["^george_0000_clean( zero)+\n"],
    "ctm-not-recognised": [no_errors(2)] * 2,
    "ctm-two-channels": [no_errors(4, 2)],
    "folder-per-word": [checked("2 utterances, 0.5 s, 1 named speakers, 2 words of 2 kinds")],
    "htk-binary-mmf": ["^m.asr"],
    "htk-dict-unused-phone": ["^m.asr.*'absent', which is used by rare; those are left out"],
    "htk-null-words": ["^m.asr"],
    "htk-output-symbols": ["^m.asr", "^george_0000_clean 0 7 3\n"],
    "htk-plp-config": ["^m.asr\n$"],
    "jsonl-manifests": [SINGLE] * 2,
    "lexiconp": [checked("1 utterances"), "^m.asr"],
    "librispeech-layout": [checked("2 utterances, 4.5 s, 1 named speakers, 6 words")],
    "ljspeech-metadata": [SINGLE] * 3,
    "m4a-skipped": [checked("3 utterances"), f"^a {RIGHT}\n([bc] zero three four\n){{2}}$", "^b zero three four"],
    "nltk-timit": ["^error: timit: is NLTK's sample of TIMIT, which has no train/test split"],
    "numerals-and-tags": [r"^numerals A .* zero .* seven .* three .*tag A .*\[noise\].*unk A .* zero .*<unk>.* three"],
    "other-grammars": [f"^george_0000_clean {RIGHT}\n$"] * 2,
    "prose-punctuation": [r"^(\w+ A \S+ \S+ zero \S+\n\w+ A \S+ \S+ seven \S+\n\w+ A \S+ \S+ three \S+\n){8}$"],
    "score-cjk": ["1 of 1;.*no spaces between its words; give --characters"],
    "score-lines-without-ids": [r"14\.29%  \(1 of 7;.*paired in order"],
    "score-punctuation-one-sided": [no_errors(3) + ".*normalised alike"],
    "sphinx-bare-names": [SINGLE] * 2,
    "srt": ["^a A 0.2.. \\S+ zero .* seven .* three ", "^$"],
    "stm-reference": [no_errors(3), no_errors(3, 2)],
    "textgrid-speaker-tiers": [checked("1 utterances, 2.1 s, 1 named speakers, 1 words")],
    "tsv-train-test-folder": ["Measured on: cv.*training set train and the development set dev"],
}  # fmt: skip


@pytest.mark.parametrize("name", EXPECTED)
def test_a_reported_case(name, cases, htk, ffmpeg, cli, tmp_path, monkeypatch):
    shutil.which("sox") or pytest.skip("needs sox")
    monkeypatch.chdir(shutil.copytree(cases / name, tmp_path / name, copy_function=shutil.copyfile))
    for folder in (tmp_path / name).glob("**/"):
        folder.chmod(0o755)
    places = {"$SHARED": cases.parent, "$R": htk, "$F": cases.parent / "corpora" / "fsdd" / "recordings"}
    results = []
    for line in re.findall(r"^\$ (.*)", (cases / name / "expect.txt").read_text(), re.MULTILINE):
        for variable, place in places.items():
            line = line.replace(variable, shlex.quote(str(place)))
        if line.startswith("asr "):
            results.append(cli(*shlex.split(line)[1:]))
        elif line.startswith("HHEd"):
            (tmp_path / name / "bin.mmf").write_bytes(as_binary((htk / "digits.mmf").read_text()))
        elif not line.startswith(("unzip", "cat out")):
            subprocess.run(["sh", "-c", line], check=True)
    assert len(results) == len(EXPECTED[name])
    for done, pattern in zip(results, EXPECTED[name]):
        said = re.sub("(?m)^compiling .*\n", "", done.out + done.err)
        assert re.search(pattern, said, re.DOTALL) and done.code == pattern.startswith("^error"), said
    if name == "srt":
        assert re.fullmatch(
            rf"1\n00:00:00,2\d\d --> 00:00:01,\d+\n{RIGHT}\n\n", (tmp_path / name / "out.srt").read_text()
        )
    if name == "lexiconp":
        assert "1e-05" not in cli("info", "m.asr").out and "IY" in cli("info", "m.asr").out


@pytest.mark.parametrize("name", ["inf", "nbsp"])
def test_arpa_spellings(name, cases, htk, cli):
    done = cli(
        "decode", "digits", htk / "audio/george_0000_clean.wav", "--lm", cases / "arpa-spellings" / f"{name}.arpa"
    )
    assert done.out == f"george_0000_clean {RIGHT}\n"


@pytest.mark.parametrize(("name", "start"), [("exp", 6.25e-5), ("neg", -0.2)])
def test_praat_times(name, start, cases):
    path = cases / "praat-times" / f"{name}.TextGrid"
    (tier,) = parse_textgrid(path.read_text(), path)
    assert [mark[:3] for mark in tier.marks] == [("b", start, 1), ("d", 1, 2)]
