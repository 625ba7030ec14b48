"""Windows and microphones, in imitation."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import toy
from toy import write_lines

import asr
from asr.cli import live


def test_a_folder_that_an_acl_forbids_is_tried_once(model, speech, cli, tmp_path, monkeypatch):
    """Its permissions look fine there, and only opening a file in it fails."""
    (folder := tmp_path / "forbidden").mkdir()
    tries = []

    def forbidding(real):
        def opened(path, *arguments, **keywords):
            if not isinstance(path, int) and folder in Path(os.fsdecode(path)).parents:
                tries.append(path)
                raise PermissionError(13, "Permission denied", str(path))
            return real(path, *arguments, **keywords)

        return opened

    monkeypatch.setattr(Path, "open", forbidding(Path.open))
    monkeypatch.setattr(os, "open", forbidding(os.open))
    done = cli("decode", model, speech.test, "--out", folder / "out.txt")
    assert done.code == 1 and "forbidden" in done.err and len(tries) == 1


def test_ids_become_names_that_windows_allows_and_are_read_back(model, speech, cli, tmp_path):
    ids = ["a:b", "a?b", 'a*"b', "<a>|b", "CON", "nul.x"]
    rows = list(zip(ids, speech.test_rows))
    write_lines(tmp_path / "data/wav.scp", (f"{name} {row[1]}" for name, row in rows))
    write_lines(tmp_path / "data/text", (f"{name} {' '.join(row[2])}" for name, row in rows))
    cli("decode", model, tmp_path / "data", "--format", "textgrid", "--out", tmp_path / "out")
    names = [path.name for path in (tmp_path / "out").iterdir()]
    assert len(names) == len(ids) and not set("".join(names)) & set(':?*"<>|')
    assert not {name.partition(".")[0].upper() for name in names} & {"CON", "NUL"}
    assert asr.score(tmp_path / "data", tmp_path / "out")["errors"] == 0


def test_files_without_inode_numbers_are_told_apart_by_their_paths(model, speech, cli, tmp_path, monkeypatch):
    def numberless(*arguments, real=os.stat, **keywords):
        status = real(*arguments, **keywords)
        return os.stat_result((status[0], 0, *status[2:]), {n: getattr(status, n) for n in dir(status) if "time" in n})

    out, grammar = write_lines(tmp_path / "out.txt", ["old"]), write_lines(tmp_path / "g.txt", ["sil $word sil"])
    monkeypatch.setattr(os, "stat", numberless)
    monkeypatch.setattr(os, "fstat", lambda descriptor: numberless(descriptor))
    assert cli("decode", model, speech.test, "--grammar", grammar, "--out", out).code == 0
    assert "also an input" in cli("decode", model, speech.test, "--grammar", grammar, "--out", grammar).err


@pytest.mark.parametrize("status", [None, "input overflow"])
def test_a_microphone_that_overflows_or_stops_is_reported(model, cli, monkeypatch, status):
    class Recorder(SimpleNamespace):
        samplerate = 8000.0

        def __enter__(self):
            self.callback(toy.speak(["two", "one"])[0][:, None], 0, None, status)

        def __exit__(self, *_):
            pass

    monkeypatch.setattr(live, "_PATIENCE", 0.01)
    monkeypatch.setitem(sys.modules, "sounddevice", SimpleNamespace(InputStream=Recorder))
    done = cli("listen", model)
    assert (done.code, done.out) == (1, "two one\n") and "stopped sending" in done.err
    assert ("lost sound" in done.err) == bool(status)
