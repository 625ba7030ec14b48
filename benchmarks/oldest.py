"""Install the lowest version that each dependency is declared at, and decode with it. It needs uv and the network."""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
EXTRAS = ("synth", "media", "cluster")
# One of each kind of input and output, so that each library is really called.
TESTS = (
    "test_model_file",
    "test_outputs",
    "test_audio",
    "test_config",
    "test_corpus_forms",
    "test_cache",
    "test_report",
)


def main() -> None:
    uv = shutil.which("uv") or sys.exit("this needs uv on the PATH: pip install uv")
    with tempfile.TemporaryDirectory() as name:
        work, python = Path(name), Path(name, "venv", "bin", "python")
        ignored = shutil.ignore_patterns(".*", "__pycache__", "build", "runs", "*.egg-info")
        shutil.copytree(ROOT, work / "source", ignore=ignored)
        install = [uv, "pip", "install", "--python", python]
        subprocess.run([uv, "venv", "--quiet", "--python", sys.executable, work / "venv"], check=True)
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        wanted = [
            *project["dependencies"],
            *(need for extra in EXTRAS for need in project["optional-dependencies"][extra]),
        ]
        subprocess.run(
            [*install, "--resolution", "lowest-direct", *wanted, "pytest>=8", "playwright>=1.40"], check=True
        )
        subprocess.run([*install, "--quiet", "--no-deps", work / "source"], check=True)
        tests = [work / "source" / "tests" / f"{test}.py" for test in TESTS]
        sys.exit(subprocess.run([work / "venv" / "bin" / "pytest", "-q", *tests], cwd=work, check=False).returncode)
