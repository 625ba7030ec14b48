"""Live recognition, and what it shares with long recordings."""

import io
import json
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
import threadpoolctl
import toy
from toy import write_lines

import asr
from asr.acoustic import transforms
from asr.acoustic.statistics import Posteriors
from asr.cli.live import read_pipe
from asr.streaming.incremental import can_be_incremental

SCHEDULE = [{"type": "estimate", "passes": 6}, {"type": "triphones", "states": 30, "min_frames": 20, "passes": 2}]
SETTINGS = {"frontend.sample_rate": 8000, "training.schedule": [*SCHEDULE, {"type": "sat", "passes": 1}]}


@pytest.fixture(scope="module")
def models(speech):
    sentences = asr.train("phones", speech.train, settings=SETTINGS | {"adaptation.speaker": {}})
    return {"frame by frame": sentences, "whole utterances": asr.train("words", speech.train)}


def talk(sentences, rate=8000, pause=0.5, **manner):
    """The samples, and when each sentence's last word ends."""
    parts, ends, random = [], [], np.random.default_rng(0)
    for seed, words in enumerate(sentences):
        samples, marks = toy.speak(words, seed, rate, **manner)
        ends.append((sum(map(len, parts)) + marks[-1][1]) / rate)
        parts += [samples, 0.001 * random.standard_normal(int(pause * rate))]
    return np.concatenate(parts), ends


def heard(stream, samples, size):
    """Each final result, with the samples that had been given when it came."""
    pieces = range(0, len(samples), size)
    finals = [(final, at + size) for at in pieces for final in stream.feed(samples[at : at + size])]
    return finals + [(final, len(samples)) for final in stream.finish()]


@pytest.mark.parametrize("kind", ["frame by frame", "whole utterances"])
@pytest.mark.parametrize("rate", [8000, 22050])
def test_each_utterance_comes_soon_after_it_ends_whatever_the_pieces(models, kind, rate):
    sentences = toy.sentences(30 if rate == 8000 else 4, 5)
    samples, ends = talk(sentences, rate)
    small, large = (heard(asr.Stream(models[kind], rate), samples, size) for size in (137, 100_000))
    assert can_be_incremental(models[kind]._decoder.pipeline) == (kind == "frame by frame")
    assert [final.text.split() for final, _ in small] == sentences
    assert [final.words for final, _ in small] == [final.words for final, _ in large]
    assert all(
        0 < at / rate - end < 0.5 and abs(final.words[-1].end - end) < 0.1 for (final, at), end in zip(small, ends)
    )


@pytest.mark.parametrize("kind", ["frame by frame", "whole utterances"])
def test_partial_results_come_before_the_end(models, kind):
    stream, (samples, marks) = asr.Stream(models[kind], 8000), toy.speak(["two", "three", "one", "four", "two"])
    assert stream.feed(samples[: marks[-5][2]]) == [] and stream.partial.text.startswith("two three one")
    assert stream.feed(samples[marks[-5][2] :]) == [] and stream.finish()[0].text == "two three one four two"
    assert stream.partial.words == () and stream.finish() == []


def test_a_stream_computes_on_one_thread_and_leaves_the_programs_setting(models, monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info() if pool["user_api"] == "blas"}

    stream, seen = asr.Stream(models["whole utterances"], 8000), []
    hear = stream._channels.listeners[None]._hear
    monkeypatch.setattr(
        stream._channels.listeners[None], "_hear", lambda open_end: seen.append(threads()) or hear(open_end)
    )
    with threadpoolctl.threadpool_limits(2, "blas"):
        assert len(stream.feed(talk([["two"]])[0]) + stream.feed(toy.speak(["one"])[0][:3000])) == 1
        assert stream.partial and stream.finish() and threads() == {2}
    assert len(seen) >= 3 and all(own == {1} for own in seen)


def test_the_voice_is_learnt_and_a_new_one_replaces_it(models):
    stream, sentences = asr.Stream(models["frame by frame"], 8000), toy.sentences(40, 5)
    stream.feed(talk(sentences)[0])
    assert stream._channels.listeners[None]._decoder.state.is_settled
    finals = stream.feed(talk(sentences[:3], voice=1.1, noise=0.004)[0])
    assert not stream._channels.listeners[None]._decoder.state.is_settled
    assert [final.text.split() for final in finals] == sentences[:3]


def test_a_grammar_waits_for_the_rest_of_its_sentence(models, tmp_path):
    grammar = write_lines(tmp_path / "g.gram", ["[sil] $word [sil] $word [sil]"])
    stream = asr.Stream(asr.load(models["whole utterances"], grammar=grammar), 8000)
    assert [final.text for final, _ in heard(stream, talk([["two"], ["three"]], pause=0.2)[0], 800)] == ["two three"]


def test_memory_stays_flat_in_silence_and_in_speech_without_a_pause(models):
    stream = asr.Stream(asr.load(models["frame by frame"], settings={"search.window_seconds": 5}), 8000)
    words = [word for sentence in toy.sentences(20, 3) for word in sentence]
    samples, sizes = np.append(toy.speak(words)[0], np.random.default_rng(0).normal(0, 0.001, 80_000)), []
    tracemalloc.start()
    for _ in range(4):
        assert " ".join(final.text for final in stream.feed(samples)).split() == words
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[1] < 200_000


def test_the_language_models_history_goes_on_after_a_pause(models, tmp_path):
    lexicon = write_lines(tmp_path / "l.txt", ["won a b"])
    asr.lm(write_lines(tmp_path / "text", ["one", "two won", "three one"] * 9), tmp_path / "lm.arpa", order=2)
    model = asr.load(models["frame by frame"], lexicon=lexicon, lm=tmp_path / "lm.arpa")
    samples = talk([["three", "one", "two"], ["one", "three"], ["one", "two"]])[0]
    assert [final.words[0].label for final in asr.Stream(model, 8000).feed(samples)] == ["three", "won", "one"]


def test_shifted_statistics_are_those_of_shifted_frames(models):
    mixtures, random = models["frame by frame"]._core.hmms.mixtures, np.random.default_rng(0)
    values, offset = random.normal(size=(50, mixtures.columns)).astype(np.float32), random.normal(size=mixtures.columns)
    own = Posteriors(np.arange(50, dtype=np.int32), np.arange(50, dtype=np.int32) % 9, np.ones(50, np.float32))
    shifted = transforms.affine_statistics(mixtures, values, values, own).shifted(offset)
    direct = transforms.affine_statistics(mixtures, values + offset, values, own)
    np.testing.assert_allclose(shifted.k, direct.k, rtol=1e-3, atol=0.1)
    np.testing.assert_allclose(shifted.g, direct.g, rtol=1e-3, atol=0.1)


@pytest.mark.parametrize("subtype", ["PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE"])
@pytest.mark.parametrize("form", ["WAV", "WAVEX"])
def test_wav_streams_are_read_as_libsndfile_reads_them(subtype, form):
    soundfile.write(
        file := io.BytesIO(), np.random.default_rng(0).uniform(-1, 1, (3001, 2)), 11025, subtype, format=form
    )
    rate, pieces = read_pipe(io.BufferedReader(io.BytesIO(file.getvalue() + b"LIST\4\0\0\0INFO"), 1001), None)
    samples = np.concatenate(list(pieces))
    expected = soundfile.read(io.BytesIO(file.getvalue()))[0]
    assert rate == 11025
    np.testing.assert_allclose(samples, expected, atol=1e-7)


def test_listen_reads_standard_input_and_the_microphone(models, cli, tmp_path, monkeypatch):
    models["whole utterances"].save(model := tmp_path / "m.asr")
    samples = talk([["two", "one"], ["four"]])[0]

    def piped(data, *options):
        return cli("listen", model, "-", *options, stdin=data)

    soundfile.write(file := io.BytesIO(), samples, 8000, format="WAV")
    endless = file.getvalue()[:40] + b"\xff" * 4 + file.getvalue()[44:]
    assert piped(endless).out == piped(file.getvalue()[44:], "--raw-rate", 8000).out == "two one\nfour\n"
    soundfile.write(faster := io.BytesIO(), talk([["three"]], 22050)[0], 22050, "FLOAT", format="WAV")
    for first in (endless, file.getvalue()):
        assert piped(first + faster.getvalue() + first).out == "two one\nfour\nthree\ntwo one\nfour\n"
    assert [json.loads(line)["text"] for line in piped(endless, "--json").out.splitlines()] == ["two one", "four"]
    assert "not a WAV stream" in piped(b"fLaC" * 9).err and "cannot be read" in piped(endless[:30]).err

    class Recorder(SimpleNamespace):
        samplerate = 8000.0

        def __enter__(self):
            self.callback(samples[:, None], len(samples), None, None)
            self.callback(SimpleNamespace(copy=Interrupt), 0, None, None)

        def __exit__(self, *_):
            pass

    class Interrupt:
        def __array__(self, *_, **__):
            raise KeyboardInterrupt

    monkeypatch.setitem(sys.modules, "sounddevice", SimpleNamespace(InputStream=Recorder))
    assert cli("listen", model).out == "two one\nfour\n"
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    assert "`mic` extra" in cli("listen", model).err
