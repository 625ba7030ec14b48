"""Imports and exports. `python -m benchmarks htk` has HTK itself judge the same things."""

import json
import re
from itertools import product

import hcopy
import numpy as np
import pytest
import toy
from binary_mmf import as_binary
from toy import write_lines

import asr
from asr.acoustic.contexts import as_trees
from asr.acoustic.tying import ALONE, FIRST, INSIDE, LAST
from asr.formats.htk_features import HtkFeatures, read_features, write_features
from asr.htk.mmf import read_mmf

HTK = ["frontend.analyser.flavour=htk"]
FIGURES = json.loads(hcopy.FIGURES.read_text())


@pytest.mark.parametrize("name", hcopy.CONFIGURATIONS)
def test_features_have_hcopys_figures(name, tmp_path):
    rows = [row for row in FIGURES if row[0] == name]
    assert tuple(row[1] for row in rows) == hcopy.RATES
    for _, rate, source_rate, expected in rows:
        mmf = hcopy.one_state_model(tmp_path / "mmf", hcopy.CONFIGURATIONS[name][0], expected[1])
        asr.import_htk(mmf, tmp_path / "m.asr", config=hcopy.write_config(tmp_path, name, source_rate))
        (found,) = asr.features(tmp_path / "m.asr", hcopy.write_sweep(tmp_path / "x.wav", rate), jobs=1).values()
        assert hcopy.figures(found.values) == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("TARGETKIND = MFCC_0_D_A", "c:2: TARGETKIND is MFCC_0_D_A, but the model takes MFCC_E_D_A"),
        ("TARGETKIND = MFCC_E_D_A_Z", "c:2: TARGETKIND"), ("HPARM: CMEANDIR = x", "c:2: CMEANDIR = x is not supported"),
        ("ADDDITHER = 1.0", "c:2: ADDDITHER"), ("USESILDET = T", "c:2: USESILDET"), ("STEREOMODE = LEFT", "--channel"),
        ("NUMCHAN = 26", "c:2: the key NUMCHAN is not known.*numchans"), ("NUMCHANS = 2.5", "c:2: NUMCHANS is out of"),
        ("WARPFREQ = 1.1", "c:2: WARPFREQ"), ("HIFREQ = 9000", "c:2: HIFREQ"), ("USEPOWER = yes", "c:2: USEPOWER"),
        ("#include c", "does one include itself"), ("#include gone", "c:2: the included file gone"),
        ("NUMCEPS 12", "c:2: expected a setting"), ("NUMCEPS = 10", "gives 33 features, but the model takes 39"),
    ],
    ids=range(15),
)  # fmt: skip
def test_a_key_that_cannot_be_honoured_is_refused_by_name(line, message, tmp_path):
    config = write_lines(tmp_path / "c", ["SOURCERATE = 625  TRACE = 1  USESILDET = F  # fine", line])
    with pytest.raises(asr.AsrError, match=message):
        asr.import_htk(hcopy.one_state_model(tmp_path / "mmf", "MFCC_E_D_A", 39), config=config)


def words(model, data, **loading):
    return [result.text for result in asr.decode(asr.load(model, **loading), data)]


def reimported(folder, grammar="network", **more):
    parts = {"config": folder / "config", "lexicon": folder / "dict", "tied_list": folder / "models.list"}
    return asr.import_htk(folder / "hmmdefs", grammar=grammar and folder / grammar, **parts | more)


@pytest.fixture(scope="module")
def exported(speech, tmp_path_factory):
    folder = tmp_path_factory.mktemp("htk")
    asr.export_htk(asr.train("baseline", speech.train, settings=HTK), folder)
    return folder


def test_a_binary_mmf_is_the_text_one(exported, tmp_path):
    (tmp_path / "binary").write_bytes(data := as_binary((exported / "hmmdefs").read_text()))
    (text, kind), (binary, same_kind) = read_mmf([exported / "hmmdefs"]), read_mmf([tmp_path / "binary"])
    assert (text.units, kind) == (binary.units, same_kind)
    np.testing.assert_allclose(binary.mixtures.variances, text.mixtures.variances, rtol=1e-6)
    (tmp_path / "binary").write_bytes(data[: len(data) // 2])
    with pytest.raises(asr.AsrError, match="binary MMF cannot be read past byte"):
        asr.import_htk(tmp_path / "binary")


def test_the_style_of_the_htk_book(exported, speech, tmp_path):
    lines = [f"{word.upper()} [{n}] {word} sp" for n, word in enumerate(toy.WORDS[:3], 1)] + ["FOUR [] four sp"]
    dictionary = write_lines(tmp_path / "dict", [*lines, "BEGIN [] sil", "SENT-END [] sil", "!EXIT []"])
    grammar = write_lines(tmp_path / "gram", ["( BEGIN < ONE | TWO | THREE | FOUR > SENT-END !EXIT )"])
    reimported(exported, grammar, lexicon=dictionary).save(tmp_path / "m.asr")
    printed = [" ".join(str(toy.WORDS.index(w) + 1) for w in row[2] if w != "four") for row in speech.test_rows]
    assert words(tmp_path / "m.asr", speech.test) == printed
    assert [result.nbest[0].text for result in asr.decode(tmp_path / "m.asr", speech.test, nbest=2)] == printed
    for result in asr.align(tmp_path / "m.asr", speech.test):
        assert [mark[1:3] for mark in result.words] == [u[1:3] for u in result.units if u.label in toy.WORDS]


def test_odd_words_are_exported_as_htk_needs_them_and_come_back(speech, tmp_path):
    odd = dict(zip(toy.WORDS, ["0", "[two]", "(é)", "'four"]))
    write_lines(tmp_path / "wav.scp", (f"{name} {path}" for name, path, _, _ in speech.rows))
    write_lines(tmp_path / "text", (f"{name} {' '.join(map(odd.get, said))}" for name, _, said, _ in speech.rows))
    grammar = 'language.text="[SIL] <$word [sp]> [sil] # any"'
    model = asr.train("baseline", tmp_path, settings=[*HTK, grammar], verbatim=True)
    asr.export_htk(model, tmp_path / "htk")
    assert '"0" 1.0 "0"\n' in (tmp_path / "htk/dict").read_text()
    assert (tmp_path / "htk/grammar").read_text().splitlines() == [
        r"$word = 'four | \(é\) | 0 | \[two\] ;",
        "( [ sil ] < $word [ sp ] > [ sil ] )",
    ]
    expected = [" ".join(map(odd.get, row[2])) for row in speech.test_rows]
    assert words(reimported(tmp_path / "htk"), speech.test) == expected
    assert words(reimported(tmp_path / "htk", "grammar"), speech.test) == expected


def test_cross_word_triphones_and_their_language_model_come_back(speech, tmp_path):
    tying = "{type: triphones, word_positions: false, states: 40, passes: 2}"
    steps = f"training.schedule=[{{type: estimate, passes: 6}}, {tying}]"
    model = asr.train(
        "phones", speech.train, settings=[*HTK, steps, "adaptation.speaker_mean=false", "search.beam=null"]
    )
    asr.export_htk(model, tmp_path)
    assert "FORCECXTEXP = T\nALLOWXWRDEXP = T\n" in (tmp_path / "config").read_text()
    assert {"<s> [] sil", "</s> [] sil"} < set((tmp_path / "dict").read_text().splitlines())
    assert "<unk>" not in (tmp_path / "lm.arpa").read_text()
    again = reimported(tmp_path)
    assert asr.info(again)["context"] == "triphones" and words(again, speech.test) == words(model, speech.test)
    ours, theirs = model._core.hmms, again._core.hmms
    for left, phone, right in product(ours.units, repeat=3):
        pdfs = [h.pdfs(h.index[phone], (h.index[left], h.index[right], INSIDE)) for h in (ours, theirs)]
        assert pdfs[0] == pdfs[1]


def test_word_internal_triphones(tmp_path):
    names = ["sil", "sp", "a", "b", "a+b", "a-b", "a-b+a", "b-a"]
    one = hcopy.one_state_model(tmp_path / "one", "USER", 1).read_text()
    (tmp_path / "mmf").write_text("".join(one.replace('"a"', f'"{name}"') for name in names))
    hmms = as_trees(read_mmf([tmp_path / "mmf"])[0], False, "sil", None)
    for spelled, position, expected in [
        ("b a b", FIRST, "a+b"), ("a b a", INSIDE, "a-b+a"), ("a b a", LAST, "a-b"), ("a b sp", INSIDE, "a-b"),
        ("a b a", ALONE, "b"), ("b b b", INSIDE, "b"),
    ]:  # fmt: skip
        left, phone, right = map(hmms.index.get, spelled.split())
        assert hmms.pdfs(phone, (left, right, position)) == (names.index(expected),)


def test_an_export_says_why_it_has_no_config(model, tmp_path, caplog):
    asr.export_htk(model, tmp_path)
    assert not (tmp_path / "config").exists() and "no config for coding audio is written" in caplog.text


def stored(speech, folder, *settings, data="test"):
    asr.features("baseline", getattr(speech, data), folder, settings=settings)
    rows = speech.rows if data == "train" else speech.test_rows
    write_lines(folder / "words.mlf", ["#!MLF!#", *(f'"*/{r[0]}.lab"\n' + "\n".join(r[2]) + "\n." for r in rows)])
    return folder


def test_feature_files_are_converted_to_the_models_kind_or_refused(speech, model, tmp_path):
    expected = asr.features(model, speech.test)
    for number, settings in enumerate([["frontend.dynamics=null"], ["frontend.dynamics.windows=[1]"]]):
        folder = stored(speech, tmp_path / str(number), "frontend.analyser.energy=both", *settings)
        for name, features in asr.features(model, folder).items():
            np.testing.assert_array_equal(features.values, expected[name].values)
    for name, settings in {
        "MFCC_0_D_A_Z": ["frontend.analyser.energy=c0", "frontend.normalise={}"],
        "MFCC_E_D_A_Z": ["frontend.normalise.mean=cepstra"],
    }.items():
        errors = {
            result.error.split(": ")[1] for result in asr.decode(model, stored(speech, tmp_path / name, *settings))
        }
        assert len(errors) == 1 and re.match(f"holds {name}, from which the model's MFCC_E_D_A cannot", errors.pop())


def test_a_model_takes_on_the_kind_that_it_is_trained_on(speech, tmp_path, caplog):
    static = ["frontend.analyser.energy=c0", "frontend.dynamics=null"]
    asr.train("baseline-tuned", stored(speech, tmp_path / "train", *static, data="train"), tmp_path / "m.asr")
    assert "will take MFCC_0_D_A files" in caplog.text and asr.info(tmp_path / "m.asr")["dimensions"] == 39
    assert words(tmp_path / "m.asr", stored(speech, tmp_path / "test", *static)) == [
        " ".join(r[2]) for r in speech.test_rows
    ]
    assert "holds MFCC_E_D_A" in asr.decode(tmp_path / "m.asr", stored(speech, tmp_path / "other"))[0].error
    assert "only feature files" in asr.decode(tmp_path / "m.asr", speech.test)[0].error
    with pytest.raises(asr.AsrError, match="works on the signal; give it the audio"):
        asr.train("vfr", stored(speech, tmp_path / "plain", "frontend.dynamics=null", data="train"))


def test_little_endian_features(tmp_path):
    features = HtkFeatures(np.arange(28, dtype=np.float32).reshape(2, 14), 0.01, "MFCC_E_0")
    write_features(tmp_path / "x", features)
    (tmp_path / "x").write_bytes(toy.little_endian((tmp_path / "x").read_bytes()))
    assert read_features(tmp_path / "x")[1:] == features[1:] and (read_features(tmp_path / "x")[0] == features[0]).all()
