"""Words that the lexicon lacks, and phones that are variants of one another."""

import shutil
import unicodedata

import numpy as np
import pytest
import toy
from toy import write_lines

import asr
from asr.lexicon.dictionary import read_lexicon
from asr.lexicon.guessing import guess, letter_lexicon
from asr.lexicon.lexicon import Lexicon
from asr.lexicon.variants import families
from asr.training.sizes import share_out

QUICK = {"frontend.sample_rate": 8000, "training.schedule": [{"type": "estimate", "passes": 6}]}


def pronounce(word):
    """A made-up orthography, with a digraph, a silent letter, a letter of two phones and one that looks ahead."""
    spelled = word.replace("сх", "S").replace("ь", "").replace("ж", "DZ").replace("ки", "Cи")
    return tuple(f"/{letter}/" for letter in spelled)


def test_the_rules_of_any_script_are_learnt():
    random = np.random.default_rng(0)
    words = list({"а" + "".join(random.choice(list("аиокжсхьт"), random.integers(3, 8))): 0 for _ in range(1700)})
    found = guess(Lexicon({word: [pronounce(word)] for word in words[200:]}), [word.upper() for word in words[:200]])
    assert found.guessed == set(words[:200])
    assert sum(found.entries[word] == (pronounce(word),) for word in words[:200]) >= 194


def test_two_thirds_of_held_out_english_words_are_right(corpora):
    entries = read_lexicon(corpora / "cmudict" / "cmudict.dict").entries.unpacked()
    held_out = [word for word in entries if word.isalpha()][::200]
    found = guess(Lexicon({word: entries[word] for word in entries.keys() - set(held_out)}), held_out)
    assert np.mean([found.entries[word][0] in entries[word] for word in held_out]) > 0.62


def test_compounds_accents_tags_and_numerals():
    lexicon = Lexicon({"cafe": [["K", "A", "F", "E"]], "face": [["F", "A", "K", "E"]], "well": [["W", "E", "L"]]})
    found = guess(lexicon, ["Café", "well-face", "[noise]", "<unk>", "1984", "Ω", "—", "WELL"]).entries
    assert found["café"] == lexicon.entries["cafe"] and found["well-face"] == (tuple("WELFAKE"),)
    assert {found[word] for word in ("[noise]", "<unk>", "1984", "ω", "—")} == {(("spn",),)} and len(found) == 10
    assert guess(lexicon, ["1984"], None) is lexicon


def test_letters_as_phones():
    entries = letter_lexicon(["Don't", "naïve", "한글", "[noise]", "42"]).entries
    assert entries == {
        "Don't": (tuple("dont"),),
        "naïve": (tuple("naïve"),),
        "한글": (tuple(unicodedata.normalize("NFD", "한글")),),
    }
    with pytest.raises(asr.AsrError, match="500 letters, past the limit of 400"):
        letter_lexicon([chr(0x4E00 + n) for n in range(500)])


def retold(speech, folder, changes, lexicon=None):
    """The toy corpus with some of its words written differently."""
    for name in ("wav.scp", "utt2spk"):
        shutil.copy(speech.train / name, folder)
    lines = (" ".join([name, *(changes.get(word, word) for word in words)]) for name, _, words, _ in speech.rows)
    write_lines(folder / "text", lines)
    return write_lines(folder / "lexicon.txt", lexicon) if lexicon else None


SPELLED = {word: toy.LEXICON[word].replace(" ", "") for word in toy.LEXICON}


def test_without_a_lexicon_letters_are_trained(speech, tmp_path, caplog):
    retold(speech, tmp_path, SPELLED)
    trained = asr.train("phones", tmp_path, settings=QUICK)
    assert "letters serve as phones" in caplog.text and asr.info(trained)["units"] == [*"abcde", "sil"]
    assert asr.score(tmp_path, asr.decode(trained, tmp_path))["errors"] == 0


def test_no_utterance_is_lost_to_a_word_and_guesses_can_be_corrected(speech, tmp_path, caplog):
    known = [f"{SPELLED[word]} {toy.LEXICON[word]}" for word in toy.LEXICON if word != "two"]
    retold(speech, tmp_path, SPELLED | {"four": "[cough]"}, known)
    trained, listing = asr.train("phones", tmp_path, tmp_path / "m.asr", settings=QUICK), tmp_path / "m.guesses.txt"
    assert listing.read_text() == "[cough] spn\ncde c d e\n" and "skipped" not in caplog.text
    assert asr.score(tmp_path, asr.decode(trained, tmp_path))["errors"] == 0
    assert "'cde' (used" in asr.check(tmp_path)[0] and len(asr.check(tmp_path)) == 1
    write_lines(listing, ["CDE c c d e"])
    corrected = asr.train("phones", tmp_path, tmp_path / "m.asr", settings=QUICK | {"lexicon.extra": listing})
    assert corrected._core.lexicon.entries["CDE"] == (tuple("ccde"),) and listing.read_text() == "CDE c c d e\n"
    with pytest.raises(asr.AsrError, match=r"'cde' .* is not in the lexicon; add it"):
        asr.train("phones", tmp_path, settings=QUICK | {"lexicon.guess": False})
    retold(speech, tmp_path, SPELLED | {"one": "abb", "four": "<unk>"})
    assert [len(r.words) for r in asr.align(trained, tmp_path)] == [len(row[2]) for row in speech.rows]


@pytest.mark.parametrize(
    ("phones", "expected"),
    [
        ("AH0 AH1 AH2 B IY1", {"AH0": "AH0", "AH1": "AH0", "AH2": "AH0"}),
        ("a ˈa a˥˩ á t 2 3", {"a": "a", "ˈa": "a", "a˥˩": "a", "á": "a"}),
        ("a_55 a_35 n", {"a_35": "a_35", "a_55": "a_35"}),
        (" ".join(f"p{n}" for n in range(40)), {}),
    ],
    ids=range(4),
)
def test_which_phones_are_variants(phones, expected):
    assert families(phones.split()) == expected


def test_variants_share_their_data_and_trees_can_tell_them_apart(speech, tmp_path):
    # v0 and v1 sound quite different, and v2 never occurs.
    retold(speech, tmp_path, {}, ["one v0 v1", "two c d e", "three v1 e v0", "four d v0", "never v2"])
    hmms = asr.train("phones", tmp_path, settings=QUICK)._core.hmms
    assert len({hmms.pdfs(hmms.index[unit]) for unit in ("v0", "v1", "v2")}) == 1 and len(hmms.mixtures) == 15
    np.testing.assert_array_equal(*(hmms.transitions[hmms.index[unit]] for unit in ("v0", "v2")))
    then = [{"type": "triphones", "states": 26, "min_frames": 20, "word_positions": False, "passes": 3}]
    trained = asr.train("phones", tmp_path, settings=QUICK | {"training.then": then})
    tied = trained._core.hmms
    assert tied.pdfs_of(["v0"]) != tied.pdfs_of(["v1"]) and set(tied.pdfs_of(["v2"])) <= set(tied.pdfs_of(["v0", "v1"]))
    assert asr.score(speech.test, asr.decode(trained, speech.test))["errors"] == 0


def test_gaussians_are_shared_out_by_occupancy(speech):
    assert share_out(60, np.array([16, 256, 1296.0, 0]), np.array([99, 99, 24, 99])).tolist() == [12, 23, 24, 1]
    then = [{"type": "split", "total": 100, "share": 0.6, "passes": 1}]
    mixtures = asr.train("phones", speech.train, settings=QUICK | {"training.then": then})._core.hmms.mixtures
    assert 55 <= len(mixtures.weights) <= 60 and np.ptp(np.diff(mixtures.offsets)) > 0


def test_refits_raise_the_likelihood_that_the_next_pass_finds(speech):
    def second_pass(refits):
        then = [{"type": "split", "gaussians": 4, "passes": 2, "refits": refits}]
        return asr.train("phones", speech.train, settings=QUICK | {"training.then": then})._core.history[-1].likelihood

    assert second_pass(4) > second_pass(0) + 0.5
