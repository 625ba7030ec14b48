"""Boundaries: placing them, comparing them with marked ones, and learning where a user puts them."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr import Mark
from asr.aligning.refinement import refined_spans
from asr.audio.recording import Audio
from asr.evaluate.boundaries import broad_phones
from asr.formats.elan import format_elan
from asr.formats.tiers import Tier
from asr.lexicon.phone_sets import phone_class
from asr.search.mismatch import steady_scores

WORDS = [Mark("The", 0.1, 0.3), Mark("cat", 0.3, 0.6)]
PHONES = [Mark("DH", 0.1, 0.2), Mark("AH0", 0.2, 0.3), Mark("K", 0.3, 0.4), Mark("AE1", 0.4, 0.5), Mark("T", 0.5, 0.6)]


def later(marks, seconds):
    return [mark._replace(start=mark.start + seconds, end=mark.end + seconds) for mark in marks]


def write_corrected(folder, count, seed, shift=lambda before, after: 0.0):
    """Toy recordings, each with a TextGrid of its true times, moved by `shift`."""
    folder.mkdir()
    for number in range(count):
        words = np.random.default_rng([seed, number]).choice(toy.WORDS, 5).tolist()
        samples, marks = toy.speak(words, 100 * seed + number)
        edges = [0, *(a[2] / 8000 + shift(a[0], b[0]) for a, b in itertools.pairwise(marks)), len(samples) / 8000]
        phones = [Mark(label, *span) for (label, *_), span in zip(marks, itertools.pairwise(edges))]
        pauses = [phone for phone in phones if phone.label == "sil"]
        spoken = [Mark(word, a.end, b.start) for word, a, b in zip(words, pauses, pauses[1:])]
        soundfile.write(folder / f"{number}.wav", samples, 8000)
        (folder / f"{number}.TextGrid").write_text(toy.textgrid({"words": spoken, "phones": phones}, edges[-1]))
    return folder


@pytest.mark.parametrize("seed", range(20))
def test_the_steady_path_is_the_best_of_all(seed):
    random = np.random.default_rng(seed)
    scores, switch = random.normal(0, 3, (6, 3)).astype(np.float32), random.uniform(0.5, 8)
    paths = np.array(list(itertools.product(range(3), repeat=6)))
    totals = scores[np.arange(6), paths].sum(axis=1) - switch * (1 + np.count_nonzero(np.diff(paths), axis=1))
    assert steady_scores(scores, switch).sum() == pytest.approx(totals.max(), abs=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_refining_finds_the_true_edges_of_sounds(seed):
    random, rate = np.random.default_rng(seed), 16000
    true = np.cumsum([0, 0.3, *random.uniform(0.08, 0.2, 3), 0.3])
    time = np.arange(int(true[-1] * rate)) / rate
    samples = random.normal(0, 1e-3, len(time))
    for start, end, hz in zip(true[1:], true[2:], (500, 3000, 1200)):
        samples += 0.2 * np.sin(2 * np.pi * hz * time) * (time >= start) * (time < end)
    coarse = true + np.array([0, -0.06, *random.uniform(-0.02, 0.02, 2), 0.06, 0])
    units = [Mark(label, *span) for label, span in zip(["sil", "a", "e", "i", "sil"], itertools.pairwise(coarse))]
    spans = refined_spans(units, Audio.of(samples, rate), rate, true[-1])
    np.testing.assert_allclose(spans[1:4, :2], np.column_stack([true[1:4], true[2:5]]), atol=0.007)


def test_only_htks_formats_have_the_starts_of_frames(triphones, speech, cli):
    def starts(*options):
        return [float(line.split()[2]) for line in cli("align", triphones, speech.test, *options).out.splitlines()]

    lines = cli("align", triphones, speech.test, "--format", "mlf").out.splitlines()
    ticks = np.array([int(line.split()[0]) for line in lines if line[0].isdigit()])
    assert not (ticks % 100_000).any()
    np.testing.assert_allclose(starts("--set", "search.refine=false"), ticks / 1e7 + 0.0075, atol=6e-4)
    assert starts() != starts("--set", "search.refine=false")


def test_english_meets_its_bars_on_the_timit_sample(corpora, tmp_path):
    sample = shutil.copytree(corpora / "timit-sample", tmp_path / "s", ignore=shutil.ignore_patterns("sa?.*"))
    found = asr.score(sample, asr.align("english", sample), boundaries=True)
    assert found["recordings"] == 64 and found["words"]["within"]["20"] >= 70 and found["phones"]["within"]["20"] >= 81


@pytest.mark.parametrize("form", ["textgrid", "eaf", "ctm", "timit"])
def test_boundaries_are_compared_in_any_format(cli, tmp_path, form):
    (reference := tmp_path / "marked").mkdir()
    if form == "timit":
        write_lines(reference / "a.WRD", ["1600 4800 the", "4800 9600 cat"])
        phones = "0 1600 h#|1600 3200 dh|3200 4800 ax|4800 6000 kcl|6000 6400 k|6400 8000 ae|8000 9600 tcl|9600 9999 h#"
        write_lines(reference / "a.PHN", phones.split("|"))
    elif form == "ctm":
        for name, marks in (("w.ctm", WORDS), ("p.ctm", PHONES)):
            write_lines(reference / name, [f"a 1 {m.start} {m.end - m.start:.2f} {m.label}" for m in marks])
    elif form == "eaf":
        (reference / "a.eaf").write_text(
            format_elan([Tier("words@Jo", WORDS), Tier("phones@Jo", PHONES)], Path("a.wav"), reference)
        )
    else:
        (reference / "a.TextGrid").write_text(toy.textgrid({"Jo - words": WORDS, "Jo - phones": PHONES}, 1))
    phones = later([PHONES[0], *PHONES[2:]], -0.022)
    (tmp_path / "a.TextGrid").write_text(toy.textgrid({"words": later(WORDS, 0.015), "phones": phones}, 1))
    found = json.loads(cli("score", reference, tmp_path / "a.TextGrid", "--boundaries", "--json").out)
    assert found["words"]["within"] == {"10": 0, "20": 100, "25": 100, "50": 100}
    assert (found["phones"]["boundaries"], found["phones"]["total"], found["phones"]["within"]["20"]) == (8, 10, 0)
    assert (found["phones"]["mean_error"], found["phones"]["bias"]) == pytest.approx((22, -22))
    kinds = {kind: own["boundaries"] for kind, own in found["words"]["kinds"].items()}
    assert kinds == {"word to word": 2, "pause to word": 1, "word to pause": 1}


def test_a_map_joins_two_sets_of_phones_and_the_errors_are_drawn(cli, tmp_path):
    other = [phone._replace(label=f"p{number}x") for number, phone in enumerate(PHONES)]
    for name, phones in (("a.TextGrid", PHONES), ("b.TextGrid", other)):
        (tmp_path / name).write_text(toy.textgrid({"phones": phones}, 1))
    command = "score", tmp_path / "a.TextGrid", tmp_path / "b.TextGrid", "--boundaries"
    assert "--phone-map" in cli(*command).err
    table = write_lines(tmp_path / "map", [f"{a.label} {b.label}" for a, b in zip(other, PHONES)])
    done = cli(*command, "--phone-map", table, "--plot", tmp_path / "errors.svg")
    assert "5 of 5 phones" in done.out and "<svg" in (tmp_path / "errors.svg").read_text()
    assert "--boundaries" in cli(*command[:3], "--plot", tmp_path / "x.png").err


def test_phones_are_known_in_ipa_arpabet_and_timits_letters():
    spellings = (["ˈæ", "tʃ", "ə", "ŋ"], ["AE1_B", "CH_I", "AH0_I", "NG_E"], ["ae", "tcl", "ch", "q", "ax", "eng"])
    for labels in spellings:
        phones = broad_phones([Mark(label, n, n + 1) for n, label in enumerate(labels)])
        assert [phone.label for phone in phones] == ["AE", "CH", "AH", "NG"]
    assert list(map(phone_class, ["ø", "x", "ɲ", "rr", "ZH", "?"])) == [
        "vowel", "fricative", "nasal", "approximant", "fricative", "other",
    ]  # fmt: skip


@pytest.mark.parametrize("options", [(), ("--boundaries",)])
def test_a_users_conventions_are_learnt_from_corrected_files(triphones, cli, tmp_path, options):
    def convention(before, after):
        return -0.03 if before == "sil" else 0.025 if (before, after) == ("a", "b") else 0.0

    corrected, others = (write_corrected(tmp_path / str(seed), 16, seed, convention) for seed in (1, 2))
    assert not cli("adapt", triphones, corrected, "--out", tmp_path / "mine.asr", *options).code
    before, after = (
        asr.score(others, asr.align(model, others), boundaries=True)["phones"]["within"]["10"]
        for model in (triphones, tmp_path / "mine.asr")
    )
    assert before < 75 and after > 95


def test_conventions_need_corrected_times(triphones, speech, cli, tmp_path):
    done = cli("adapt", triphones, speech.test, "--boundaries", "--out", tmp_path / "mine.asr")
    assert done.code and "no corrected times" in done.err
