"""No command changes a file that it reads, or one that the user made."""

import os
import random
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import toy
from toy import write_lines

import asr
from asr.formats.marks import Mark
from asr.training import schedule

QUICK = "training.schedule=[{type: estimate, passes: 1}]"
COMMANDS = [
    "decode m.asr c --grammar g.gram --lexicon extra.dict", "decode m.asr k --lm lm.arpa", "decode m.asr c/a.wav",
    "decode m.asr table.csv --format ctm", "decode m.asr c --format textgrid", "decode m.asr c --format srt",
    "decode m.asr mfc --format json", "decode m.asr list.scp --lattices", "align m.asr c",
    "align m.asr c --format textgrid", "align m.asr k --format mlf", "train my.yaml k --dev c", "adapt m.asr c",
    "features m.asr c", "features my.yaml k --format kaldi", "features m.asr mfc --format htk", "plot m.asr c/a.wav",
    "lm text.txt lm.arpa --dev c",
    "lm text.txt --vocabulary extra.dict --test k", "export m.asr", "export k/text", "export feats.npz",
    "import htk/hmmdefs --config htk/config --lexicon htk/dict --grammar htk/grammar --tied-list htk/models.list",
    "import mfc", "import words.mlf", "prepare own k", "run out/recipe.yaml",
]  # fmt: skip

opened = None  # the files that are opened for reading, while it is a set


def watch(event, arguments):
    named = opened is not None and event == "open" and isinstance(arguments[0], str | bytes | os.PathLike)
    if named and not arguments[2] & (os.O_WRONLY | os.O_RDWR):
        opened.add(os.path.realpath(os.fsdecode(arguments[0])))


sys.addaudithook(watch)


@pytest.fixture(scope="module")
def desk(speech, tmp_path_factory):
    """Inputs of every kind, several of them under the names that outputs get."""
    root = tmp_path_factory.mktemp("desk")
    rows = toy.write_kaldi(root / "k", 6, speakers=1)
    write_lines(root / "k/wav.scp", (f"{name} wav/{path.name}" for name, path, _, _ in rows))
    for name, (_, path, words, _) in zip("ab", rows):
        write_lines(root / "c" / f"{name}.txt", [" ".join(words)])
        shutil.copy(path, root / "c" / f"{name}.wav")
    (root / "c/b.txt").unlink()
    (root / "c/b.TextGrid").write_text(toy.textgrid({"words": [Mark(" ".join(rows[1][2]), 0, 1)]}, 1))
    asr.train("baseline", speech.train, root / "m.asr", settings=[QUICK, "frontend.analyser.flavour=htk"])
    asr.export_htk(root / "m.asr", root / "htk")
    asr.features(root / "m.asr", root / "c", root / "mfc")
    asr.features(root / "m.asr", root / "c", root / "feats.npz")
    asr.lm(write_lines(root / "text.txt", ["one two", "three four"]), root / "lm.arpa")
    write_lines(root / "g.gram", ["[sil] <$word [sil]>"])
    write_lines(root / "extra.dict", ["uno one"])
    write_lines(root / "table.csv", ["audio,text", "c/a.wav,one"])
    write_lines(root / "list.scp", ["c/a.wav"])
    write_lines(root / "words.mlf", ["#!MLF!#", '"*/a.lab"', "one", "."])
    write_lines(
        root / "my.yaml", ["extends: baseline", "language: {file: g.gram}", "training: {schedule: [{type: estimate}]}"]
    )
    write_lines(root / "out/results.csv", ["audio,text", "../c/a.wav,one"])
    sets = "{train: {folder: ../k}, test: {folder: results.csv}}"
    write_lines(root / "out/recipe.yaml", [f"corpus: {{sets: {sets}}}", "systems: {a: ../my.yaml}"])
    return root


def contents(root):
    return {str(path): path.read_bytes() for path in root.rglob("*") if path.is_file()}


def disguise(chance, path, number):
    """Another name for the same file or folder."""
    alias = Path(f"alias{number}{path.suffix}")
    kind = chance.choice(["same", "absolute", "dots", "symbolic", "hard" if path.is_file() else "same"])
    if kind in ("symbolic", "hard"):
        (alias.symlink_to if kind == "symbolic" else alias.hardlink_to)(path)
        return alias
    return {"same": path, "absolute": path.absolute(), "dots": Path("c", "..", path)}[kind]


@pytest.mark.parametrize("command", COMMANDS)
def test_no_file_that_is_read_is_changed(command, desk, cli, tmp_path, monkeypatch):
    """What a command reads is found by watching it, not by asking it."""
    global opened
    words, chance = command.split(), random.Random(command)
    words += [] if words[-1] == "--lattices" else ["--out"]

    def fresh(number):
        root = shutil.copytree(desk, tmp_path / str(number)).resolve()
        monkeypatch.chdir(root)
        return root

    root, opened = fresh("watched"), set()
    done = cli(*words, "new.png" if words[0] == "plot" else "new")
    seen, opened = opened, None
    assert done.code == 0, done.err
    inputs = sorted(Path(name).relative_to(root) for name in seen & contents(root).keys())
    inputs = [path for path in inputs if (desk / path).exists()]
    folders = sorted({path.parent for path in inputs})
    targets = [
        *chance.sample(inputs, min(6, len(inputs))),
        *folders,
        *(p.with_suffix(".ark") for p in inputs if p.suffix == ".scp"),
    ]
    assert inputs
    for number, target in enumerate(targets):
        root = fresh(number)
        done = cli(*words, disguise(chance, target, number) if target.exists() else target)
        assert [path for path in inputs if (root / path).read_bytes() != (desk / path).read_bytes()] == [], target
        assert done.code == 0 or done.err.splitlines()[-1].startswith("error: ")
        assert done.code or target not in inputs


def test_python_calls_are_guarded_too(model, speech, tmp_path):
    mine = shutil.copy(model, tmp_path / "m.asr")
    with pytest.raises(asr.AsrError, match="is also an input"):
        asr.adapt(mine, speech.test, mine)
    with pytest.raises(asr.AsrError, match="is a recording"):
        asr.load(mine).save(speech.rows[0][1])
    asr.load(mine).save(mine)
    assert mine.read_bytes() == model.read_bytes()


@pytest.fixture
def corpus(speech, tmp_path):
    """Two recordings; the transcript of the first is wrong, and the second has none."""
    for name, row in zip("ab", speech.test_rows):
        (tmp_path / "c").mkdir(exist_ok=True)
        shutil.copy(row[1], tmp_path / "c" / f"{name}.wav")
    write_lines(tmp_path / "c/a.txt", ["nine nine nine nine"])
    return tmp_path / "c"


@pytest.mark.parametrize(
    "out", ["heard.mlf", "b.txt", "b.srt", "heard.csv", "heard.json", "--format=textgrid", "--format=vtt"]
)
def test_our_own_output_is_never_a_reference(out, corpus, model, cli, tmp_path):
    inputs = corpus / "b.wav" if out == "b.srt" else corpus
    assert (
        cli("decode", model, inputs, *([out, "--out", corpus] if out[0] == "-" else ["--out", corpus / out])).code == 0
    )
    cli("decode", model, corpus, "--out", tmp_path / "h.txt")
    counts = asr.score(shutil.copytree(corpus, tmp_path / "moved"), tmp_path / "h.txt")
    assert (counts["errors"], counts["total"]) == (4, 4)


def test_an_edited_textgrid_stays_and_becomes_the_transcript(corpus, model, cli):
    arguments = "decode", model, corpus, "--format", "textgrid", "--out", corpus
    cli(*arguments)
    heard = (corpus / "b.TextGrid").read_text()
    (corpus / "b.TextGrid").write_text(corrected := heard.replace('"two"', '"four"'))
    (corpus / "a.TextGrid").unlink()
    assert "1 files that you made or edited are kept: b.TextGrid" in cli(*arguments).err
    assert corrected == (corpus / "b.TextGrid").read_text() != heard and (corpus / "a.TextGrid").exists()
    assert asr.align(model, corpus / "b.wav")[0].words[0].label == "four"
    assert cli(*arguments, "--overwrite").code == 0 and (corpus / "b.TextGrid").read_text() == heard


def test_a_rerun_replaces_our_own_files_and_leaves_no_litter(speech, model, cli, tmp_path):
    arguments = speech.test, "--format", "srt", "--out", tmp_path
    cli("align", model, *arguments)
    assert not cli("align", model, *arguments, "--phones").err
    assert len(list(tmp_path.iterdir())) == 12 and all("sil" in file.read_text() for file in tmp_path.iterdir())


def test_another_recordings_transcript_stays(corpus, model, cli):
    assert "give --overwrite" in cli("decode", model, corpus / "b.wav", "--out", corpus / "a.txt").err
    assert "is a recording" in cli("decode", model, corpus / "b.wav", "--out", corpus / "a.wav", "--format", "text").err
    assert (corpus / "a.txt").read_text() == "nine nine nine nine\n"


def test_links_and_pipes_are_written_through(speech, model, cli, tmp_path):
    audio, expected = speech.test_rows[0][1], cli("decode", model, speech.test_rows[0][1]).out
    (tmp_path / "link").symlink_to(write_lines(tmp_path / "far" / "away", ["old"]))
    (tmp_path / "far" / "away").chmod(0o640)
    cli("decode", model, audio, "--out", tmp_path / "link")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "far" / "away").read_text() == expected
    assert (tmp_path / "link").stat().st_mode & 0o777 == 0o640
    os.mkfifo(tmp_path / "pipe")
    received = []
    reader = threading.Thread(target=lambda: received.append((tmp_path / "pipe").read_text()), daemon=True)
    reader.start()
    cli("decode", model, audio, "--out", tmp_path / "pipe")
    reader.join(10)
    assert received == [expected] and (tmp_path / "pipe").is_fifo()
    with write_lines(tmp_path / "log", ["before"]).open("a") as log:
        subprocess.run([sys.executable, "-m", "asr", "decode", model, audio, "--out", "/dev/stdout"], stdout=log)
    assert (tmp_path / "log").read_text() == f"before\n{expected}"


@pytest.mark.parametrize("out", [".", "file/m.asr", "x" * 300, "/proc/m.asr"])
def test_an_impossible_output_is_refused_before_any_work(out, speech, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    monkeypatch.setattr(schedule, "_sound_part", None)
    for command in (
        ("train", "baseline", speech.train),
        ("decode", "digits", speech.test),
        ("adapt", "digits", speech.test),
    ):
        done = cli(*command, "--out", out)
        assert done.code and done.err.startswith(f"error: {out}: ") and "\n" not in done.err


@pytest.mark.parametrize("name", ["x.docx", "x.wav", "x.stm", "x.trs"])
def test_an_extension_that_we_cannot_honour_is_refused(name, speech, model, cli, tmp_path):
    assert "cannot be written as" in cli("decode", model, speech.test, "--out", tmp_path / name).err
    assert "cannot be written as" in cli("features", model, speech.test, "--out", tmp_path / name).err
    assert not list(tmp_path.iterdir())


def test_corrected_guesses_survive_training_again(speech, tmp_path):
    lexicon = write_lines(tmp_path / "lexicon", [f"{word} {toy.LEXICON[word]}" for word in ("one", "two", "three")])
    settings = [QUICK, f"lexicon.file={lexicon}"]
    asr.train("phones", speech.train, tmp_path / "m.asr", settings=settings)
    assert (tmp_path / "m.guesses.txt").read_text().startswith("four ")
    write_lines(tmp_path / "m.guesses.txt", ["four d a"])
    asr.train("phones", speech.train, tmp_path / "m.asr", settings=settings)
    assert (tmp_path / "m.guesses.txt").read_text() == "four d a\n"


def test_a_file_that_is_named_for_the_id_belongs_to_its_recording(corpus, model, cli):
    (corpus / "b.wav").rename(corpus / "take (2).wav")
    cli("decode", model, corpus, "--format", "srt", "--out", corpus)
    (corpus / "take_2_.srt").write_text((corpus / "take_2_.srt").read_text().replace("two", "four"))
    assert asr.align(model, corpus / "take (2).wav")[0].words[0].label == "four"
