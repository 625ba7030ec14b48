import io
import tarfile
import threading
from dataclasses import replace
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import miniature
import numpy as np
import pytest
import soundfile
import soxr
import toy
from toy import write_lines

import asr
from asr.audio.recording import Audio
from asr.corpus.forms import read_corpus
from asr.corpus.prepared import Source
from asr.data_prep import _open, _rooms, _strings
from asr.data_prep._modern_text import modern_text
from asr.recipe.corpora import corpus_module


@pytest.fixture
def upstream(tmp_path, monkeypatch):
    """A corpus whose archive a loopback server offers, and that archive's path."""
    write_lines(tmp_path / "copy" / "train.ogg", ["rattle"])
    corpus = replace(_open.NOISE, checksum=_open.NOISE.content(tmp_path / "copy"))
    archive = tmp_path / "site" / corpus.repository / "archive" / f"{corpus.commit}.tar.gz"
    archive.parent.mkdir(parents=True)
    with tarfile.open(archive, "w:gz") as tar:
        for name in ("data/resources/sounds/train.ogg", "README.md", "data/resources/sounds/../../../../../train.ogg"):
            member = tarfile.TarInfo(f"blanket-{corpus.commit}/{name}")
            member.size = 7
            tar.addfile(member, io.BytesIO(b"rattle\n"))
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "site"))
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setenv("ASR_MIRROR", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setenv("ASR_CACHE", str(tmp_path / "cache"))
    yield corpus, archive
    server.shutdown()
    server.server_close()


def test_a_corpus_is_downloaded_once_and_checked(upstream, tmp_path):
    corpus, archive = upstream
    folder = corpus.find()
    assert sorted((tmp_path / "cache").rglob("*.*[dg]")) == [folder / "train.ogg"]
    archive.unlink()
    assert corpus.find() == folder


def test_a_wrong_or_broken_download_leaves_nothing(upstream, tmp_path):
    corpus, archive = upstream
    with pytest.raises(asr.AsrError, match="expected digest"):
        replace(corpus, checksum="0").find()
    archive.write_bytes(archive.read_bytes()[:60])
    with pytest.raises(asr.AsrError, match="ASR_CORPORA"):
        corpus.find()
    assert not list((tmp_path / "cache").rglob("*.ogg"))


def test_the_pinned_digests_are_those_of_the_corpora(corpora):
    for corpus in (_open.FSDD, _open.AN4, _open.NOISE, _open.EVENTS, _open.AMBIENCE, _open.ROOMS, _open.CMUDICT):
        assert corpus.content(corpora / corpus.name) == corpus.checksum


def test_only_the_demo_substitutes_data_and_it_says_so(cli, tmp_path):
    assert "is not on this machine" in cli("run", "digits", "--out", tmp_path).err
    done = cli("run", "demo", "--out", tmp_path, "--only", "vfr")
    assert done.code == 0 and "SYNTHETIC" in done.err and done.out.lstrip().startswith("SYNTHETIC SPEECH.")
    assert "What to try next" in done.out and (tmp_path / "tables.md").read_text().startswith("**SYNTHETIC")


def test_test_strings_use_each_test_take_once_and_never_change(corpora):
    strings = _strings.make_strings(_strings.fsdd_takes(corpora / "fsdd"), _strings.TEST_TAKES, "te")
    words = [word for string in strings for word in string.words]
    assert [words.count(digit) for digit in _strings.DIGITS] == [60] * 10
    assert (len(strings), sum(len(string.samples) for string in strings)) == (201, 3194193)


def test_the_digit_baseline_is_accurate(corpora, tmp_path):
    results = asr.run("demo", tmp_path, corpus=corpora, only=["baseline"], settings=["tests=[clean]"])
    assert not results["synthetic"] and results["rows"][0]["total"] == 600 and results["rows"][0]["errors"] <= 12


def test_an4_triphones_are_accurate(corpora, tmp_path):
    (row,) = asr.run("an4", tmp_path, corpus=corpora, only=["triphone"], settings=["tune={search.penalty: null}"])[
        "rows"
    ]
    assert row["total"] == 773 and row["errors"] <= 0.12 * 773


@pytest.fixture(scope="module")
def digit_utterances(corpora):
    everything = read_corpus(corpora / "an4" / "etc" / "an4_test.fileids").utterances
    chosen = [u for u in everything if {word.lower() for word in u.words} <= {*_strings.DIGITS, "oh"}]
    return [(Audio(u.audio.path).read(16000) / 32768, " ".join(u.words).lower()) for u in chosen]


def test_the_ready_model_knows_new_voices_however_they_are_recorded(digit_utterances):
    ready, hiss = asr.load("digits"), np.random.default_rng(0).normal(0, 3e-5, 160_000)
    for change, rate in (
        (lambda x: x, 16000),
        (lambda x: x / 10, 16000),
        (lambda x: np.pad(x, 160_000), 16000),
        (lambda x: np.concatenate([hiss, x, hiss]), 16000),
        (lambda x: np.tile(soxr.resample(x, 16000, 44100)[:, None], 2), 44100),
    ):
        assert sum(ready.recognise(change(samples), rate).text != text for samples, text in digit_utterances) <= 2


def test_the_ready_model_hears_no_words_in_silence_or_noise(cli, tmp_path):
    noise = np.random.default_rng(0).standard_normal(40000)
    for name, samples in (
        ("zeros", 0 * noise),
        ("hiss", 1e-4 * noise),
        ("loud", 0.2 * noise),
        ("hum", 0.1 * np.sin(np.arange(40000) / 25)),
    ):
        soundfile.write(tmp_path / f"{name}.wav", samples, 8000)
    done = cli("decode", "digits", tmp_path)
    assert (done.code, done.out.split()) == (0, ["hiss", "hum", "loud", "zeros"])


def test_librispeech_takes_other_sets_and_the_users_own_lexicon_and_model(speech, tmp_path):
    miniature.write_librispeech(
        tmp_path, {"train-clean-100": 16, "train-clean-360": 16, "dev-clean": 4, "test-clean": 4}
    )
    asr.lm(speech.train, tmp_path / "lm.arpa")
    settings = {"train": "train-clean-100+train-clean-360", "lexicon.file": speech.train / "lexicon.txt"}
    settings |= {"language": {"type": "arpa", "file": tmp_path / "lm.arpa"}}
    rows = asr.run("librispeech", tmp_path.with_name("run"), corpus=tmp_path, only="triphone", settings=settings)[
        "rows"
    ]
    assert [(row["test"], row["sentences"], row["errors"]) for row in rows] == [("test", 1, 0), ("test-clean", 4, 0)]


def test_a_transcript_without_its_recording_is_a_fault(tmp_path):
    miniature.write_librispeech(tmp_path, {"set": 4})
    (tmp_path / "set/1/1/1-1-0001.flac").unlink()
    (fault,) = read_corpus(tmp_path).faults
    assert fault.endswith("1-1.trans.txt:2: no audio file is named '1-1-0001'; add it or remove the line")


@pytest.mark.parametrize("decay", [0.3, 0.6])
def test_a_simulated_room_begins_with_the_direct_sound_and_decays_as_asked(decay):
    response = _rooms.room_response(np.random.RandomState(1), decay, 1.5, 16000)
    remaining = 10 * np.log10(np.cumsum(response[::-1] ** 2)[::-1] / (response @ response) + 1e-30)
    seconds = (np.argmax(remaining < -35) - np.argmax(remaining < -15)) / 16000
    assert abs(response[0]) == pytest.approx(1) and 3 * seconds == pytest.approx(decay, rel=0.15)


def test_modern_text_is_written_as_it_is_spoken(tmp_path):
    lines = modern_text(miniature.write_open_corpora(tmp_path)).read_text().lower().splitlines()
    assert lines == ["one two", "three and four", "five six"]


def test_english_trains_on_only_the_chapters_of_dev_other_that_its_file_has_heard(tmp_path, monkeypatch):
    root = miniature.write_open_corpora(tmp_path)
    for chapter in ("116-288045", "116-1", "4153-185072"):
        folder = root / "librispeech/dev-other" / chapter.replace("-", "/")
        toy.write_lines(folder / f"{chapter}.trans.txt", [f"{chapter}-0000 ONE"])
        soundfile.write(folder / f"{chapter}-0000.flac", toy.speak(["one"], rate=16000)[0], 16000)
    monkeypatch.setenv("ASR_CORPORA", str(root))
    train = corpus_module("english").prepare(Source(None, needs_prose=False)).sets["train"]
    assert [u.id for u in train.utterances if "dev-other" in u.audio.path] == ["116-288045-0000"]
