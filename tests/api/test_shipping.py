"""A model that is used without its corpus: compact, and open to new words and topics."""

import itertools
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.lexicon import guessing
from asr.lexicon.dictionary import read_lexicon
from asr.lexicon.lexicon import Lexicon
from asr.lexicon.packed import Packed
from asr.training.compact import compacted

SCHEDULE = [{"type": "estimate", "passes": 6}, {"type": "split", "gaussians": 2, "passes": 2}]
SETTINGS = {"frontend.sample_rate": 8000, "training.schedule": SCHEDULE}


@pytest.fixture(scope="module")
def models(speech, tmp_path_factory):
    """Whole and compact. Their lexicon is large enough to guess from, and lacks `onetwo`."""
    folder, known = tmp_path_factory.mktemp("shipping"), read_lexicon(speech.train / "lexicon.txt").entries
    runs = [run for size in (1, 5) for run in itertools.product(toy.WORDS, repeat=size)][:1500]
    write_lines(folder / "l.txt", [" ".join(["".join(run), *(p for w in run for p in known[w][0])]) for run in runs])
    for name in ("whole", "compact"):
        settings = SETTINGS | {"lexicon.file": folder / "l.txt", "training.compact": name == "compact"}
        asr.train("phones", speech.train, folder / f"{name}.asr", settings=settings)
    return folder / "whole.asr", folder / "compact.asr"


def test_a_compact_model_is_smaller_and_hears_the_same(models, speech):
    sizes = [zipfile.ZipFile(path).getinfo("hmms/means.npy").compress_size for path in models]
    whole, compact = ([result.text for result in asr.decode(path, speech.test)] for path in models)
    assert sizes[1] < sizes[0] / 3 and compact == whole
    before, after = (asr.load(path)._core.hmms.mixtures for path in models)
    np.testing.assert_allclose(after.means, before.means, rtol=0.005, atol=1e-7)
    np.testing.assert_allclose(after.variances, before.variances, rtol=0.02)


def test_the_new_words_of_a_grammar_are_pronounced_by_the_stored_model(models, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(guessing, "learn_graphones", None)
    write_lines(tmp_path / "g.gram", ["$x = onetwo | twoone;", "[sil] $x [sil]"])
    model = asr.load(models[1], grammar=tmp_path / "g.gram")
    assert "guessed: onetwo (" in caplog.text and not model._core.knows("x")
    assert model.recognise(toy.speak(["two", "one"])[0], 8000).text == "twoone"
    write_lines(tmp_path / "g.gram", ["one", "| два"])
    with pytest.raises(asr.AsrError, match=r"g\.gram:2: the word 'два' is not in the lexicon"):
        asr.load(models[1], grammar=tmp_path / "g.gram")


def test_a_text_is_blended_with_the_models_own_ngrams(models, tmp_path, cli):
    write_lines(tmp_path / "topic.txt", ["Onetwo, onetwo. Onetwo!"] * 20)
    for name, words in (("a", ["one", "two"]), ("b", ["three"])):
        soundfile.write(tmp_path / f"{name}.wav", toy.speak(words)[0], 8000)
    ngrams = asr.load(models[1], lm=tmp_path / "topic.txt")._core.sentences.model
    new, old = (ngrams.score(np.array([0, ngrams.numbers[word]]))[1] for word in ("onetwo", "three"))
    assert new > np.log10(0.4) and -3 < old < new
    assert cli("decode", models[1], tmp_path / "b.wav", "--lm", tmp_path / "topic.txt").out == "b three\n"


def test_rounded_graphones_still_guess_english(corpora, models):
    entries = read_lexicon(corpora / "cmudict/cmudict.dict").entries.unpacked()
    held_out = [word for word in list(entries)[::200] if word.isalpha()]
    lexicon = Lexicon({word: entries[word] for word in sorted(entries.keys() - set(held_out))})
    model = asr.load(models[0])._core
    found = guessing.guess(compacted(replace(model, lexicon=lexicon)).lexicon, held_out)
    assert np.mean([found.entries[word][0] in entries[word] for word in held_out]) > 0.58


def test_extending_packed_entries_equals_packing_them_together():
    first, second = {"a": [["x"], ["y", "x"]], "b": [["y"]]}, {"c": [["z", "y"], ["x"]]}
    assert Packed.of(first).extended(second).key() == Packed.of(first | second).key()


@pytest.mark.parametrize("rule", ["$x = one two | four;", "$word = one two;"])
def test_a_grammar_that_names_no_pause_has_them_where_the_ngrams_had(models, tmp_path, rule):
    write_lines(tmp_path / "g.gram", [rule, f"{rule.split()[0]} three  # no pause here"])
    model = asr.load(models[1], grammar=tmp_path / "g.gram")
    result = model.recognise(toy.speak(["one", "two", "three"])[0], 8000)
    assert result.text == "one two three" and [unit.label for unit in result.units].count("sil") == 4
    write_lines(tmp_path / "g.gram", ["one sil two"])
    assert asr.info(asr.load(models[1], grammar=tmp_path / "g.gram"))["language"].strip() == "one sil two"
