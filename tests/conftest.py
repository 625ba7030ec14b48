import io
import logging
import os
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest
import soundfile
import toy

import asr
from asr.runtime import plugin_files
from asr.training.steps.network import NetworkStep

CORPORA = os.environ.get("ASR_CORPORA")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    """Continuous integration has everything, so there a skip is a failure."""
    report = yield
    if report.skipped and os.environ.get("ASR_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"may not skip here: {report.longrepr}"
    return report


def pytest_terminal_summary(terminalreporter):
    """The file that ASR_SKIPPED names lists the tests to be run again, once the corpora and the extras are there."""
    if listing := os.environ.get("ASR_SKIPPED"):
        partly = [report for report in terminalreporter.getreports("passed") if report.user_properties]
        again = {report.nodeid for report in (*terminalreporter.getreports("skipped"), *partly)}
        Path(listing).write_text("".join(f"{name}\n" for name in sorted(again)))


@pytest.fixture(scope="session", autouse=True)
def _sealed(tmp_path_factory):
    """Tests use their own cache, see no corpus unless they ask, and can download from nowhere."""
    os.environ["ASR_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["ASR_MIRROR"] = "http://127.0.0.1:9"
    os.environ["no_proxy"] = "*"
    os.environ.pop("ASR_CORPORA", None)


@pytest.fixture(autouse=True)
def _own_environment():
    """Later tests' processes would inherit a Dask cluster's settings for threads, and the files of any plug-ins."""
    with mock.patch.dict(os.environ), mock.patch.dict(plugin_files.loaded):
        yield


@pytest.fixture(scope="session")
def corpora():
    if not CORPORA or not Path(CORPORA, "fsdd").is_dir():
        pytest.skip("needs the open corpora in ASR_CORPORA")
    return Path(CORPORA).resolve()


@pytest.fixture(scope="session")
def htk():
    folder = Path(CORPORA or "").resolve().parent / "reference" / "htk"
    if not CORPORA or not folder.is_dir():
        pytest.skip("needs HTK's answers in reference/htk beside ASR_CORPORA")
    return folder


@pytest.fixture(scope="session")
def real(corpora):
    """The samples of an utterance of AN4 or of the sample of LibriSpeech, by its id. They are at 16 kHz."""

    def samples(name):
        files = (path for folder in ("an4/wav", "librispeech-sample") for path in (corpora / folder).rglob(f"{name}.*"))
        return soundfile.read(next(files), dtype="float32")[0]

    return samples


@pytest.fixture(scope="session")
def english():
    return asr.load("english")


@pytest.fixture(scope="session")
def sctk():
    return shutil.which("sctk") or pytest.skip("needs NIST's sctk")


@pytest.fixture
def brief_networks(monkeypatch, record_property):
    """For recipes that run with all their systems: each network is narrow, and gets two passes."""
    train = NetworkStep.train
    if not find_spec("torch"):
        record_property("lacks", "the networks")

    def briefly(step, *arguments):
        narrow = step.architecture.model_copy(update={"width": 16, "hidden": 16})
        return train(step.model_copy(update={"passes": 2, "architecture": narrow}), *arguments)

    monkeypatch.setattr(NetworkStep, "train", briefly)


@pytest.fixture(scope="session")
def speech(tmp_path_factory):
    root = tmp_path_factory.mktemp("speech")
    rows, test_rows = toy.write_kaldi(root / "train", 72), toy.write_kaldi(root / "test", 12, seed=1)
    return SimpleNamespace(train=root / "train", test=root / "test", rows=rows, test_rows=test_rows)


@pytest.fixture(scope="session")
def model(speech, tmp_path_factory):
    """The path of whole-word models of the toy language."""
    path = tmp_path_factory.mktemp("model") / "toy.asr"
    asr.train("baseline-tuned", speech.train, path)
    return path


@pytest.fixture(scope="session")
def triphones(speech, tmp_path_factory):
    """The path of triphones of the toy language."""
    path = tmp_path_factory.mktemp("triphones") / "toy.asr"
    steps = [{"type": "estimate", "passes": 6}, {"type": "triphones", "states": 30, "min_frames": 20, "passes": 2}]
    asr.train("phones", speech.train, path, settings={"frontend.sample_rate": 8000, "training.schedule": steps})
    return path


@pytest.fixture
def cli(capsys, monkeypatch):
    """Run the command line in this process. An exception other than an exit fails the test, as a traceback should."""
    from asr.cli.main import main

    def run(*arguments, stdin=None):
        if stdin is not None:
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(stdin))))
        logger = logging.getLogger("asr")
        before = logger.handlers, logger.propagate, logger.level
        monkeypatch.setattr(sys, "argv", ["asr", *map(str, arguments)])
        try:
            with pytest.raises(SystemExit) as stop:
                main()
        finally:
            logger.handlers, logger.propagate, logger.level = before
        out, err = capsys.readouterr()
        code = stop.value.code or 0
        return SimpleNamespace(
            code=code if isinstance(code, int) else 1, out=out, err=err + (code if isinstance(code, str) else "")
        )

    return run


@pytest.fixture(scope="session")
def cases():
    folder = Path(CORPORA or "").resolve().parent / "cases"
    if not CORPORA or not folder.is_dir():
        pytest.skip("needs the reported inputs in `cases` beside ASR_CORPORA")
    return folder


@pytest.fixture(scope="session")
def ffmpeg():
    return shutil.which("ffmpeg") or pytest.skip("needs ffmpeg")
