"""Nothing in a corpus is dropped in silence, and like faults do not flood the screen."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.corpus.forms import common, read_corpus
from asr.files import access as files
from asr.formats.marks import Mark
from asr.lexicon.dictionary import read_lexicon
from asr.runtime.command import running_command
from asr.training import schedule

SAMPLES = toy.speak(["two", "one"], seed=77)[0]


def record(path, samples=SAMPLES):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(os.fsencode(path), samples, 8000, format="FLAC" if path.suffix == ".flac" else "WAV")
    return path


def test_every_file_of_a_folder_is_used_or_named(tmp_path, caplog):
    for name in ("a.wav", "a.flac", "no-extension", "b.wav"):
        record(tmp_path / name)
    for name in ("a.txt", "orphan.txt", "b.trs", "README.md", "lexicon.txt"):
        write_lines(tmp_path / name, ["two one"])
    assert [(u.id, u.words) for u in read_corpus(tmp_path).utterances] == [
        ("a.flac", ("two", "one")), ("a.wav", ("two", "one")), ("b", None), ("no-extension", None),
    ]  # fmt: skip
    assert "are not used: b.trs, orphan.txt\n" in caplog.text and "not read from Transcriber files" in caplog.text
    write_lines(tmp_path / "list.csv", ["audio,text", "b.wav,one"])
    assert len(read_corpus(tmp_path).utterances) == 1 and "3 recordings have no entry here" in caplog.text


def test_a_dropped_row_gives_status_1(model, cli, tmp_path):
    record(tmp_path / "a.wav")
    done = cli("decode", model, write_lines(tmp_path / "t.csv", ["id,audio", "u,a.wav", "u,a.wav"]))
    assert (done.code, done.out) == (1, "u two one\n") and "t.csv:3: the id 'u'" in done.err


def test_a_column_that_looks_like_times_is_named(tmp_path, caplog):
    record(tmp_path / "a.wav")
    table = write_lines(tmp_path / "t.csv", ["id,audio,text,von,bis", "u,a.wav,two,0.0,0.6", "v,a.wav,one,0.6,1.2"])
    assert [fault.split("'")[1] for fault in asr.check(table)] == ["von", "bis"]
    read_corpus(write_lines(table, ["audio,text,duration,start_sample", "a.wav,two,1.2,800"]))
    assert "'start_sample' looks like times" in caplog.text and "'duration'" not in caplog.text
    (row,) = read_corpus(write_lines(table, ["audio,onset,offset", "a.wav,0.25,0:01.0"])).utterances
    assert (row.audio.start, row.audio.end) == (0.25, 1)


def test_a_cut_without_supervisions_is_decoded(model, tmp_path):
    sources = [{"type": "file", "channels": [0], "source": str(record(tmp_path / "a.wav"))}]
    cut = {
        "id": "c",
        "start": 0,
        "duration": len(SAMPLES) / 8000,
        "supervisions": [],
        "recording": {"sources": sources},
    }
    assert [(r.id, r.text) for r in asr.decode(model, write_lines(tmp_path / "cuts.jsonl", [json.dumps(cut)]))] == [
        ("c", "two one")
    ]


def test_two_speakers_tiers_give_turns(tmp_path):
    tiers = {
        "ann - words": [Mark("one", 0.1, 0.2), Mark("two", 0.2, 0.3), Mark("four", 0.8, 0.9)],
        "ann - phones": [Mark("d", 0.8, 0.9)], "bob - words": [Mark("three", 0.4, 0.7)],
    }  # fmt: skip
    record(tmp_path / "a.wav").with_suffix(".TextGrid").write_text(toy.textgrid(tiers, 1))
    found = [(u.speaker, u.words, u.audio.start, len(u.phones)) for u in read_corpus(tmp_path).utterances]
    assert found == [("ann", ("one", "two"), 0.1, 0), ("bob", ("three",), 0.4, 0), ("ann", ("four",), 0.8, 1)]


def test_subtitles_cut_only_for_training(model, tmp_path):
    cues = ["00:00:00,100 --> 00:00:00,600", "Two,", "", "00:00:00,600 --> 00:00:01,100", "one."]
    write_lines(record(tmp_path / "a.wav").with_suffix(".srt"), cues)
    assert [u.id for u in read_corpus(tmp_path).utterances] == ["a-0000", "a-0001"]
    (heard,), (aligned,) = asr.decode(model, tmp_path), asr.align(model, tmp_path)
    assert [w[:3] for w in heard.words] == [w[:3] for w in aligned.words] and asr.score(tmp_path, [heard])["total"] == 2


def test_words_from_folders_and_names(cli, tmp_path):
    for name in ("lights_on/2_a.wav", "stop/7_b.wav"):
        record(tmp_path / name)
    done = cli("check", tmp_path)
    assert done.out.endswith("\n1 fault\n") and "--words-from folder" in done.out
    assert "3 words of 3 kinds" in cli("check", tmp_path, "--words-from", "folder").err
    assert "2 words of 2 kinds" in cli("check", tmp_path, "--words-from", "name").err


def test_a_name_in_latin_1(model, cli, tmp_path):
    for number in range(3):
        write_lines(record(tmp_path / "c" / os.fsdecode(b"caf\xe9%d.wav" % number)).with_suffix(".txt"), ["two one"])
    assert cli("decode", model, tmp_path / "c", "--out", tmp_path / "h.json").code == 0
    assert cli("decode", model, tmp_path / "c").out.startswith("café0 two one\n")
    assert asr.decode(model, asr.prepare("own", tmp_path / "c", out=tmp_path / "data")["test"])[0].text == "two one"
    assert asr.run("own", tmp_path / "run", corpus=tmp_path / "c")["rows"][0]["total"] == 2


def test_segments_are_written_as_kaldi_validates_them(model, tmp_path):
    for name in "abc":
        write_lines(
            record(tmp_path / f"c/{name}.wav", np.column_stack([SAMPLES[::-1], SAMPLES])).with_suffix(".txt"), ["x"]
        )
    folder = asr.prepare("own", tmp_path / "c", out=tmp_path / "data", channel=1)["test"]
    assert (folder / "segments").read_text() == f"a a 0.0 {len(SAMPLES) / 8000}\n"
    assert asr.decode(model, folder)[0].text == "two one"


@pytest.mark.parametrize(
    "lines",
    [
        ["one,W AH N", "two,T UW"], ["word,pronunciation", '"one",W,AH,N', "two,T,UW"], ["one;W AH N", "two;T UW"],
        ["one 1e-05 W AH N", "two 0.9 0.1 1.0 1.2 T UW"], ["one [1] 1 W AH N sp", "two(2) T UW", "!EXIT []"],
    ],
    ids=range(5),
)  # fmt: skip
def test_lexicons(lines, tmp_path):
    assert read_lexicon(write_lines(tmp_path / "x", lines)).entries == {
        "one": (("W", "AH", "N"),),
        "two": (("T", "UW"),),
    }


def test_a_manifest_in_another_case_lists_each_folder_once(tmp_path, monkeypatch):
    for number in range(50):
        write_lines(tmp_path / "wav" / f"take{number}.wav", [])
    listed = []
    monkeypatch.setattr(common, "children", lambda folder: listed.append(folder) or files.children(folder))
    corpus = read_corpus(write_lines(tmp_path / "t.csv", ["audio", *(f"WAV\\TAKE{n}.WAV" for n in range(50))]))
    assert all(Path(u.audio.path).is_file() for u in corpus.utterances) and len(listed) < 6


def test_windows_paths_in_a_command():
    assert common.split_command(r'C:\bin\sph2pipe.exe "D:\my data\a.sph" b\ c') == [
        "C:/bin/sph2pipe.exe",
        "D:/my data/a.sph",
        "b c",
    ]


def test_like_faults_are_counted(model, cli, tmp_path):
    write_lines(tmp_path / "wav.scp", (f"u{n} my files/gone {n}.wav" for n in range(300)))
    write_lines(tmp_path / "text", (f"u{n} word{chr(97 + n % 26)}'{n}" for n in range(300)))
    write_lines(tmp_path / "lexicon.txt", ["one a b"])
    for command in (("check",), ("decode", model), ("align", model), ("train", "phones"), ("features", model)):
        done = cli(*command, tmp_path, *(("--out", tmp_path / "x") if command[0] in ("train", "features") else ()))
        assert done.code and "295 more of this kind" in done.out + done.err
        assert len(done.err.splitlines()) < 20 and (command[0] == "decode" or len(done.out.splitlines()) < 20)
    assert len(cli("check", tmp_path, "--all").out.splitlines()) == len(asr.check(tmp_path)) + 1 == 601


def test_normalised_transcripts_are_mentioned_once_a_command(tmp_path, caplog):
    record(tmp_path / "data" / "a.wav")
    write_lines(tmp_path / "data" / "wav.scp", ["a a.wav"])
    write_lines(tmp_path / "data" / "text", ["a Two, one!"])
    with caplog.at_level("INFO", "asr"), running_command():
        for name in ("first", "second"):
            asr.train("baseline", tmp_path / "data", tmp_path / f"{name}.asr")
    assert caplog.text.count("transcripts were normalised") == 1


def test_an_untranscribed_test_utterance_is_found_before_training(speech, tmp_path, monkeypatch):
    record(tmp_path / "test/a.wav")
    monkeypatch.setattr(schedule, "_sound_part", None)
    sets = f"{{train: {{folder: {speech.train}}}, test: {{folder: test}}}}"
    with pytest.raises(asr.AsrError, match="'a' has no transcript to score against"):
        asr.run(
            write_lines(tmp_path / "r.yaml", [f"corpus: {{sets: {sets}}}", "systems: {a: baseline}"]), tmp_path / "out"
        )


def test_a_renamed_copy_of_training_speech_in_the_test_set_is_noticed(speech, tmp_path):
    shutil.copy(speech.rows[3][1], write_lines(tmp_path / "test/new.txt", ["four"]).with_suffix(".wav"))
    sets = f"{{train: {{folder: {speech.train}}}, test: {{folder: test}}}}"
    recipe = write_lines(tmp_path / "r.yaml", [f"corpus: {{sets: {sets}}}", "systems: {a: baseline}"])
    assert asr.run(recipe, tmp_path / "out")["tables"][0]["notes"][-1].endswith("share 1 utterance (new).")


def test_a_transcript_that_cannot_fit_is_refused_before_its_graph_is_built(model, tmp_path, monkeypatch):
    write_lines(record(tmp_path / "a.wav").with_suffix(".txt"), ["one " * 200_000])
    monkeypatch.setattr("asr.model.model.compile_graph", None)
    assert "200000 words cannot fit" in asr.align(model, tmp_path)[0].error
