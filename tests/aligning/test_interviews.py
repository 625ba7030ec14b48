"""A recording of several speakers comes back as one, in the files that phoneticians and subtitlers use."""

import csv
import json
from types import SimpleNamespace

import numpy as np
import parselmouth
import pympi
import pytest
import soundfile
import toy
from parselmouth.praat import call
from toy import write_lines

import asr
from asr import Mark
from asr.corpus.forms import read_corpus
from asr.formats.subtitles import parse_subtitles
from asr.formats.textgrid import format_textgrid
from asr.formats.tiers import Tier

# Who speaks, from which second, and what. The second turn overlaps the first.
TURNS = [
    ("Dr Ann", 0.5, "one two three four"),
    ("Bob", 1.2, "four one"),
    ("Dr Ann", 4.0, "two two"),
    ("Bob", 6.0, "three"),
]
SECONDS, TOLERANT = 8.0, ("--set", "search.mismatch={}")


@pytest.fixture
def interview(tmp_path):
    """Each speaker has a channel, on which the other is faintly heard."""
    (folder := tmp_path / "in").mkdir()
    samples = np.random.default_rng(0).normal(0, 0.001, (int(SECONDS * 8000), 2))
    tiers, starts = {"Dr Ann": [], "Bob": []}, {"Dr Ann": [], "Bob": []}
    for seed, (speaker, start, text) in enumerate(TURNS):
        said, marks = toy.speak(text.split(), seed, noise=0)
        samples[int(start * 8000) :][: len(said)] += said[:, None] * ([0.003, 1] if speaker == "Dr Ann" else [1, 0.003])
        tiers[speaker].append(Mark(text, start, start + len(said) / 8000))
        starts[speaker] += [start + end / 8000 for label, _, end in marks[:-1] if label == "sil"]
    soundfile.write(folder / "talk.wav", samples, 8000)
    spoken = [Tier(*tier) for tier in tiers.items()]
    others = [Tier("notes", [Mark('a "door" slams', 7, 7.5)]), Tier("beats", [Mark("H*", 1, 1)], has_points=True)]
    (folder / "talk.TextGrid").write_text(format_textgrid([*spoken, *others], SECONDS))
    return SimpleNamespace(folder=folder, tiers=spoken, starts=starts)


def in_praat(path):
    """The labels and starts of each tier's intervals, as Praat itself reads them."""
    grid, tiers = parselmouth.read(str(path)), {}
    for tier in range(1, call(grid, "Get number of tiers") + 1):
        count = call(grid, "Get number of intervals", tier) if call(grid, "Is interval tier", tier) else 0
        asked = ("Get label of interval", "Get start time of interval")
        intervals = ([call(grid, query, tier, number) for query in asked] for number in range(1, count + 1))
        tiers[call(grid, "Get tier name", tier)] = [tuple(own) for own in intervals if own[0]]
    return tiers, grid.xmax


def test_one_textgrid_has_tiers_for_each_speaker_after_the_users_own(triphones, interview, cli, tmp_path):
    assert not cli("align", triphones, interview.folder, "--out", tmp_path / "out.TextGrid").code
    tiers, end = in_praat(tmp_path / "out.TextGrid")
    ours = [f"{speaker} - {level}" for speaker in ("Dr Ann", "Bob") for level in ("words", "phones")]
    assert list(tiers) == ["Dr Ann", "Bob", "notes", "beats", *ours] and end == SECONDS
    assert tiers["notes"] == [('a "door" slams', 7)]
    for speaker, starts in interview.starts.items():
        np.testing.assert_allclose([start for _, start in tiers[f"{speaker} - words"]], starts, atol=0.02)
    (interview.folder / "talk.TextGrid").write_text((tmp_path / "out.TextGrid").read_text() + "\n")  # as if corrected
    assert not cli("align", triphones, interview.folder, "--out", tmp_path / "again.TextGrid").code
    again = in_praat(tmp_path / "again.TextGrid")[0]
    assert list(again) == list(tiers) and [w for w, _ in again["Bob - words"]] == ["four", "one", "three"]


def test_turns_stay_apart_by_default_and_know_where_they_lie(triphones, interview, cli):
    done = cli("align", triphones, interview.folder, "--format", "json")
    places = [(u["recording"], u["offset"], u["speaker"], u["channel"]) for u in json.loads(done.out)["utterances"]]
    assert sorted(places) == sorted(("talk", at, who, "A" if who == "Bob" else "B") for who, at, _ in TURNS)
    assert done.err.count("--by-recording") == 1
    first = asr.align(triphones, interview.folder)[0]
    assert (first.recording, first.offset, first.speaker, first.channel) == ("talk", 0.5, "Dr Ann", 1)


@pytest.mark.parametrize("verb", ["align", "decode"])
@pytest.mark.parametrize("form", ["text", "trn", "ctm", "mlf", "json", "csv", "tsv", "textgrid", "eaf", "srt", "vtt"])
def test_every_format_can_be_by_recording(triphones, interview, cli, tmp_path, verb, form):
    out = tmp_path / f"talk.{'txt' if form == 'text' else form}"
    assert not cli(verb, triphones, interview.folder, "--by-recording", "--format", form, "--out", out).code
    from asr.formats.transcripts import read_transcripts

    entries = read_transcripts(out)
    assert {entry.id for entry in entries} == {"talk"}
    assert sorted(word for entry in entries for word in entry.words) == sorted(" ".join(t for *_, t in TURNS).split())
    if starts := [mark.start for entry in entries for mark in entry.marks]:
        assert max(starts) == pytest.approx(interview.starts["Bob"][-1], abs=0.08)


def test_python_gives_a_recording_with_its_turns(triphones, interview):
    (whole,) = asr.align(triphones, interview.folder, by_recording=True)
    assert (whole.id, whole.duration, whole.text) == ("talk", SECONDS, " ".join(text for *_, text in TURNS))
    assert [turn.speaker for turn in whole.turns] == [speaker for speaker, *_ in TURNS]
    assert whole.turns[-1].words[0].start == pytest.approx(interview.starts["Bob"][-1], abs=0.02)


def test_tiers_and_their_channels_can_be_chosen(triphones, interview, cli):
    done = cli("align", triphones, interview.folder, "--by-recording", "--tier", "bob=0", "--tier", "Eve")
    assert [line.split()[1::3] for line in done.out.splitlines()] == [["A", "four"], ["A", "one"], ["A", "three"]]
    assert "--tier Eve has no effect" in done.err
    assert "it has: Dr Ann, Bob, notes" in cli("align", triphones, interview.folder, "--tier", "Eve").err


def test_channels_that_hold_the_same_are_mixed(interview):
    samples = soundfile.read(interview.folder / "talk.wav")[0].sum(axis=1)
    soundfile.write(interview.folder / "talk.wav", samples[:, None] * [1, 0.2], 8000)
    assert {utterance.audio.channel for utterance in read_corpus(interview.folder).utterances} == {None}


def test_words_that_overlap_another_speakers_stay_one_turn(interview):
    tiers = {
        f"{who} - words": [Mark("one", at + n, at + n + 0.9) for n in range(3)] for who, at in (("a", 0), ("b", 0.5))
    }
    (interview.folder / "talk.TextGrid").write_text(toy.textgrid(tiers, SECONDS))
    assert [(u.speaker, len(u.words)) for u in read_corpus(interview.folder).utterances] == [("a", 3), ("b", 3)]


def test_an_elan_file_is_read_and_comes_back_whole(triphones, interview, cli, tmp_path):
    (interview.folder / "talk.TextGrid").unlink()
    document = pympi.Eaf()
    document.add_linked_file("talk.wav", time_origin=400)
    document.add_linguistic_type("free", "Symbolic_Association", False)
    for number, tier in enumerate(interview.tiers):
        document.add_tier(f"tx{number}", part=tier.name)
        for text, start, end, _ in tier.marks:
            document.add_annotation(f"tx{number}", round(1000 * start) - 400, round(1000 * end) - 400, text)
    document.add_tier("French", "free", parent="tx0")
    document.add_ref_annotation("French", "tx0", 200, "un <deux> & trois")
    document.to_file(interview.folder / "talk.eaf")
    assert not cli("align", triphones, interview.folder, "--out", tmp_path / "out.eaf").code
    written = pympi.Eaf(tmp_path / "out.eaf")
    assert written.get_annotation_data_for_tier("French")[0][2] == "un <deux> & trois"
    starts = [start + 400 for start, *_ in written.get_annotation_data_for_tier("Bob - words")]
    np.testing.assert_allclose(starts, 1000 * np.array(interview.starts["Bob"]), atol=20)
    (interview.folder / "talk.eaf").write_text((tmp_path / "out.eaf").read_text()[:900])
    assert "talk.eaf:" in cli("align", triphones, interview.folder).err


def test_kaldis_segments_come_back_under_their_recordings_ids(triphones, interview, cli, tmp_path):
    write_lines(tmp_path / "k/wav.scp", [f"call {interview.folder / 'talk.wav'}"])
    write_lines(tmp_path / "k/segments", ["b call 4 5.5", "a call 6 7"])
    lines = cli("decode", triphones, tmp_path / "k", "--by-recording").out.splitlines()
    assert lines == ["call two two three"]


@pytest.mark.parametrize("name", ["x.srt", "x.txt"])
def test_subtitles_can_keep_the_users_lines(triphones, cli, tmp_path, name):
    samples, marks = toy.speak(["one", "two", "three", "four", "two"])
    soundfile.write(tmp_path / "x.wav", samples, 8000)
    texts = ["One. <i>Two,</i>\nthree" if name == "x.srt" else "One. <i>Two,</i> three", "♪ — ♪", "four, two!"]
    cues = [f"{n}\n00:00:0{n},000 --> 00:00:0{n},500\n{text}\n" for n, text in enumerate(texts, 1)]
    write_lines(tmp_path / name, cues if name == "x.srt" else texts)
    out = cli("align", triphones, tmp_path / "x.wav", "--format", "srt", "--keep-lines").out
    cues, starts = parse_subtitles(out, tmp_path), [end / 8000 for label, _, end in marks if label == "sil"]
    assert [cue.lines for cue in cues] == texts
    assert (cues[0].span[0], cues[2].span[0]) == pytest.approx((starts[0], starts[3]), abs=0.02)
    assert "--keep-lines" in cli("align", triphones, tmp_path / "x.wav", "--keep-lines").err


def test_doubts_have_a_tier_and_the_worst_file_heads_the_table(triphones, cli, tmp_path):
    texts = {"good": "one two three four", "=bad": "one two five six five six five three four", "empty": "one"}
    for name, text in texts.items():
        soundfile.write(
            write_lines(tmp_path / f"in/{name}.txt", [text]).with_suffix(".wav"), toy.speak(toy.WORDS)[0], 8000
        )
    (tmp_path / "in/empty.wav").write_bytes(b"RIFF")
    options = "--format", "textgrid", "--out", tmp_path / "out", "--table", tmp_path / "files.csv", *TOLERANT
    assert not cli("align", triphones, tmp_path / "in", *options).code
    assert [label for label, _ in in_praat(tmp_path / "out/=bad.TextGrid")[0]["doubts"]] == [
        "not spoken: five six five six five"
    ]
    rows = list(csv.DictReader((tmp_path / "files.csv").read_text().splitlines()))
    assert [(row["id"], row["placed"], bool(row["error"])) for row in rows] == [
        ("empty", "0", True), ("'=bad", "4", False), ("good", "4", False),
    ]  # fmt: skip


def test_the_exit_status_says_if_under_half_is_placed(triphones, cli, tmp_path):
    soundfile.write(tmp_path / "x.wav", toy.speak(toy.WORDS)[0], 8000)
    write_lines(tmp_path / "x.txt", ["one two three four" + " five six" * 4])
    done = cli("align", triphones, tmp_path, *TOLERANT)
    assert done.code == 1 and "only 4 of the 12 words" in done.err and len(done.out.splitlines()) == 4


def test_train_takes_a_lexicon(speech, cli, tmp_path):
    lexicon = write_lines(tmp_path / "upper.dict", [f"{word} {phones.upper()}" for word, phones in toy.LEXICON.items()])
    settings = "--set", "frontend.sample_rate=8000", "--set", "training.schedule=[{type: estimate, passes: 1}]"
    assert not cli("train", "phones", speech.train, "--lexicon", lexicon, "--out", tmp_path / "m.asr", *settings).code
    assert "A" in asr.info(tmp_path / "m.asr")["units"]
    assert "phones" in cli("train", "baseline", speech.train, "--lexicon", lexicon, "--out", tmp_path / "w.asr").err
