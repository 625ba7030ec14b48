"""Work is kept: results are written as they come, a rerun does the rest, and faults are found before the work."""

import errno
import html
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.audio.recording import Audio
from asr.base import limits, places
from asr.corpus.forms import read_corpus
from asr.decoding.decoder import Decoder

MAIN = "from asr.cli.main import main; main()"
# The process is killed as the third round begins, once the first two have been written.
KILLED = """
import os, signal, time
from asr.decoding.decoder import Decoder
real, calls = Decoder.decode_round, []
def decode_round(*arguments):
    calls.append(1)
    if len(calls) == 3:
        time.sleep(0.5)
        os.kill(os.getpid(), signal.{})
        time.sleep(60)
    return real(*arguments)
Decoder.decode_round = decode_round
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals and a shell")


def command(*arguments, before=""):
    return [sys.executable, "-c", f"{before}\n{MAIN}", *map(str, arguments)]


@pytest.fixture
def counted(monkeypatch):
    """The ids of the utterances that are searched."""
    ids, real = [], Decoder.decode_round

    def decode_round(decoder, given, *others):
        ids.extend(utterance.id for utterance in given.utterances)
        return real(decoder, given, *others)

    monkeypatch.setattr(Decoder, "decode_round", decode_round)
    return ids


def content(path):
    return {file.name: file.read_bytes() for file in path.glob("*.*Grid")} if path.is_dir() else path.read_bytes()


@posix
@pytest.mark.parametrize("ending", ["SIGKILL", "SIGINT"])
@pytest.mark.parametrize(("verb", "form"), [("decode", "json"), ("align", "ctm"), ("align", "textgrid")])
def test_a_rerun_does_only_the_rest_and_ends_the_same(model, speech, cli, counted, tmp_path, ending, verb, form):
    task, out = (verb, model, speech.train, "--format", form, "--jobs", 1, "--out"), tmp_path / "out"
    stopped = subprocess.run(command(*task, out, before=KILLED.format(ending)), capture_output=True, text=True)
    assert stopped.returncode in (130, -9) and "Traceback" not in stopped.stderr
    so_far = str(content(out if form == "textgrid" else tmp_path / "out.partial"))
    assert speech.rows[31][0] in so_far and speech.rows[32][0] not in so_far
    assert "32 of 72 utterances were done" in cli(*task, out).err and counted == [row[0] for row in speech.rows[32:]]
    cli(*task, tmp_path / "whole")
    assert content(out) == content(tmp_path / "whole") and not (tmp_path / "out.partial").exists()


@posix
def test_one_speakers_adaptation_is_resumed_too(speech, cli, counted, tmp_path):
    settings = {"frontend.sample_rate": 8000, "adaptation": {"speaker_mean": True, "speaker": {"means": {}}}}
    asr.train("phones", speech.train, model := tmp_path / "m.asr", settings=settings)
    toy.write_kaldi(tmp_path / "data", 260, speakers=1)
    task = "decode", model, tmp_path / "data", "--format", "json", "--out"
    subprocess.run(command(*task, tmp_path / "out", before=KILLED.format("SIGKILL")), capture_output=True)
    assert cli(*task, tmp_path / "out").code == 0 and 50 < len(counted) < 120
    cli(*task, tmp_path / "whole", "--jobs", 1)
    assert content(tmp_path / "out") == content(tmp_path / "whole")


@posix
def test_a_rerun_does_again_what_has_changed(model, cli, counted, tmp_path):
    rows = toy.write_kaldi(tmp_path / "data", 48)
    task = "decode", model, tmp_path / "data", "--jobs", 1, "--out", tmp_path / "out.txt"
    subprocess.run(command(*task, before=KILLED.format("SIGKILL")), capture_output=True)
    soundfile.write(rows[0][1], toy.speak(["four"] * 4)[0], 8000)
    assert "were done" not in cli(*task, "--set", "search.penalty=-1").err
    counted.clear()
    cli(*task)
    assert len(counted) == 32 and (tmp_path / "out.txt").read_text().startswith(f"{rows[0][0]} four four four four\n")


@posix
def test_ctrl_c_stops_several_threads_in_the_middle_of_long_work(corpora):
    asr.load("english").recognise(np.zeros(16000), 16000)  # so that the kernels are compiled
    task = "decode", "english", corpora / "librispeech-sample", "--jobs", 4, "--set", "search.beam=400"
    started = "from asr.search import evidence as e; import sys; real = e.Evidence.blocks\n"
    started += "e.Evidence.blocks = lambda *a, **k: print('searching', file=sys.stderr, flush=True) or real(*a, **k)"
    with subprocess.Popen(command(*task, before=started), stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as running:
        next(line for line in running.stderr if b"searching" in line)
        running.send_signal(signal.SIGINT)
        assert b"Traceback" not in running.communicate(timeout=30)[1] and running.returncode == 130


@posix
def test_our_own_guesses_never_count_as_transcripts(model, speech, cli, tmp_path):
    shutil.copytree(speech.train / "wav", folder := tmp_path / "recordings")
    task = "decode", model, folder, "--format", "textgrid", "--jobs", 1, "--out"
    subprocess.run(command(*task, folder, before=KILLED.format("SIGKILL")), capture_output=True)
    assert len(content(folder)) == 32 and not any(u.words for u in read_corpus(folder).utterances)
    cli(*task, tmp_path / "grids")
    (tmp_path / "grids").rename(tmp_path / "renamed")
    assert "are kept" not in cli(*task, tmp_path / "renamed", "--set", "search.penalty=50").err
    shutil.copytree(tmp_path / "renamed", folder, dirs_exist_ok=True)
    assert not any(u.words for u in read_corpus(folder).utterances)


@pytest.mark.parametrize("form", ["text", "textgrid"])
def test_a_full_disk_is_found_before_the_work(model, speech, cli, counted, tmp_path, monkeypatch, form):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    asr.load(model)
    monkeypatch.setattr(places.os, "urandom", lambda n, real=os.urandom: full(n) if n > 1000 else real(n))
    done = cli("decode", model, speech.test, "--format", form, "--out", tmp_path / "out")
    assert done.code == 1 and "space" in done.err and not counted


@posix
@pytest.mark.parametrize("ending", ["- <&-", "{} >&-", "{} >/dev/full"])
def test_closed_streams_give_one_line(model, speech, ending):
    line = f'"$0" -c "{MAIN}" decode {model} {ending.format(speech.rows[0][1])}'
    done = subprocess.run(["sh", "-c", line, sys.executable], capture_output=True, text=True)
    assert done.returncode == 1 and re.fullmatch(r"error: .*\n", done.stderr)


def test_a_text_for_the_topic_takes_no_room_in_the_cache(tmp_path):
    def size(sentence):
        asr.load("english", lm=write_lines(tmp_path / "topic.txt", [sentence])).recognise(np.zeros(16000), 16000)
        return sum(path.stat().st_size for path in Path(os.environ["ASR_CACHE"]).rglob("*"))

    before = size("turn the lights on")
    assert size("open the door") - before < 1e5


def test_the_longest_list_of_sentences_is_in_order_and_has_no_repeats(corpora, tmp_path):
    takes = sorted((corpora / "fsdd").rglob("*_jackson_1*.*"))[::3]
    soundfile.write(tmp_path / "a.wav", np.concatenate([soundfile.read(take)[0] for take in takes]), 8000)
    (result,) = asr.decode("digits", tmp_path / "a.wav", nbest=limits.NBEST)
    scores = [sentence.score for sentence in result.nbest]
    assert len({sentence.text for sentence in result.nbest}) == limits.NBEST and np.diff(scores).max() < 0.05


def test_a_text_past_its_limit_is_refused_unread(cli, tmp_path):
    with (tmp_path / "huge.txt").open("wb") as file:
        file.write(b"one two\n" * 1000)
        file.truncate(limits.TEXT_BYTES + 1)
    tracemalloc.start()
    done = cli("lm", tmp_path / "huge.txt", "--out", tmp_path / "lm.arpa")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert done.code == 1 and "limit" in done.err and peak < limits.TEXT_BYTES / 10


@pytest.mark.parametrize("verb", ["decode", "train", "mix"])
def test_a_second_writer_of_an_output_is_refused_at_once(model, speech, cli, tmp_path, monkeypatch, verb):
    task = {"decode": (model, speech.test), "train": ("words", speech.test), "mix": (speech.test, "--noise", "pink")}
    arguments, real, seconds = (verb, *task[verb], "--out", tmp_path / "out"), Audio.read, []

    def read(*given):
        if not seconds:
            seconds.append(subprocess.run(command(*arguments), capture_output=True, text=True))
        return real(*given)

    monkeypatch.setattr(Audio, "read", read)
    monkeypatch.setenv("ASR_CACHE", str(tmp_path / "cache"))
    assert cli(*arguments, "--jobs", 1).code == 0
    assert seconds[0].returncode == 1 and "another command is writing it" in seconds[0].stderr
    assert verb != "decode" or len((tmp_path / "out").read_text().splitlines()) == len(speech.test_rows)
    assert cli(*arguments).code == 0


@pytest.mark.parametrize("verb", ["mix", "features"])
def test_a_folder_that_we_write_can_be_copied_and_moved(model, speech, cli, tmp_path, verb):
    def write(data):
        task = (data, "--noise", "pink", "--snr", 40) if verb == "mix" else (model, data, "--format", "kaldi")
        assert not cli(verb, *task, "--out", tmp_path / "a").code

    write(speech.test)
    expected = cli("decode", model, tmp_path / "a").out
    shutil.copytree(tmp_path / "a", tmp_path / "b")
    shutil.rmtree(tmp_path / "a")
    assert cli("decode", model, tmp_path / "b").out == expected
    toy.write_kaldi(tmp_path / "other", 12, seed=1, noise=0.5)
    write(tmp_path / "other")
    assert cli("decode", model, tmp_path / "b").out == expected != cli("decode", model, tmp_path / "a").out


@posix
@pytest.mark.parametrize("loss", ["all", "one", "emptied"])
def test_a_rerun_makes_the_lattices_that_are_gone(model, speech, cli, tmp_path, loss):
    task = "decode", model, speech.train, "--jobs", 1, "--out", tmp_path / "out", "--lattices", tmp_path / "L"
    subprocess.run(command(*task, before=KILLED.format("SIGKILL")), capture_output=True)
    for file in sorted((tmp_path / "L").iterdir())[: None if loss == "all" else 1]:
        file.write_text("") if loss == "emptied" else file.unlink()
    assert not cli(*task).code
    assert sum(file.stat().st_size > 0 for file in (tmp_path / "L").iterdir()) == len(speech.rows)


@posix
@pytest.mark.parametrize("is_there", [False, True])
def test_the_cache_is_the_users_alone(model, speech, tmp_path, monkeypatch, is_there):
    monkeypatch.setenv("ASR_CACHE", str(cache := tmp_path / "cache"))
    if is_there:
        (cache / "unfinished").mkdir(0o755, parents=True)
    subprocess.run(command("decode", model, speech.train, "--jobs", 1, before=KILLED.format("SIGKILL")), umask=0)
    journals = list(cache.glob("unfinished/*/journal"))
    private = [*journals, *cache.iterdir(), *[cache] * (not is_there)]
    assert journals and not any(path.stat().st_mode & 0o077 for path in private)


def test_the_reports_command_reproduces_a_run_with_a_plugin(speech, tmp_path):
    stage = ["from asr.stages import Weighting", "class Twice(Weighting):", "    type: str = 'twice'"]
    write_lines(tmp_path / "my stage.py", [*stage, "    def weights(self, snr): return 2 + 0 * snr"])
    sets = f"{{train: {{folder: {speech.train}}}, test: {{folder: {speech.test}}}}}"
    system = "{extends: baseline, search: {weighting: {type: twice}}}"
    write_lines(tmp_path / "r.yaml", [f"corpus: {{sets: {sets}}}", f"systems: {{a: {system}}}"])
    subprocess.run(command("run", "r.yaml", "--plugin", "my stage.py"), cwd=tmp_path, check=True)
    first = (tmp_path / "runs/r/results.csv").read_text()
    line = html.unescape(re.search(r"asr run r\.yaml[^<\n]*", (tmp_path / "runs/r/report.html").read_text())[0])
    shutil.rmtree(tmp_path / "runs")
    subprocess.run(command(*shlex.split(line)[1:]), cwd=tmp_path, check=True)
    assert (tmp_path / "runs/r/results.csv").read_text() == first
