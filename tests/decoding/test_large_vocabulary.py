"""From a corpus's folder to words, through the search that large vocabularies use."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.grammar import sentences
from asr.model.file import load_model, save_model
from asr.search import searches

SCHEDULE = [
    {"type": "estimate", "passes": 5},
    {"type": "split", "gaussians": 2, "passes": 2},
    {"type": "triphones", "states": 30, "min_frames": 20, "passes": 2},
]


@pytest.fixture(scope="module", autouse=True)
def _every_vocabulary_is_large():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sentences, "_GRAPH_WORDS", 0)
        yield


def train(speech, *then, **settings):
    settings = {"frontend.sample_rate": 8000, "training.schedule": [*SCHEDULE, *then], **settings}
    return asr.train("phones", speech.train, settings=settings)


@pytest.fixture(scope="module")
def trained(speech, tmp_path_factory):
    path = tmp_path_factory.mktemp("large") / "m.asr"
    train(speech, {"type": "pronunciations"}).save(path)
    return path


PLAIN_CEPSTRA = {"adaptation": {"speaker_mean": False, "noise": {}}}
METHODS = {
    "plain": ((), {}),
    "weighting": ((), {"search.weighting.type": "snr"}),
    "multiple selection": ((), {"search.selection.type": "multiple", "search.penalty": -40}),
    "pooling and the sink": ((), {"search.selection.type": "pooled"}),
    "vfr": ((), {"frontend.placer": {"type": "steady"}}),
    "rate sets": ([{"type": "rates", "sets": [[0.7, 0.8], [1.2, 1.3]], "passes": 1}], {}),
    "cfrn": ([{"type": "rates"}], {"adaptation.rate": {}}),
    "sat": ([{"type": "sat", "passes": 1}], {"adaptation.speaker": {"passes": 1}}),
    "vts": ((), PLAIN_CEPSTRA),
}


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_what_it_gives_through_the_graph(speech, method):
    steps, settings = METHODS[method]
    large = train(speech, *steps, **settings, **{"search.beam": 1e6})
    small = asr.Model(replace(large._core, sentences=replace(large._core.sentences, as_graph=True)))
    assert large._decoder.task.graph.graph is None and small._decoder.task.graph.graph
    for one, other, (_, _, words, _) in zip(*(asr.decode(m, speech.test) for m in (large, small)), speech.test_rows):
        assert one.text.split() == other.text.split() == words
        assert one.units == other.units and one.score == pytest.approx(other.score, abs=0.1)
        np.testing.assert_array_equal(np.append(one.frames, one.weights), np.append(other.frames, other.weights))


def read_slf(path):
    rows = [dict(field.split("=") for field in line.split()) for line in path.read_text().splitlines()]
    return rows[2] | rows[3], [row for row in rows if "I" in row], [row for row in rows if "J" in row]


@pytest.mark.parametrize("large", [True, False], ids=["n-grams", "grammar"])
def test_nbest_lists_and_lattices(trained, model, speech, cli, tmp_path, large):
    path, (name, audio, words, _) = trained if large else model, speech.test_rows[1]
    wide = [f"--set=search.{key}=1e5" for key in ("beam", "word_beam", "lattice_beam")]
    done = cli("decode", path, audio, "--nbest", 4, "--lattices", tmp_path, *wide)
    ranked = [line.split() for line in done.out.splitlines()]
    assert [row[0] for row in ranked] == [f"{name}-{n}" for n in (1, 2, 3, 4)] and ranked[0][1:] == words
    assert len({tuple(row[1:]) for row in ranked}) == 4
    (utterance,) = json.loads(cli("decode", path, audio, "--nbest", 4, "--format", "json", *wide).out)["utterances"]
    scores = [sentence["score"] for sentence in utterance["nbest"]]
    (plain,) = asr.decode(path, audio)
    assert scores == sorted(scores, reverse=True) and scores[0] == pytest.approx(plain.score, abs=0.1)
    head, nodes, links = read_slf(tmp_path / f"{name}.slf")
    assert (int(head["N"]), int(head["L"])) == (len(nodes), len(links))
    assert float(nodes[-1]["t"]) == pytest.approx(plain.duration, abs=0.03)
    assert len({(link["E"], link["W"]) for link in links}) == len(nodes) - 1  # HTK wants one word a node
    best = {"0": 0.0}
    for link in links:  # as HTK weighs them
        weight = float(link["a"]) + float(head["lmscale"]) * float(link["l"])
        score = best[link["S"]] + weight + float(head["wdpenalty"]) * (link["W"] != "!NULL")
        best[link["E"]] = max(score, best.get(link["E"], -np.inf))
    assert best[nodes[-1]["I"]] == pytest.approx(plain.score, abs=0.1)


def test_homophones_share_their_confidence(trained, speech, tmp_path):
    lexicon = write_lines(tmp_path / "lexicon", [f"won {toy.LEXICON['one']}"])
    text = write_lines(tmp_path / "text", ["one two", "won two", "two one", "two won", "three four"] * 3)
    asr.lm(text, tmp_path / "lm.arpa", order=1)
    core = asr.load(trained, lexicon=lexicon, lm=tmp_path / "lm.arpa")._core
    result = asr.Model(replace(core, lexicon=core.lexicon.with_odds(None))).recognise(
        toy.speak(["one", "two"])[0], 8000
    )
    assert [word.confidence for word in result.words] == pytest.approx([0.5, 1], abs=0.01)


def test_a_long_recording_has_one_lattice(trained, tmp_path):
    words = [word for sentence in toy.sentences(30, 9) for word in sentence]
    soundfile.write(tmp_path / "x.flac", toy.speak(words)[0], 8000)
    loaded = asr.load(trained, settings={"search.window_seconds": 6})
    (result,) = asr.decode(loaded, tmp_path / "x.flac", nbest=2, lattices=tmp_path)
    assert result.text.split() == result.nbest[0].text.split() == words
    assert [word.start for word in result.nbest[0].words] == pytest.approx([w.start for w in result.words], abs=0.03)
    _, nodes, links = read_slf(tmp_path / "x.slf")
    assert all(float(nodes[int(link["S"])]["t"]) <= float(nodes[int(link["E"])]["t"]) for link in links)


def test_a_recording_that_stops_within_a_word_keeps_the_words_before(trained):
    samples, marks = toy.speak(["two", "three", "one", "two"])
    assert asr.load(trained).recognise(samples[: marks[-4][1] + 200], 8000).text.startswith("two three one")
    assert asr.load(trained).recognise(samples[:220], 8000).words == ()


def test_tuning_scale_and_penalty_decodes_only_once(speech, monkeypatch, caplog):
    calls, search = [], searches.search_lattice
    monkeypatch.setattr(searches, "search_lattice", lambda *given: calls.append(0) or search(*given))
    tune = {"search.lm_scale": [10, 15], "search.penalty": [900, -10], "search.lattice_beam": [3000]}
    settings = {"frontend.sample_rate": 8000, "training.schedule": SCHEDULE, "tune": tune, "search.beam": 3000}
    tuned = asr.train("phones", speech.train, dev=speech.test, settings=settings)
    assert len(calls) == len(speech.test_rows) and asr.info(tuned)["search"]["penalty"] == -10


def test_pronunciations_and_pauses_are_counted(speech, trained, tmp_path):
    lines = [*(speech.train / "lexicon.txt").read_text().splitlines(), "one e e e"]
    lexicon = train(
        speech, {"type": "pronunciations"}, **{"lexicon.file": write_lines(tmp_path / "l", lines)}
    )._core.lexicon
    uses = sum(words.count("one") for _, _, words, _ in speech.rows)
    (usual, paused), (never, _) = lexicon.odds.words["one"]
    assert (usual, never) == (1, pytest.approx(1 / (uses + 1))) and paused > 0.9  # the toy pauses after every word
    assert load_model(trained).lexicon.odds.words["two"][0][0] == 1


@pytest.mark.parametrize("name", ["sp", "SP", "sil"])
def test_a_text_may_hold_a_word_that_is_spelled_as_a_pause(speech, trained, tmp_path, name):
    text = write_lines(tmp_path / "text.txt", [f"one {name} two"] * 9)
    heard = asr.decode(asr.load(trained, lm=text), speech.test)
    assert [result.text.split() for result in heard] == [words for _, _, words, _ in speech.test_rows]


def test_a_damaged_language_model_or_lexicon_is_refused(trained, tmp_path):
    for part in ("words", "children", "spelled", "starts"):
        core = load_model(trained)
        getattr(core.sentences.model.trie if part in ("words", "children") else core.lexicon.entries, part)[-2] = 9999
        save_model(core, tmp_path / "x.asr")
        with pytest.raises(asr.AsrError, match="not a whole frame-asr model"):
            asr.load(tmp_path / "x.asr")


def test_real_read_speech_trains_on_every_utterance_and_ends_in_a_report(corpora, cli, tmp_path):
    shutil.copytree(corpora / "librispeech-sample" / "dev-clean", tmp_path / "speech")
    shutil.copy(corpora / "cmudict" / "cmudict.dict", tmp_path)
    done = cli("run", "own-phones", "--corpus", tmp_path / "speech", "--out", tmp_path / "run")
    results, model = json.loads((tmp_path / "run/results.json").read_text()), tmp_path / "run/models/phones.asr"
    assert done.code == 0 and "skipped" not in done.err and results["systems"][0]["skipped_in_training"] == 0
    assert asr.info(model)["context"] == "triphones" and (tmp_path / "run/report.html").exists()
    assert "ER0" in model.with_suffix(".guesses.txt").read_text()
    heard = tmp_path / "speech" / "2078"  # in training, so this only shows that 126,000 words can be searched
    assert asr.score(heard, asr.decode(model, heard))["error_rate"] < 15


def test_a_run_says_when_many_test_words_are_outside_the_vocabulary(speech, tmp_path):
    shutil.copytree(speech.test, tmp_path / "test")
    write_lines(tmp_path / "test/text", (f"{name} one zebra" for name, *_ in speech.test_rows))
    sets = {"train": {"folder": str(speech.train)}, "test": {"folder": str(tmp_path / "test")}}
    recipe = write_lines(tmp_path / "r.yaml", [json.dumps({"corpus": {"sets": sets}, "systems": {"s": "baseline"}})])
    notes = asr.run(recipe, tmp_path / "run")["tables"][0]["notes"]
    assert notes[-1].startswith("50% of the test words are outside the vocabulary of 's'")
