import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import asr
from asr.files import housekeeping
from asr.files.cache import cached_folder
from asr.runtime.command import running_command

QUICK = ["training.schedule=[{type: estimate, passes: 2}]"]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ASR_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def entry(key, kind="steps"):
    return cached_folder(kind, key, lambda folder: (folder / "data").write_bytes(bytes(10_000)))


@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b[::-1], lambda b: b"", None])
def test_a_damaged_entry_is_made_again(damage, cache, speech, tmp_path):
    asr.train("baseline", speech.train, tmp_path / "first.asr", settings=QUICK)
    for pattern in ("model.asr", "state.npz", "*.values", "index.json", ".complete"):
        for file in cache.rglob(pattern):
            file.write_bytes(damage(file.read_bytes())) if damage else file.unlink()
        for file in cache.glob("steps/*/.complete") if pattern in ("*.values", "index.json") else ():
            file.unlink()
        asr.train("baseline", speech.train, tmp_path / "again.asr", settings=QUICK)
        assert (tmp_path / "again.asr").read_bytes() == (tmp_path / "first.asr").read_bytes()


def test_a_copied_entry_is_still_whole(cache):
    os.utime(entry("a") / "data", (1, 1))
    assert cached_folder("steps", "a", None).is_dir()


def test_what_was_used_longest_ago_goes_first(cache, monkeypatch):
    for age, key in enumerate("abcd"):
        os.utime(entry(key) / ".complete", (age, age + 1))
    download = entry("corpus", "downloads")
    monkeypatch.setenv("ASR_CACHE_GB", "0.000035")
    with running_command():
        entry("a"), entry("e")
    assert sorted(path.name for path in (cache / "steps").iterdir() if path.is_dir()) == ["a", "d", "e"]
    assert download.is_dir()


def test_clearing_spares_downloads_strangers_and_running_commands(cache, cli):
    os.utime(entry("old") / ".complete", (1, 1))
    entry("corpus", "downloads")
    stranger = cache / "features" / "mine"
    stranger.mkdir(parents=True)
    with running_command():
        used = entry("used")
        housekeeping.trim(0)
        assert used.is_dir() and not (cache / "steps" / "old").exists()
    assert "steps" in cli("cache").out and str(cache) in cli("cache").out
    assert "steps" not in (left := cli("cache", "--clear").out) and "never evicted" in left
    assert "never evicted" not in cli("cache", "--clear", "--downloads").out and stranger.is_dir()


def test_a_read_only_install_and_home(speech, tmp_path):
    """Files stand where the folders would be made, which stops root too."""
    package = shutil.copytree(
        Path(asr.__file__).parent, tmp_path / "site" / "asr", ignore=shutil.ignore_patterns("__pycache__")
    )
    for folder in [package, *filter(Path.is_dir, package.rglob("*"))]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    (tmp_path / "tmp").mkdir()
    kept = {key: value for key, value in os.environ.items() if not key.startswith(("ASR_", "XDG_", "NUMBA_"))}
    environment = kept | {"HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "tmp")}
    command = [sys.executable, "-m", "asr", "score", speech.test / "text", speech.test / "phones.ctm"]
    done = subprocess.run(command, cwd=package.parent, env=environment, capture_output=True, text=True)
    assert "word error" in done.stdout, done.stderr
    assert list((tmp_path / "tmp").glob("frame-asr-*/kernels/**/*.nbi"))


def test_a_cached_step_holds_none_of_the_settings_that_only_decoding_needs(speech, tmp_path, monkeypatch):
    monkeypatch.setenv("ASR_CACHE", str(tmp_path / "cache"))
    short = {"training.schedule": [{"type": "estimate", "passes": 1}]}
    asr.train("baseline", speech.train, settings=short | {"search.weighting": {"type": "constant"}})
    stored = [asr.info(path)["search"] for path in tmp_path.glob("cache/steps/*/model.asr")]
    assert stored and all(search["weighting"] is None for search in stored)
