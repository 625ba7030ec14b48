"""The commands and examples of the manual, run on miniature corpora."""

import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import jsonschema
import miniature
import pytest
import toy
from toy import write_lines

from asr.recipe import yamltree

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)
# Recipes run with all their systems, but untuned and on a few sets.
FEWER = (
    "--set",
    "tune=null",
    "--set",
    "training.speeds=[]",
    "--set",
    "tests=[test, jittered, clean, babble_10, city_5]",
)


@pytest.fixture(scope="module")
def desk(speech, tmp_path_factory):
    """What the manual takes the reader to have."""
    root = tmp_path_factory.mktemp("desk")
    for number, (_, path, words, _) in enumerate(speech.rows[:48]):
        stem = root / "my-recordings" / ("anna", "ben")[number // 24] / f"take{number}"
        write_lines(stem.with_suffix(".txt"), [" ".join(words)])
        shutil.copy(path, stem.with_suffix(".wav"))
    shutil.copy(speech.test_rows[1][1], root / "my-recording.wav")
    write_lines(root / "my-text.txt", (" ".join(words).capitalize() + "." for words in toy.sentences(30)))
    miniature.write_aurora(root / "aurora", "discs", snrs=(10,))
    miniature.write_timit(root / "timit", "upper")
    miniature.write_open_corpora(root / "corpora")
    return root


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.stem)
def test_what_the_page_shows_works(page, desk, cli, monkeypatch):
    monkeypatch.chdir(desk)
    monkeypatch.setenv("ASR_CORPORA", str(desk / "corpora"))
    for language, title, body in BLOCK.findall(page.read_text()):
        if title:
            (desk / title).write_text(body)
        elif language == "python":
            exec(body, {"__name__": "example"})
        elif language == "yaml":
            (desk / "example.yaml").write_text(body)
            assert cli("info", "example.yaml").code == 0, body
        for words in (shlex.split(line, comments=True) for line in body.splitlines() if language == "sh"):
            if words[0].endswith("asr"):
                done = cli(*words[1:], *(FEWER if words[1] == "run" else ()))
                assert done.code == 0, (words, done.err)
            else:
                assert words[0] in ("make", "pip", "python", "source"), words


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:|\d)([^)#]*)#?([^)]*)\)", page.read_text()):
            text = (page.parent / target if target else page).read_bytes().decode(errors="replace")
            headings = [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in re.findall(r"^#+ (.*)", text, re.MULTILINE)
            ]
            assert not anchor or anchor in headings, (page, target, anchor)


def test_the_reference_is_current():
    assert (
        runpy.run_path(ROOT / "docs" / "generate.py")["pages"]()["reference.md"]
        == (ROOT / "docs" / "reference.md").read_text()
    )


@pytest.mark.parametrize("kind", ["config", "recipe"])
def test_the_schemas_accept_what_is_built_in_and_refuse_a_misspelling(kind):
    validator = jsonschema.Draft202012Validator(json.loads((ROOT / "docs" / f"{kind}.schema.json").read_text()))
    for path in yamltree.builtin_files(f"{kind}s").values():
        validator.validate(yamltree.read(path).plain())
    wrong = {"frontend": {"placer": {"type": "steady", "alpha": 1}}}
    assert not validator.is_valid(wrong if kind == "config" else {"systems": {"a": wrong}})
