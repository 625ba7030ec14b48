"""What a file is comes from its name, its header or the user. What cannot be known is asked for."""

import gzip
import json
import shutil

import kaldiio
import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.corpus.forms import read_corpus
from asr.files.access import read_text
from asr.formats.identify import kind_of_text
from asr.formats.state_files import read_log_priors, read_scores


def words_beside(folder, text, name="take_1.txt"):
    soundfile.write(folder / "take_1.wav", np.zeros(80000), 8000)
    (folder / name).write_text(text)
    corpus = read_corpus(folder / "take_1.wav")
    assert not corpus.faults, corpus.faults
    return " ".join(word for utterance in corpus.utterances for word in utterance.words)


@pytest.mark.parametrize(
    "prose",
    [
        "Enter 9, 1, 6, 9.", "Enter 9 1 6 9", "Gate A row 12 14 please", "Dial 1 800 555 0199\nDial 1 800 555 0123",
        "1 1965 was a good year\n2 2001 was not", "12 2000 dollars", "From 10:00 --> 11:00 we eat.", "Add 1 2.5 3 now",
        "Born in London (1965)",
    ],
)  # fmt: skip
def test_prose_is_never_a_timed_format(tmp_path, prose):
    assert kind_of_text(prose, tmp_path / "a.txt") == "plain"
    assert words_beside(tmp_path, prose).startswith(prose.split()[0])


def test_a_sentence_of_numerals_keeps_its_words(english, real, tmp_path):
    soundfile.write(tmp_path / "a.wav", real("an417-fjlp-b"), 16000)
    reference = write_lines(tmp_path / "a.txt", ["Enter 9, 1, 6, 9."])
    assert asr.align(english, tmp_path / "a.wav")[0].text == "enter nine one six nine"
    counts = asr.score(reference, write_lines(tmp_path / "heard.txt", ["enter nine one six five"]))
    assert (counts["errors"], counts["total"]) == (1, 5)


@pytest.mark.parametrize(
    "text",
    [
        "take_1 A anna 0.5 2.25 <o> one two", "take_1 1 0.10 0.20 one 0.9\ntake_1 1 0.30 0.20 two 1", "0 46797 one two",
        "0.5\t1.0\tone\n\\\t100.0\t900.0\n1.0\t1.5\ttwo", "1\n00:00:01,000 --> 00:00:02,000\none\n\ntwo\n",
        "0 1200000 one\n1200000 3000000 two", "one two (take_1)", "take_1 one two", '( take_1 "one two" )',
    ],
)  # fmt: skip
def test_another_tools_notation_in_a_txt_is_not_pronounced(tmp_path, text):
    assert words_beside(tmp_path, text) == "one two"


def test_a_timed_file_with_one_odd_line_is_refused(tmp_path):
    lines = ["a A s 0.0 1.5 one", "a A s 1.5 2.0 two", "and three"]
    with pytest.raises(asr.AsrError, match=r"a.txt:3: the other lines are those of an STM file"):
        kind_of_text("\n".join(lines), tmp_path / "a.txt")
    assert kind_of_text("a A s 0 1 one", tmp_path / "a.stm") == "stm"


@pytest.mark.parametrize(("text", "page"), [("řeka čaj", "cp1250"), ("café", "cp1252"), ("it’s", "mac-roman")])
def test_a_code_page_is_asked_for(tmp_path, text, page):
    (tmp_path / "a.txt").write_text(text, page)
    with pytest.raises(asr.AsrError, match=r"a.txt:1: .*--encoding"):
        read_text(tmp_path / "a.txt")
    assert read_text(tmp_path / "a.txt", page) == text
    for unicode in ("utf-8", "utf-8-sig", "utf-16", "utf-32"):
        (tmp_path / "a.txt").write_text(text, unicode)
        assert read_text(tmp_path / "a.txt") == text == read_text(tmp_path / "a.txt", page)


@pytest.mark.parametrize("remark", ["/1e-20/ # wake word", "/1e-20/", "# wake word", "// the host", " /1.0/ ; loud"])
def test_a_remark_beside_a_keyword_is_not_pronounced(english, real, tmp_path, remark):
    for keywords in (write_lines(tmp_path / "k.txt", [f"mister quilter {remark}"]), [f"mister quilter {remark}"]):
        assert asr.load(english, keywords=keywords).recognise(real("1272-128104-0000"), 16000).tags == (
            "mister quilter",
        )


@pytest.mark.parametrize(
    "given",
    [
        {"grammar": "enter (0..9) (0..9) (0..9)"}, {"grammar": "enter <[0-9]>"}, {"grammar": "turn on:true light"},
        {"grammar": "go+ home"}, {"grammar": "#JSGF V1.0; grammar g; public <s> = set (1..100,5);"},
        {"grammar": ["turn (on|off)"]}, {"grammar": ["play {song}"]}, {"keywords": ["hello world :2.0"]},
    ],
)  # fmt: skip
def test_marks_of_other_grammars_are_refused(english, given):
    with pytest.raises(asr.AsrError, match=r":1: '\S+' is in no notation"):
        asr.load(english, **given)


@pytest.fixture
def slow_features(speech, tmp_path):
    """A corpus of features that are 20 ms apart, which nothing says."""
    found = asr.features("baseline", speech.train, settings={"frontend.placer.shift_ms": 20})
    (tmp_path / "data").mkdir()
    np.savez(tmp_path / "data/feats.npz", **{name: own.values for name, own in found.items()})
    shutil.copy(speech.train / "text", tmp_path / "data")
    return tmp_path / "data"


def test_an_unknown_frame_shift_is_asked_for(slow_features, speech, model, cli, tmp_path):
    train = "train", "baseline-tuned", slow_features, "--set", "training.states.word=6", "--out", tmp_path / "m.asr"
    export = "export", slow_features / "feats.npz", "--out", tmp_path / "htk"
    for command in (train, export, ("check", slow_features)):
        assert (done := cli(*command)).code == 1 and "--shift-ms" in done.err
    assert not cli(*train, "--shift-ms", 20).code
    ends = [
        [own.words[-1].end for own in asr.align(*pair)] for pair in ((train[-1], slow_features), (model, speech.train))
    ]
    np.testing.assert_allclose(*ends, atol=0.1)


@pytest.mark.parametrize("out", ["feats.npz", "feats.ark", "htk"])
def test_our_own_features_say_their_shift(speech, tmp_path, out):
    asr.features("baseline", speech.train, tmp_path / out, settings={"frontend.placer.shift_ms": 20})
    shutil.copy(speech.train / "text", tmp_path)
    for name, _, words, _ in speech.rows if out == "htk" else ():
        write_lines(tmp_path / f"htk/{name}.txt", [" ".join(words)])
    trained = asr.train("baseline", tmp_path / out, settings={"training.states.word": 6})
    assert trained._core.frontend.options.shift_ms == 20


def test_stored_features_have_no_snr_to_weight_by(slow_features, model, cli, tmp_path):
    assert (done := cli("decode", model, slow_features, "--set", "search.weighting.type=snr")).code == 1
    assert "needs the SNR" in done.err and not done.out
    assert not cli("decode", model, slow_features, "--set", "search.weighting.type=constant").code
    with pytest.raises(asr.AsrError, match="by their SNR"):
        asr.train("baseline", slow_features, settings={"search.weighting.type": "snr"}, shift_ms=20)


COUNTS, STATES = np.array([3, 1, 2, 2]), {"u1": np.int32([0, 0, 1, 2, 3]), "7": np.int32([0, 2, 3])}
PRIORS = {
    "counts.npz": lambda path: np.savez(path, counts=COUNTS),
    "counts.npy": lambda path: np.save(path, COUNTS),
    "counts.txt": lambda path: path.write_text("3 1 2 2"),
    "column.txt": lambda path: path.write_text("3\n1\n2\n2\n"),
    "text.vec": lambda path: path.write_text(" [ 3 1 2 2 ]\n"),
    "binary.vec": lambda path: kaldiio.save_mat(str(path), COUNTS.astype(np.float32)),
    "ali.npz": lambda path: np.savez(path, **STATES),
    "ali.txt": lambda path: path.write_text("u1 0 0 1 2 3\n7 0 2 3\n"),
    "ali.ark": lambda path: kaldiio.save_ark(str(path), STATES),
    "ali.1.gz": lambda path: (kaldiio.save_ark(str(path), STATES), path.write_bytes(gzip.compress(path.read_bytes()))),
}


@pytest.mark.parametrize("name", PRIORS)
def test_priors_in_every_form(tmp_path, name):
    PRIORS[name](tmp_path / name)
    counts = COUNTS + 0.5 * name.startswith("ali")
    np.testing.assert_allclose(np.exp(read_log_priors(tmp_path / name, 4)), counts / counts.sum(), rtol=1e-5)


def test_an_scp_may_take_ranges_of_its_matrices(model, speech, cli, tmp_path):
    found = asr.features(model, speech.test)
    (name, first), (_, second) = list(found.items())[:2]
    both = np.vstack([second.values, first.values])
    kaldiio.save_ark(str(tmp_path / "x.ark"), {"x": np.hstack([both, both])})
    place = f"{tmp_path / 'x.ark'}:2[{len(second.values)}:{len(both) - 1},0:38]"
    listing = write_lines(tmp_path / "part.scp", [f"{name} {place}"])
    np.testing.assert_array_equal(read_scores(listing, name), first.values)
    assert cli("decode", model, listing).out.split() == [name, *speech.test_rows[0][2]]


@pytest.mark.parametrize("fillers", [0, 1100])
def test_with_letters_for_phones_every_word_of_a_text_is_added_as_it_is_spelt(speech, tmp_path, fillers):
    from asr.grammar.stages import Ngram
    from asr.lexicon.guessing import letter_lexicon

    random = np.random.default_rng(0)
    known = ["".join(random.choice(list("onetwhrfu"), 6)) for _ in range(fillers)]
    text = write_lines(tmp_path / "text.txt", ["The north toe, or the other forth.", "Tooth two."])
    _, lexicon = Ngram(texts=[text]).build(letter_lexicon([*toy.WORDS, *known]), read_corpus(speech.train))
    new = ["the", "north", "toe", "or", "other", "forth", "tooth"]
    assert [lexicon.entries[word] for word in new] == [(tuple(word),) for word in new]


def test_a_festival_voice_is_read(model, cli, tmp_path):
    write_lines(tmp_path / "etc/txt.done.data", ['( a_01 "Two, \\"+one\\"." )', '(a_02 "four")'])
    for name, words in (("a_01", ["two", "one"]), ("a_02", ["four"])):
        samples, marks = toy.speak(words)
        soundfile.write(write_lines(tmp_path / f"wav/{name}.wav", []), samples, 8000)
        write_lines(
            tmp_path / f"lab/{name}.lab", ["separator ;", "#", *(f"{end / 8000} 125 {p}" for p, _, end in marks)]
        )
    for data in (tmp_path, tmp_path / "etc/txt.done.data"):
        assert [result.text for result in asr.align(model, data)] == ["two one", "four"]
    assert asr.score(tmp_path / "etc/txt.done.data", asr.decode(model, tmp_path))["total"] == 3
    (level,) = (
        own
        for own in json.loads(cli("score", *[tmp_path / "lab"] * 2, "--boundaries", "--json").out).values()
        if isinstance(own, dict)
    )
    assert level["boundaries"] > 0 and level["mean_error"] == 0
