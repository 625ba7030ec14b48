"""Fourteen things that users of other toolkits have tripped over."""

import shutil
import struct
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import soxr
import toy
from toy import write_lines

import asr
from asr.audio.recording import Audio
from asr.corpus.forms import kaldi, read_corpus
from asr.corpus.utterance import Utterance
from asr.formats.transcripts import read_transcripts
from asr.model.file import save_model

SAMPLES = toy.speak(["two", "one"], seed=77)[0]


def heard(model, path, **reading):
    return asr.decode(model, path, **reading)[0].text


def test_blank_lines_in_labels_are_skipped_and_real_faults_get_a_line(tmp_path):
    lines = ["#!MLF!#", "", '"*/a.lab"', "one", "", '0 100 "7" -3.5', ".", "", '"*/b.lab"', "\\303\\251", "."]
    assert [(e.id, e.words) for e in read_transcripts(write_lines(tmp_path / "x.mlf", lines))] == [
        ("a", ("one", "7")),
        ("b", ("é",)),
    ]
    with pytest.raises(asr.AsrError, match=r"x\.mlf:12: expected a quoted name"):
        read_transcripts(write_lines(tmp_path / "x.mlf", [*lines, "junk"]))


def test_a_phone_that_the_model_lacks_is_named_with_its_words(model, tmp_path, caplog):
    asr.export_htk(model, tmp_path)
    dictionary = write_lines(tmp_path / "dict", ["one one", "azure zh", "vision one zh"])
    assert asr.info(asr.import_htk(tmp_path / "hmmdefs", lexicon=dictionary))["words"] == ["one"]
    assert "no 'zh', which is used by azure, vision" in caplog.text
    with pytest.raises(asr.AsrError, match=r"no word is spelled in the model's units \(it has no zh\)"):
        asr.import_htk(tmp_path / "hmmdefs", lexicon=write_lines(dictionary, ["azure zh"]))


def test_a_transcript_too_long_for_its_audio_gives_both_numbers(tmp_path):
    soundfile.write(tmp_path / "x.wav", SAMPLES[:4120], 8000)
    write_lines(tmp_path / "x.lab", ["two"] * 5)
    assert "has 50 frames, but its transcript needs at least 80" in asr.check(tmp_path, "baseline")[0]


def test_kaldi_directories_are_written_so_that_both_sort_rules_hold(tmp_path):
    kaldi.write(tmp_path, [Utterance(name, Audio("x.wav"), ("one",), name.split("_")[0]) for name in ("1_2", "13_1")])
    rows = [line.split() for line in (tmp_path / "utt2spk").read_text().splitlines()]
    assert rows == sorted(rows) == sorted(rows, key=lambda row: row[1])
    assert len(read_corpus(tmp_path).utterances) == 2


@pytest.mark.parametrize("length", [0, 0xFFFFFFFF, 0x7FFFF000])
def test_a_streamed_wav_is_read_to_its_end(tmp_path, length):
    soundfile.write(tmp_path / "x.wav", SAMPLES, 8000)
    data = bytearray((tmp_path / "x.wav").read_bytes())
    data[4:8] = data[40:44] = struct.pack("<I", length)
    (tmp_path / "x.wav").write_bytes(data)
    assert len(Audio(str(tmp_path / "x.wav")).read(8000)) == len(SAMPLES)


def test_pcm_in_an_extensible_header(model, tmp_path):
    soundfile.write(tmp_path / "x.wav", SAMPLES, 8000, format="WAVEX")
    assert (tmp_path / "x.wav").read_bytes()[20:22] == b"\xfe\xff"
    assert heard(model, tmp_path / "x.wav") == "two one"


def test_sphinx_faults_come_together(speech, tmp_path):
    shutil.copytree(speech.test / "wav", tmp_path / "wav")
    write_lines(tmp_path / "etc/x.fileids", (row[0] for row in speech.test_rows))
    write_lines(tmp_path / "etc/x.transcription", (f"<s> one ten </s> ({row[0]})" for row in speech.test_rows[1:]))
    write_lines(tmp_path / "etc/x.dic", ["one a b", "two c q"])
    write_lines(tmp_path / "etc/x.phone", "abc")  # without SIL, which is always there
    faults = "\n".join(asr.check(tmp_path))
    assert faults.count("out of step") == faults.count("'ten'") == 1
    assert "'ten' (used 11 times)" in faults and "the phone 'q' (in 1 words: two)" in faults and "SIL" not in faults


def test_too_little_data_for_triphones_is_announced_and_the_model_works(tmp_path, caplog):
    rows = toy.write_kaldi(tmp_path, 3, speakers=1)
    trained = asr.train("phones", tmp_path)
    assert "stays a monophone model" in caplog.text and asr.info(trained)["context"] == "none"
    assert asr.decode(trained, tmp_path)[0].text.split() == rows[0][2]


def test_starved_states_keep_their_parameters_and_nan_is_never_saved(speech, tmp_path, caplog):
    lexicon = write_lines(tmp_path / "lexicon", [*(speech.train / "lexicon.txt").read_text().splitlines(), "never zh"])
    core = asr.train("phones", speech.train, settings={"lexicon.file": lexicon})._core
    assert "keep their parameters: zh" in caplog.text and np.isfinite(core.hmms.mixtures.means).all()
    broken = replace(core.hmms.mixtures, means=core.hmms.mixtures.means * np.nan)
    with pytest.raises(asr.AsrError, match="NaN"):
        save_model(replace(core, hmms=core.hmms.with_mixtures(broken)), tmp_path / "m.asr")
    assert not (tmp_path / "m.asr").exists()


def test_transition_rows_stay_distributions_and_keep_their_topology(model):
    hmms = asr.load(model)._core.hmms
    counts = np.random.default_rng(0).integers(0, 2, len(hmms.topologies.moves)) * 9.0
    for old, new in zip(hmms.transitions, hmms.with_transition_counts(counts).transitions):
        np.testing.assert_allclose(new[:-1].sum(axis=1), 1)
        np.testing.assert_array_equal(np.sign(new), np.sign(old))


def test_alignment_retries_lists_failures_and_fails_if_nothing_aligned(model, cli, tmp_path):
    chapter = [word for sentence in toy.sentences(40) for word in sentence]
    for name, spoken, written in (
        ("chapter", chapter, chapter),
        ("short", ["one"], ["one"] * 9),
        ("odd", ["one"], ["ten"]),
    ):
        soundfile.write(tmp_path / f"{name}.wav", toy.speak(spoken)[0], 8000)
        write_lines(tmp_path / f"{name}.txt", written)
    done = cli("align", model, tmp_path, "--set", "search.beam=0.01")
    assert done.code == 0 and [line.split()[4] for line in done.out.splitlines()] == chapter
    assert "short.txt: no path" in done.err and "odd.txt: the word 'ten'" in done.err
    (tmp_path / "chapter.wav").unlink()
    assert cli("align", model, tmp_path).code


def test_a_long_frame_is_not_cut_and_audio_is_resampled_to_the_model(model, tmp_path):
    click = np.zeros(1102)
    click[900] = 0.5  # beyond a 512-point transform
    soundfile.write(tmp_path / "click.wav", click, 44100)
    assert (
        asr.features(
            "mfcc", tmp_path / "click.wav", settings=["frontend={sample_rate: 44100, frame_ms: 24.98, normalise: null}"]
        )["click"].values[0, 12]
        > 100
    )
    soundfile.write(tmp_path / "x.wav", soxr.resample(SAMPLES, 8000, 44100), 44100)
    assert heard(model, tmp_path / "x.wav") == "two one"


def test_stereo_is_mixed_or_a_channel_is_chosen(model, tmp_path):
    other = np.resize(toy.speak(["four"], pace=1)[0][:5000].tolist() + [*SAMPLES[:1000]] * 9, len(SAMPLES))
    soundfile.write(tmp_path / "x.wav", np.column_stack([SAMPLES, other]), 8000)
    assert len(asr.features(model, tmp_path / "x.wav")["x"]) == (len(SAMPLES) - 200) // 80 + 1
    assert [heard(model, tmp_path / "x.wav", channel=n) for n in (0, 1)] == ["two one", "four"]


def test_sphere_named_wav_is_read_and_the_corpus_is_never_written_to(model, tmp_path):
    (tmp_path / "SA1.WAV").write_bytes(content := toy.sphere(SAMPLES, 8000))
    assert heard(model, tmp_path) == "two one"
    with pytest.raises(asr.AsrError, match="never written to"):
        asr.prepare("timit", tmp_path, out=tmp_path / "data")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("SA1.WAV", content)]
