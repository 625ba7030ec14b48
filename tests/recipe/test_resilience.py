"""Runs that are killed, share a cache, fill the disk, or lose a cluster worker."""

import errno
import json
import os
import random
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from toy import write_lines

import asr
from asr.training import trainer


@pytest.fixture(scope="module")
def recipe(speech, tmp_path_factory):
    corpus = {
        "sets": {
            "train": {"folder": str(speech.train)},
            "dev": {"folder": str(speech.train)},
            "test": {"folder": str(speech.test)},
        }
    }
    content = {"corpus": corpus, "systems": {"tuned": "baseline-tuned", "vfr": "vfr"}}
    return write_lines(tmp_path_factory.mktemp("recipe") / "toy.yaml", [json.dumps(content)])


@pytest.fixture(scope="module")
def undisturbed(recipe):
    asr.run(recipe, recipe.parent / "out")
    return outputs(recipe.parent / "out")


def outputs(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def start(recipe, out, cache):
    command = [sys.executable, "-m", "asr", "run", str(recipe), "--out", str(out)]
    return subprocess.Popen(command, env=os.environ | {"ASR_CACHE": str(cache)}, stdout=subprocess.DEVNULL)


def test_a_run_killed_at_random_points_resumes_to_the_same_results(recipe, undisturbed, tmp_path):
    chance, killed = random.Random(0), 0
    for _ in range(5):
        process, target = (
            start(recipe, tmp_path / "out", tmp_path),
            len(list(tmp_path.glob("*/*.lock"))) + chance.randint(1, 3),
        )
        while (
            process.poll() is None and len(list(tmp_path.glob("*/*.lock"))) < target
        ):  # a lock appears as a step starts
            time.sleep(0.002)
        time.sleep(chance.uniform(0, 0.02))
        process.kill()
        killed += process.wait() == -signal.SIGKILL
    assert killed >= 2 and start(recipe, tmp_path / "out", tmp_path).wait() == 0
    assert outputs(tmp_path / "out") == undisturbed


def test_two_runs_share_a_cache(recipe, undisturbed, tmp_path):
    processes = [start(recipe, tmp_path / name, tmp_path / "cache") for name in "ab"]
    assert [process.wait() for process in processes] == [0, 0]
    assert outputs(tmp_path / "a") == outputs(tmp_path / "b") == undisturbed


def test_a_rerun_redoes_only_what_changed(recipe, undisturbed, tmp_path, monkeypatch):
    passes, reestimate = [], trainer.Trainer.reestimate
    monkeypatch.setattr(trainer.Trainer, "reestimate", lambda *arguments: passes.append(1) or reestimate(*arguments))
    asr.run(recipe, tmp_path, settings=["search.beam=400"])
    assert not passes
    asr.run(recipe, tmp_path, settings=["systems.vfr.training.schedule.4.passes=2"])
    assert len(passes) == 2


def test_the_resolved_recipe_gives_the_same_results(recipe, undisturbed, tmp_path):
    again = asr.run(recipe.parent / "out" / "recipe.yaml", tmp_path)
    assert again["rows"] == json.loads(undisturbed[Path("results.json")])["rows"]


@pytest.mark.parametrize("setting", ["search.beam=401", "description=only-the-output-is-new"])
def test_a_full_disk_leaves_earlier_results_whole(recipe, undisturbed, cli, tmp_path, monkeypatch, setting):
    asr.run(recipe, tmp_path)
    real_open = Path.open

    def filling(path, mode="r", *arguments, **options):
        file = real_open(path, mode, *arguments, **options)
        if "w" in mode:
            with file:
                file.write(b"half")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return file

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", filling)
        done = cli("run", recipe, "--out", tmp_path, "--set", setting)
    assert done.code and "free some space" in done.err
    assert outputs(tmp_path) == undisturbed and not list(tmp_path.rglob(".*"))
    assert cli("run", recipe, "--out", tmp_path, "--set", setting).code == 0


def test_dask_gives_the_local_result_also_when_a_worker_dies(recipe, undisturbed, tmp_path, monkeypatch):
    from distributed import LocalCluster
    from distributed.diagnostics.plugin import SchedulerPlugin

    victims = []

    class Assassin(SchedulerPlugin):
        """Kills a worker as it is handed a shard, well into training."""

        seen = 0

        def transition(self, key, start, finish, *arguments, **details):
            self.seen += finish == "processing" and key.startswith("_call")
            if self.seen == 12 and not victims:
                worker = cluster.scheduler.tasks[key].processing_on
                victims.append(cluster.workers[worker.name].pid)
                threading.Thread(target=os.kill, args=(victims[0], signal.SIGKILL)).start()

    monkeypatch.setenv("ASR_CACHE", str(tmp_path / "cache"))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **options) as cluster:
        cluster.scheduler.add_plugin(Assassin())
        asr.run(recipe, tmp_path / "out", scheduler=cluster.scheduler_address)
    assert victims and outputs(tmp_path / "out") == undisturbed
