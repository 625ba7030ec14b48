"""Every form of the same data gives the same utterances and the same model."""

import gzip
import json
import shutil
import unicodedata

import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.corpus.forms import read_corpus
from asr.files.access import read_text
from asr.formats.marks import Mark


def copied(rows, folder):
    """The rows, with their audio copied to <folder>/<speaker>/."""
    for _, path, _, speaker in rows:
        (folder / speaker).mkdir(parents=True, exist_ok=True)
        shutil.copy(path, folder / speaker)
    return [(name, folder / speaker / path.name, words, speaker) for name, path, words, speaker in rows]


def joined(rows, folder):
    """One long recording, and each row's start and end in it."""
    parts = [soundfile.read(path, dtype="int16")[0] for _, path, _, _ in rows]
    soundfile.write(folder / "all.flac", np.concatenate(parts), 8000)
    edges = (np.cumsum([0, *map(len, parts)]) / 8000).tolist()
    return [(*row, start, end) for row, start, end in zip(rows, edges, edges[1:])]


def kaldi_segments(rows, folder):
    write_lines(folder / "wav.scp", ["rec all.flac"])
    write_lines(folder / "segments", [f"{name} rec {a} {b}" for name, _, _, _, a, b in joined(rows, folder)][::-1])
    write_lines(folder / "text", (f"{name}\t{' '.join(words)}" for name, _, words, _ in rows))


def kaldi_sph2pipe(rows, folder):
    for name, path, _, _ in rows:
        (folder / f"{name}.sph").write_bytes(toy.sphere(soundfile.read(path)[0], 8000))
    write_lines(
        folder / "wav.scp", (f"{name} /nowhere/sph2pipe -f wav -p -c 1 '{folder}/{name}.sph' |" for name, *_ in rows)
    )
    write_lines(folder / "text", (f"{name} {' '.join(words)}" for name, _, words, _ in rows))


def sphinx(rows, folder):
    write_lines(folder / "etc" / "my_train.fileids", (f"{s}/{name}" for name, _, _, s in copied(rows, folder / "wav")))
    write_lines(
        folder / "etc" / "my_train.transcription", (f"<s> {' '.join(w)} </s> ({name})" for name, _, w, _ in rows)
    )


def htk(rows, folder):
    write_lines(folder / "train.scp", (path.relative_to(folder) for _, path, _, _ in copied(rows, folder)))
    write_lines(
        folder / "words.mlf", ["#!MLF!#", *(f'"*/{name}.lab"\n' + "\n".join(w) + "\n." for name, _, w, _ in rows)]
    )
    return folder / "train.scp"


def recording(name, path):
    return {
        "id": name,
        "sources": [{"type": "file", "channels": [0], "source": str(path)}],
        "duration": soundfile.info(path).duration,
    }


def lhotse_pair(rows, folder):
    items = [
        {"id": n, "recording_id": "rec", "start": a, "duration": b - a, "channel": 0, "text": " ".join(w), "speaker": s}
        for n, _, w, s, a, b in joined(rows, folder)
    ]
    (folder / "my_supervisions.jsonl.gz").write_bytes(gzip.compress("\n".join(map(json.dumps, items)).encode()))
    (folder / "my_recordings.jsonl.gz").write_bytes(
        gzip.compress(json.dumps(recording("rec", folder / "all.flac")).encode())
    )


def lhotse_cuts(rows, folder):
    cuts = [
        {
            "id": f"cut-{n}",
            "start": a,
            "recording": recording("rec", folder / "all.flac"),
            "supervisions": [{"id": n, "start": 0, "duration": b - a, "text": " ".join(w)}],
        }
        for n, _, w, _, a, b in joined(rows, folder)
    ]
    return write_lines(folder / "anything.jsonl", map(json.dumps, cuts))


def csv(rows, folder):
    write_lines(folder / "list.csv", ["path,sentence,speaker", *(f'{p},"{", ".join(w)}.",{s}' for _, p, w, s in rows)])


def tsv(rows, folder):
    lines = (f"{' '.join(w)}\t{n}\tall.flac\t{a}\t{b}" for n, _, w, _, a, b in joined(rows, folder))
    return write_lines(folder / "list.txt", ["text\tid\taudio\tstart\tend", *lines])


def spreadsheet(rows, folder):
    lines = [f"{s.upper()}\\{n}.WAV ; {' '.join(w)};{s};" for n, _, w, s in copied(rows, folder)]
    text = "\r\n".join(["sep=;", "My recordings;;;", ";;;", "File Name;Transcription;Speaker;Notes", *lines, ";;;"])
    (folder / "list.csv").write_bytes(text.encode("utf-16"))


def txt(rows, folder):
    for _, path, words, _ in copied(rows, folder):
        path.with_suffix(".TXT").write_bytes(("\r\n".join(words) + "!\r\n\r\n").encode("utf-8-sig"))


def lab(rows, folder):
    for _, path, words, _ in copied(rows, folder):
        write_lines(path.with_suffix(".lab"), (f"{n * 10**6} {(n + 1) * 10**6} {word}" for n, word in enumerate(words)))


def textgrid(rows, folder):
    for _, path, words, _ in copied(rows, folder):
        grid = toy.textgrid({"words": [Mark(word, 0.2 * n, 0.2 * n + 0.1) for n, word in enumerate(words)]}, 1)
        path.with_suffix(".TextGrid").write_bytes(grid.encode("utf-16"))


def textgrid_sentences(rows, folder):
    marks = [Mark(" ".join(words), a, b) for _, _, words, _, a, b in joined(rows, folder)]
    (folder / "all.TextGrid").write_text(toy.textgrid({"Mary": marks}, 1))


def kaldi_archive(rows, folder):
    lines = []
    with (folder / "wav.ark").open("wb") as archive:
        for name, path, _, _ in rows:
            archive.write(f"{name} ".encode())
            lines.append(f"{name} wav.ark:{archive.tell()}")
            archive.write(path.read_bytes())
    write_lines(folder / "wav.scp", lines)
    write_lines(folder / "text", (f"{name} {' '.join(words)}" for name, _, words, _ in rows))


def htk_segments(rows, folder):
    lines = (f"{n}.wav=all.flac[{round(8000 * a)},{round(8000 * b) - 1}]" for n, _, _, _, a, b in joined(rows, folder))
    listing = htk(rows, folder)
    return write_lines(listing, lines)


def sphinx_variants(rows, folder):
    write_lines(folder / "fileids", (f"{s}/{name}" for name, _, _, s in copied(rows, folder)))
    write_lines(folder / "transcription", (f"<s> <sil> {'(2) '.join(w)} </s> ({name})" for name, _, w, _ in rows))


def milliseconds(rows, folder):
    lines = (f"all,{1000 * a},{1000 * (b - a)},{' '.join(w)}" for _, _, w, _, a, b in joined(rows, folder))
    write_lines(folder / "list.csv", ["file,Begin Time (ms),duration_ms,text", *lines])


def start_sec(rows, folder):
    lines = (f"all.flac,{a},{b},{' '.join(w)}" for _, _, w, _, a, b in joined(rows, folder))
    write_lines(folder / "list.csv", ["audio,start_sec,end_sec,text", *lines])


def ljspeech(rows, folder):
    shutil.copytree(rows[0][1].parent, folder / "wavs")
    write_lines(folder / "metadata.csv", (f'{name}|"1, 2|"{", ".join(words)}.' for name, _, words, _ in rows))


def nemo(rows, folder):
    items = (
        {"audio_filepath": "all.flac", "offset": a, "duration": b - a, "text": " ".join(w)}
        for _, _, w, _, a, b in joined(rows, folder)
    )
    write_lines(folder / "manifest.json", map(json.dumps, items))


def hugging_face(rows, folder):
    items = ({"audio": {"path": f"{s}/{p.name}"}, "sentence": " ".join(w)} for _, p, w, s in copied(rows, folder))
    write_lines(folder / "metadata.jsonl", map(json.dumps, items))


def clock(seconds, point):
    return f"{int(seconds // 60):02}:{seconds % 60:09.6f}".replace(".", point)


def srt(rows, folder):
    cues = enumerate(joined(rows, folder), 1)
    lines = (f"{n}\n00:{clock(a, ',')} --> 00:{clock(b, ',')}\n<i>{' '.join(w)}</i>" for n, (_, _, w, _, a, b) in cues)
    write_lines(folder / "all.en.srt", lines)


def vtt(rows, folder):
    cues = (
        f"{n}\n{clock(a, '.')} --> {clock(b, '.')} line:0\n<v {s}>{'&nbsp;'.join(w)}\n"
        for n, _, w, s, a, b in joined(rows, folder)
    )
    write_lines(folder / "all.vtt", ["WEBVTT\n", "NOTE not spoken\n", *cues])


def stm(rows, folder):
    lines = (f"all 1 {s} {a} {b} <o> {{ {' '.join(w)} / x }}" for _, _, w, s, a, b in joined(rows, folder))
    write_lines(
        folder / "stm" / "all.stm", [";; a comment", *lines, "all 1 gap 0.0 0.1 ignore_time_segment_in_scoring"]
    )


def audacity(rows, folder):
    write_lines(folder / "all.txt", (f"{a:.6f}\t{b:.6f}\t{' '.join(w)}" for _, _, w, _, a, b in joined(rows, folder)))


FORMS = [
    kaldi_archive,
    htk_segments,
    sphinx_variants,
    milliseconds,
    start_sec,
    ljspeech,
    nemo,
    hugging_face,
    srt,
    vtt,
    stm,
    audacity,
    kaldi_segments,
    kaldi_sph2pipe,
    sphinx,
    htk,
    lhotse_pair,
    lhotse_cuts,
    csv,
    tsv,
    spreadsheet,
    txt,
    lab,
    textgrid,
    textgrid_sentences,
]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_trains_the_model_of_the_kaldi_form(speech, model, tmp_path, form):
    folder = tmp_path / "my corpus"
    folder.mkdir()
    asr.train("baseline-tuned", form(speech.rows, folder) or folder, tmp_path / "model.asr")
    assert (tmp_path / "model.asr").read_bytes() == model.read_bytes()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_unicode_text_in_any_form(tmp_path, encoding, ending):
    text = "u1 café один\nu2 数字\n"
    (tmp_path / "text").write_bytes(unicodedata.normalize("NFD", text).replace("\n", ending).encode(encoding))
    assert read_text(tmp_path / "text") == text


def test_terminal_colours_are_no_part_of_a_text(tmp_path):
    (tmp_path / "text").write_text("\x1b[01;32m\x1b[Ku1\x1b[m one [noise] \x1b[31mtwo\x1b[0m\n")
    assert read_text(tmp_path / "text") == "u1 one [noise] two\n"


def test_code_pages_are_never_guessed(tmp_path):
    (tmp_path / "text").write_bytes("u1 zéro fünf".encode("cp1252"))
    with pytest.raises(asr.AsrError, match=r"text:1: .*--encoding"):
        read_text(tmp_path / "text")
    (tmp_path / "text").write_bytes("u0 x\nu1 один два".encode("cp1251"))
    with pytest.raises(asr.AsrError, match=r"text:2: .*--encoding"):
        read_text(tmp_path / "text")
    assert read_text(tmp_path / "text", "cp1251") == "u0 x\nu1 один два"


def test_other_scripts_and_letter_case(speech, tmp_path):
    names = {"one": "один", "two": "二", "three": "straße", "four": "τέσσερα"}
    write_lines(tmp_path / "wav.scp", (f"{name} {path}" for name, path, _, _ in speech.rows))
    write_lines(
        tmp_path / "text", (f"{name} {' '.join(names[w].upper() for w in words)}" for name, _, words, _ in speech.rows)
    )
    write_lines(tmp_path / "lexicon.txt", (f"{names[word]} {toy.LEXICON[word]}" for word in names))
    trained = asr.train("phones", tmp_path, settings={"frontend.sample_rate": 8000})
    assert [r.text.split() for r in asr.decode(trained, speech.test)] == [
        [names[w] for w in row[2]] for row in speech.test_rows
    ]


def test_commands_run_only_behind_the_flag(speech, model, cli, tmp_path):
    name, path, words, _ = speech.test_rows[0]
    write_lines(tmp_path / "wav.scp", [f"{name} touch {tmp_path}/ran; cat {path} |"])
    refused = cli("decode", model, tmp_path)
    assert refused.code and "wav.scp:1" in refused.err and "--allow-commands" in refused.err
    assert not (tmp_path / "ran").exists()
    assert cli("decode", model, tmp_path, "--allow-commands").out.split() == [name, *words]


def test_equal_file_names_in_several_folders_stay_apart(speech, model, tmp_path):
    for speaker, (_, path, _, _) in zip("ab", speech.test_rows):
        (tmp_path / speaker).mkdir()
        shutil.copy(path, tmp_path / speaker / "take 1.wav")
    assert [u.id for u in read_corpus(tmp_path).utterances] == ["a_take_1", "b_take_1"]
    assert [r.id for r in asr.decode(model, [tmp_path / s / "take 1.wav" for s in "ba"])] == ["b_take_1", "a_take_1"]


def test_check_lists_every_fault_and_training_stops_for_them(speech, cli, tmp_path):
    (tmp_path / "empty.wav").touch()
    good = speech.rows[0][1]
    extra = [
        "gone nowhere.wav",
        "empty empty.wav",
        f"twice {good}",
        f"twice {good}",
        f"odd {good}",
        f"long {good}",
        f"mute {good}",
    ]
    write_lines(tmp_path / "wav.scp", [*extra, *(f"{name} {path}" for name, path, _, _ in speech.rows)])
    texts = ["gone one", "empty one", "twice one", "odd zebra one zebra", "long" + " two" * 99, "orphan one"]
    write_lines(tmp_path / "text", [*texts, *(f"{name} {' '.join(words)}" for name, _, words, _ in speech.rows)])
    shutil.copy(speech.train / "lexicon.txt", tmp_path)
    expected = [
        "nowhere.wav: no such audio file", "empty.wav: the file is empty", "wav.scp:4: the id 'twice'",
        "text:4: the word 'zebra' (used 2 times)", "needs at least 891", "'mute' has no transcript", "text:6: 'orphan'",
    ]  # fmt: skip
    checked, trained = cli("check", tmp_path), cli("train", "phones", tmp_path, "--out", tmp_path / "m.asr")
    assert checked.code and trained.code and not (tmp_path / "m.asr").exists()
    assert [text for text in expected if text not in checked.out or text not in trained.err] == []
    skipping = cli("train", "phones", tmp_path, "--out", tmp_path / "m.asr", "--set", "training.skip_faulty=true")
    assert skipping.code == 0 and "training on 74 of 78 utterances" in skipping.err
    assert cli("check", speech.train).out == "no faults\n"


def test_odd_text_is_read_rightly_or_refused(tmp_path):
    (tmp_path / "a.wav").touch()
    rows = ["audio\ttext\tid", 'a.wav\t"one\ntwo"\tu1']
    assert read_corpus(write_lines(tmp_path / "m.tsv", rows)).utterances[0].words == ("one", "two")
    rows = ["audio\ttext\tid", 'a.wav\t"one\tu1', 'a.wav\ttwo"\tu2']
    assert [u.words for u in read_corpus(write_lines(tmp_path / "m.tsv", rows)).utterances] == [("one",), ("two",)]
    for content, message in ((b"one two three\0\n", "a.txt:1: is binary or damaged"), (b"", "a.txt: is empty")):
        (tmp_path / "a.txt").write_bytes(content)
        assert message in read_corpus(tmp_path / "a.wav").faults[0]
    cut = {"start": "0.5", "recording": {"sources": [{"type": "file", "channels": [0], "source": "a.wav"}]}}
    line = json.dumps(cut | {"supervisions": [{"id": "u", "start": "0.25", "duration": 1}]})
    assert read_corpus(write_lines(tmp_path / "c.jsonl", [line])).utterances[0].audio.end == 1.75
    for name, lines in (
        ("c.jsonl", [line.replace('"0.25"', "NaN")]),
        ("c.jsonl", ["# note", line]),
        ("x", ["word " * 99]),
    ):
        with pytest.raises(asr.AsrError, match=name):
            read_corpus(write_lines(tmp_path / name, lines))
