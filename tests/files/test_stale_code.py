"""No cache outlives the code that filled it."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numba
import pytest
from packaging.requirements import Requirement
from toy import write_lines

import asr
from asr.kernels import numba_hooks

ROOT = Path(__file__).parents[2]
WITHOUT_A_HOOK = "import numba.core.caching as c; kept = c.Cache._load_overload; del c.Cache._load_overload\n"
WITHOUT_A_HOOK += "import asr.kernels.compiling as ours; c.Cache._load_overload = kept; assert not ours.numba_hooks\n"

STAGE = """
import numpy as np
import asr
from asr.frontend.enhance import Enhancer
import helper

FLOOR = 0.0

class Mine(Enhancer):
    type: str = "mine"

    def gain(self, power, noise):
        return np.ones_like(power) * helper.mask(power.shape[1]) * (np.arange(power.shape[1]) >= FLOOR)
"""


def python(code, folder, **variables):
    environment = os.environ | {"PYTHONPATH": str(folder), "PYTHONDONTWRITEBYTECODE": "1"} | variables
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.parametrize("opening", ["", WITHOUT_A_HOOK], ids=["with numba's hooks", "without one"])
def test_a_kernel_is_compiled_again_when_a_constant_or_callee_in_another_file_changes(tmp_path, opening):
    shutil.copytree(ROOT / "asr", tmp_path / "asr", ignore=shutil.ignore_patterns("__pycache__"))
    callee = ["from asr.kernels import inner", "from asr.floor import FLOOR", "@inner", "def step(x):"]
    caller = ["from asr.kernels import kernel", "from asr.callee import step", "@kernel", "def twice(x):"]
    write_lines(tmp_path / "asr/caller.py", [*caller, "    return step(step(x))"])
    code = f"{opening}from asr.caller import twice\nprint(twice(1), sum(twice.stats.cache_hits.values()))"
    for floor, sign, expected in ((1, "+", "3 0"), (1, "+", "3 1"), (2, "+", "5 0"), (2, "*", "4 0")):
        write_lines(tmp_path / "asr/floor.py", [f"FLOOR = {floor}"])
        write_lines(tmp_path / "asr/callee.py", [*callee, f"    return x {sign} FLOOR"])
        assert python(code, tmp_path) == expected.split()
    assert len(list((tmp_path / "asr/__pycache__").glob("caller.*.nbc"))) == 1


def test_the_newest_numba_that_is_allowed_is_the_one_that_is_tested():
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    allowed = next(each.specifier for each in listed if each.name == "numba" and not each.marker)
    major, minor = map(int, numba.__version__.split(".")[:2])
    assert f"{major}.{minor + 1}" not in allowed and numba.__version__ in allowed
    assert asr.kernels.compiling.numba_hooks is numba_hooks


def test_editing_a_users_stage_or_what_it_calls_gives_new_results(speech, tmp_path):
    system = "{extends: words, frontend: {enhancer: {type: mine}}}"
    corpus = f"corpus: {{sets: {{train: {{folder: {speech.train}}}, test: {{folder: {speech.test}}}}}}}"
    write_lines(tmp_path / "recipe.yaml", [corpus, f"systems: {{mine: {system}}}"])
    code = "import asr, stage\nprint(asr.run('recipe.yaml', 'run')['rows'][0]['errors'])"

    def errors(mask, floor):
        write_lines(tmp_path / "helper.py", ["def mask(bins):", f"    return {mask}"])
        write_lines(tmp_path / "stage.py", [STAGE.replace("FLOOR = 0.0", f"FLOOR = {floor}")])
        return int(python(code, tmp_path)[-1])

    assert errors(1, 0) == 0 and errors(0, 0) > 3 and errors(1, 999) > 3


def test_a_model_whose_stage_is_not_installed_names_it(speech, tmp_path):
    write_lines(tmp_path / "helper.py", ["def mask(bins):", "    return 1"])
    settings = {"frontend.enhancer": {"type": "mine"}, "training.schedule": [{"type": "estimate", "passes": 1}]}
    python(f"{STAGE}\nasr.train('words', {str(speech.train)!r}, 'm.asr', settings={settings})", tmp_path)
    with pytest.raises(asr.AsrError, match=r"m\.asr.*'mine'"):
        asr.load(tmp_path / "m.asr")
