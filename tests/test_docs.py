"""The commands and examples of the manual, run on miniature corpora."""

import doctest
import inspect
import json
import re
import runpy
import shlex
import shutil
import subprocess
import textwrap
from importlib.util import find_spec
from pathlib import Path

import jsonschema
import miniature
import numpy
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.decoding.choosing import FALLBACKS
from asr.decoding.pipeline import Pipeline
from asr.recipe import yamltree

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.DOTALL | re.MULTILINE)
SAID = "three one four"  # in my-recording.wav
# Recipes run with all their systems, but untuned and on a few sets.
FEWER = (
    "--set",
    "tune=null",
    "--set",
    "training.speeds=[]",
    "--set",
    "tests=[test, jittered, clean, babble_10, city_5, test-noisy, test-d]",
)


@pytest.fixture(scope="module")
def desk(speech, tmp_path_factory):
    """What the manual takes the reader to have."""
    root = tmp_path_factory.mktemp("desk")
    for number, (_, path, words, _) in enumerate(speech.rows[:48]):
        stem = root / "my-recordings" / ("anna", "ben")[number // 24] / f"take{number}"
        write_lines(stem.with_suffix(".txt"), [" ".join(words)])
        shutil.copy(path, stem.with_suffix(".wav"))
    soundfile.write(root / "my-recording.wav", toy.speak(SAID.split(), seed=1)[0], 8000)
    write_lines(root / "my-recording.txt", [SAID])
    write_lines(root / "my-text.txt", (" ".join(words).capitalize() + "." for words in toy.sentences(30)))
    for seed, name in enumerate(("train", "test")):
        (root / "my-noise" / name).mkdir(parents=True)
        soundfile.write(root / f"my-noise/{name}/fan.wav", numpy.random.default_rng(seed).normal(0, 0.1, 8000), 8000)
    miniature.write_aurora(root / "aurora", "discs", snrs=(10,))
    miniature.write_timit(root / "timit", "upper")
    miniature.write_open_corpora(root / "corpora")
    return root


@pytest.fixture(scope="module")
def tolerant(triphones, desk):
    asr.load(triphones, settings={"search.mismatch": {}}).save(desk / "tolerant.asr")
    return desk / "tolerant.asr"


@pytest.fixture
def with_real_speech(corpora, real, tmp_path):
    name, text = next((corpora / "librispeech-sample").rglob("*.trans.txt")).read_text().splitlines()[0].split(" ", 1)
    soundfile.write(tmp_path / "my-recording.wav", real(name), 16000)
    write_lines(tmp_path / "my-recording.txt", [text])
    return tmp_path


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.stem)
def test_what_the_page_shows_works(page, desk, tolerant, cli, monkeypatch, brief_networks, request):
    if page.stem == "network":
        pytest.importorskip("torch", reason="needs the `network` extra")
    if page.stem == "ctc":
        pytest.importorskip("transformers", reason="needs the `pretrained` extra")
        desk = request.getfixturevalue("with_real_speech")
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
                if words[1:3] == ["align", "english"]:  # the recordings hold chords, which only the toy model can place
                    words[2] = str(tolerant)
                done = cli(*words[1:], *(FEWER if words[1] == "run" else ()))
                if words[1:] == ["run", "english"] and not find_spec("torch"):
                    assert done.code == 1 and "the extra `network`" in done.err
                    continue
                assert done.code == 0, (words, done.err)
            elif words[0] == "pdflatex":
                program = shutil.which("pdflatex") or pytest.skip("needs pdflatex")
                done = subprocess.run([program, "-halt-on-error", *words[1:]], capture_output=True, text=True)
                assert done.returncode == 0 and "figures/sweep" in done.stdout.replace("\n", ""), done.stdout
            else:
                assert words[0] in ("make", "pip", "python", "source"), words


def test_the_tutorials_grammar_accepts_the_tutorials_recording(desk, model, tmp_path):
    text = (ROOT / "docs" / "tutorial.md").read_text()
    (grammar,) = (body for _, title, body in BLOCK.findall(text) if title == "pin.gram")
    restricted = asr.load(model, grammar=write_lines(tmp_path / "pin.gram", [grammar]))
    assert f'"{SAID}"' in text and asr.decode(restricted, desk / "my-recording.wav")[0].text == SAID


PUBLIC = [getattr(asr, name) for name in asr.__all__ if name.islower()]
PUBLIC += [asr.Model.recognise, asr.Model.save, asr.Stream, asr.Stream.feed, asr.Stream.finish, asr.Stream.switch]


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__qualname__)
def test_a_docstring_has_every_parameter_and_an_example_that_works(public, desk, model, monkeypatch):
    monkeypatch.chdir(desk)
    shutil.copy(model, "mine.asr")
    text = inspect.getdoc(public)
    described = re.findall(r"^\**(\w+)\n    \S", text, re.MULTILINE)
    assert described == [name for name in inspect.signature(public).parameters if name != "self"]
    given = {"asr": asr, "numpy": numpy, "soundfile": soundfile, "Path": Path}
    example = doctest.DocTestParser().get_doctest(text, given, public.__qualname__, None, 0)
    assert example.examples and not doctest.DocTestRunner().run(example).failed


def test_the_architecture_quotes_the_pipeline_and_its_fallbacks_as_they_are():
    page = (ROOT / "docs" / "architecture.md").read_text()
    assert textwrap.dedent(inspect.getsource(Pipeline.hear)) in page
    for task, fallbacks in FALLBACKS.items():
        listed = ", ".join(f"`{fallback.__name__}`" for fallback in fallbacks)
        assert re.search(rf"\| `{task.__name__}` \|[^|]*\| {listed} \|", page)


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!https?:|\d)([^)#]*)#?([^)]*)\)", page.read_text()):
            text = (page.parent / target if target else page).read_bytes().decode(errors="replace")
            headings = [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in re.findall(r"^#+ (.*)", text, re.MULTILINE)
            ]
            assert not anchor or anchor in headings, (page, target, anchor)


def test_the_tables_are_those_of_the_kept_results():
    filled, texts = runpy.run_path(ROOT / "docs" / "tables.py")["filled"], [page.read_text() for page in PAGES]
    assert [filled(text) for text in texts] == texts
    for kept in (ROOT / "docs" / "results").iterdir():
        text = next(text for text in texts if re.search(f"<!-- tables of {kept.stem}[: ]", text))
        assert filled(re.sub(f"(<!-- tables of {kept.stem}[: ].*\n)", r"\1| stale |\n", text)) == text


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
