"""Whatever the user gives takes effect, or they are told."""

import json
import shutil

import pytest
import toy
from toy import write_lines

import asr


@pytest.fixture(scope="module")
def sample(corpora):
    return lambda name: next((corpora / "librispeech-sample").rglob(f"{name}.flac"))


@pytest.fixture(scope="module")
def phones(speech, tmp_path_factory):
    path = tmp_path_factory.mktemp("phones") / "phones.asr"
    asr.train("phones", speech.train, path, settings={"frontend.sample_rate": 8000})
    return path


def entries(folder, *lines):
    return asr.load("english", lexicon=write_lines(folder / "own.dict", lines))._core.lexicon.entries


@pytest.mark.parametrize(("entry", "written"), [("VALKYRIE", str.lower), ("valkyrie", str.upper), ("Valkyrie", str)])
def test_a_dictionary_counts_in_any_case(sample, cli, tmp_path, entry, written):
    audio = sample("6241-61943-0000")
    text = next(audio.parent.glob("*.trans.txt")).read_text().splitlines()[0].split(None, 1)[1]
    shutil.copy(audio, tmp_path / "a.flac")
    write_lines(tmp_path / "a.txt", [written(text)])
    lexicon = write_lines(tmp_path / "own.dict", [f"{entry} V AE1 L K IH0 R IY0"])
    done = cli("align", "english", tmp_path / "a.flac", "--lexicon", lexicon, "--phones")
    assert "V AE1 L K IH0 R IY0" in " ".join(line.split()[4] for line in done.out.splitlines())
    assert "not spoken" not in done.err


def test_an_added_word_can_be_recognised(sample, cli, tmp_path):
    lexicon = write_lines(tmp_path / "own.dict", ["kirkleatham K ER0 K L IY1 TH AH0 M"])
    assert "kirkleatham" in cli("decode", "english", sample("2078-142845-0000"), "--lexicon", lexicon).out.split()


def test_an_added_word_that_a_grammar_lacks_is_mentioned(phones, speech, cli, tmp_path):
    options = "--lexicon", write_lines(tmp_path / "own.dict", ["six a c"]), "--grammar"
    assert "six" in cli("decode", phones, speech.test, *options, write_lines(tmp_path / "g.gram", ["one | two"])).err


@pytest.mark.parametrize("spelling", ["K L AE S P", "k l ae s p", "K_B L_I AE1_I S_I P_E", "kʰ l æ s p"])
def test_phones_as_other_dictionaries_write_them(tmp_path, spelling):
    found = entries(tmp_path, f"clasp {spelling}", f"klasp {spelling}")
    assert found["clasp"] == (("K", "L", "AE1", "S", "P"),) == found["klasp"][:1]


def test_a_phone_that_the_model_lacks_is_named(tmp_path):
    with pytest.raises(asr.AsrError, match=r"own\.dict: the model has no unit 'QQ', which clasp would need"):
        entries(tmp_path, "clasp K L QQ S P")


@pytest.mark.parametrize(
    ("option", "text"),
    [("--grammar", "< один | два >"), ("--lm", "один два\nдва один\nодин\nдва"),
     ("--grammar", "#JSGF V1.0;\ngrammar g;\npublic <s> = (один | два)+;")],
)  # fmt: skip
def test_every_text_is_decoded_alike(phones, cli, tmp_path, option, text):
    toy.soundfile.write(tmp_path / "a.wav", toy.speak(["two", "one"])[0], 8000)
    (tmp_path / "own.dict").write_text("один a b\nдва c d e\n", "iso8859-5")
    (tmp_path / "given").write_text(text, "iso8859-5")
    command = "decode", phones, tmp_path / "a.wav", "--lexicon", tmp_path / "own.dict", option, tmp_path / "given"
    assert "--encoding" in cli(*command).err and cli(*command, "--encoding", "iso8859-5").out == "a два один\n"


def test_a_jsgf_grammar_takes_its_encoding_from_the_user_too(phones, cli, tmp_path):
    toy.soundfile.write(tmp_path / "a.wav", toy.speak(["two"])[0], 8000)
    (tmp_path / "g.jsgf").write_text("#JSGF V1.0 ISO8859-1;\ngrammar g;\npublic <s> = þórð | one;", "latin-1")
    options = "--lexicon", write_lines(tmp_path / "own.dict", ["þórð c d e"]), "--grammar", tmp_path / "g.jsgf"
    assert "--encoding" in cli("decode", phones, tmp_path / "a.wav", *options).err
    assert cli("decode", phones, tmp_path / "a.wav", *options, "--encoding", "latin-1").out == "a þórð\n"


def test_other_toolkits_marks_are_not_pronounced(tmp_path, caplog):
    unigrams = [f"-0.7\t{word}" for word in ("<s>", "</s>", "!SIL", "<SPOKEN_NOISE>", "go")]
    arpa = write_lines(tmp_path / "lm.arpa", ["\\data\\", "ngram 1=5", "", "\\1-grams:", *unigrams, "", "\\end\\"])
    nodes = [f"I={n} W={word}" for n, word in enumerate(("!SENT_START", "go", "!SENT_END"))]
    slf = write_lines(tmp_path / "g.slf", ["VERSION=1.0", "N=3 L=2", *nodes, "J=0 S=0 E=1", "J=1 S=1 E=2"])
    known = len(asr.load("english")._core.lexicon.words)
    assert [len(asr.load("english", **given)._core.lexicon.words) for given in ({"lm": arpa}, {"grammar": slf})] == [
        known
    ] * 2
    assert "guessed" not in caplog.text


def test_a_corpus_is_checked_against_a_model(sample, cli, tmp_path):
    shutil.copy(sample("2078-142845-0000"), tmp_path / "a.flac")
    for text, expected in (("Curtly yeast.", "no faults"), ("Kirkleatham yeast", "Kirk"), ("yeast " * 200, "1 fault")):
        write_lines(tmp_path / "a.txt", [text])
        assert expected in cli("check", tmp_path, "--config", "english").out


def test_every_command_reads_standard_input(model, speech, cli, tmp_path):
    name, path, words, _ = speech.test_rows[0]
    wav, text = path.read_bytes(), (speech.test / "text").read_bytes()
    rows = [json.dumps({"id": n, "audio": str(p), "text": " ".join(w)}) for n, p, w, _ in speech.test_rows]
    manifest = "\n".join(rows).encode()
    assert cli("decode", model, "-", stdin=wav).out.split()[1:] == words
    assert cli("decode", "-", path, stdin=model.read_bytes()).out.split() == [name, *words]
    assert cli("decode", model, path, "--grammar", "-", stdin=b"sil four four sil").out.split()[1:] == ["four"] * 2
    assert cli("align", model, "-", stdin=manifest).out == cli("align", model, speech.test).out
    assert cli("check", "-", stdin=manifest).out == "no faults\n"
    assert "0.00%" in cli("score", speech.test, "-", stdin=text).out
    assert cli("lm", "-", "--out", "-", stdin=text).out.lstrip().startswith("\\data\\")
    assert "states" in cli("info", "-", stdin=model.read_bytes()).out
    for command, data in (
        (("features", model, "-", "--out", tmp_path / "f.npy"), wav),
        (("plot", model, "-", "--out", tmp_path / "p.png"), wav),
        (("adapt", model, "-", "--out", tmp_path / "a.asr"), manifest),
        (("train", "words", "-", "--out", tmp_path / "t.asr"), manifest),
        (("export", "-", "--out", tmp_path / "e.mlf"), text),
    ):
        assert cli(*command, stdin=data).code == 0 and command[-1].stat().st_size, command


def test_a_fault_in_a_pipe_names_the_pipe(model, cli):
    assert "standard input" in cli("decode", model, "-", stdin=b"RIFF\0\0\0\0WAVEjunk").err


@pytest.mark.parametrize(
    "options",
    [("--overwrite",), ("--raw-rate", 8000), ("--shift-ms", 10),
     ("--format", "trn", "--format", "ctm")],
)  # fmt: skip
def test_an_option_that_has_no_effect_says_so(model, speech, cli, options):
    done = cli("decode", model, speech.test, *options)
    assert done.code == 0 and options[0] in done.err
