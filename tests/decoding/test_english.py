"""The ready English model, on speakers that it has not met."""

import json
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from toy import telephone, write_lines

import asr
from asr.api.recognition import align_utterances, decode_utterances
from asr.audio.recording import Audio
from asr.corpus.forms import read_corpus
from asr.evaluate.alignment import align_words
from asr.model.file import builtin_models


@pytest.fixture(scope="module")
def english():
    return asr.load("english")


@pytest.fixture(scope="module")
def sentences(corpora):
    """Some short ones, with their samples."""
    everything = read_corpus(corpora / "librispeech-sample" / "dev-clean").utterances
    short = [utterance for utterance in everything if 3 < utterance.audio.seconds(16000) < 8][:8]
    return [(utterance, utterance.audio.read(16000) / 32768) for utterance in short]


def error_rate(sentences, texts):
    pairs = [align_words([w.lower() for w in u.words], text.split()) for (u, _), text in zip(sentences, texts)]
    return sum(a != b for own in pairs for a, b in own) / sum(len(u.words) for u, _ in sentences)


def test_it_is_small_enough_to_ship_and_all_in_lower_case(english):
    assert builtin_models()["english"].stat().st_size <= 30e6
    assert all(word == word.lower() for word in asr.info(english)["words"])


def test_it_transcribes_files_calls_and_streams(english, sentences):
    def texts(change):
        utterances = [replace(u, audio=change(samples)) for u, samples in sentences]
        return [result.text for result in decode_utterances(english, utterances, 0, None, 1, None)]

    def live(samples):
        stream = asr.Stream(english, 16000)
        return " ".join(final.text for final in stream.feed(samples) + stream.finish())

    # These eight sentences have 112 words, so one more error is 0.9 points.
    assert error_rate(sentences, texts(lambda x: Audio.of(x, 16000))) < 0.2
    assert error_rate(sentences, texts(lambda x: Audio.of(telephone(32768 * x, 16000) / 32768, 8000))) < 0.2
    assert error_rate(sentences, [live(samples) for _, samples in sentences]) < 0.2


@pytest.mark.parametrize("hz", [0, 25, 60])
def test_an_offset_rumble_or_hum_that_is_louder_than_the_speech_does_not_hide_it(english, sentences, hz):
    def heard(samples):
        samples = np.pad(0.02 * samples / samples.std(), 48000)
        return english.recognise(samples + 0.2 * np.cos(2 * np.pi * hz * np.arange(len(samples)) / 16000), 16000).text

    assert error_rate(sentences, [heard(samples) for _, samples in sentences]) < 0.3


def test_a_bang_before_faint_speech_does_not_become_the_speakers_mean(english, sentences):
    bang = 0.3 * np.random.default_rng(0).standard_normal(16000) * np.exp(-np.arange(16000) / 1500)
    texts = [english.recognise(np.r_[bang, 0.001 * x / x.std()], 16000).text for _, x in sentences]
    assert error_rate(sentences, texts) < 0.3


def test_it_hears_nothing_in_silence_or_hiss(english):
    hiss = np.random.default_rng(0).standard_normal(32000)
    assert [english.recognise(level * hiss, 16000).text for level in (0, 1e-4, 0.1)] == ["", "", ""]


def test_a_grammar_hears_its_own_sentences_and_no_others(english, sentences, tmp_path):
    texts = [" ".join(utterance.words).lower() for utterance, _ in sentences]
    model = asr.load(english, grammar=write_lines(tmp_path / "g.gram", [" | ".join([*texts[:4], "frobnicate it"])]))
    assert [model.recognise(samples, 16000).text.lower() for _, samples in sentences] == texts[:4] + [""] * 4


def test_a_grammars_numerals_are_read_out_and_its_rules_are_not_guessed(english, tmp_path, caplog):
    grammar = write_lines(tmp_path / "g.gram", ["$time = 90 | 2nd;", "wait $time [seconds]"])
    entries = asr.load(english, grammar=grammar)._core.lexicon.entries
    assert entries["90"][0] == entries["ninety"][0] and entries["2nd"][0] == entries["second"][0]
    assert "guessed" not in caplog.text


def test_a_chapter_aligns_as_its_sentences_do_and_its_differences_are_flagged(english, sentences, cli, tmp_path):
    (tmp_path / "book").mkdir()
    soundfile.write(tmp_path / "book" / "one.flac", np.concatenate([samples for _, samples in sentences]), 16000)
    prose = [" ".join(utterance.words).capitalize() + "." for utterance, _ in sentences]
    added = "In 1905, Mr. Zyxter paid $3.50 for the twenty-first volume!"
    write_lines(tmp_path / "book" / "one.txt", [" ".join([*prose[:2], *prose[3:6], added, *prose[6:]])])
    (result,) = json.loads(cli("align", "english", tmp_path / "book", "--format", "json").out)["utterances"]
    assert {doubt["kind"] for doubt in result["doubts"]} - {"poor"} == {"untranscribed", "unspoken"}
    offsets = np.cumsum([0, *(len(samples) / 16000 for _, samples in sentences)])
    alone = align_utterances(english, [utterance for utterance, _ in sentences], 1, None)
    starts = [
        offset + word.start for n, (own, offset) in enumerate(zip(alone, offsets)) if n != 2 for word in own.words
    ]
    assert len(result["words"]) == len(starts)
    assert np.mean(np.abs(np.array([word["start"] for word in result["words"]]) - starts) < 0.051) > 0.95


def test_a_word_is_as_sure_in_a_long_text_as_in_its_own_sentence(english, sentences):
    def confidences(utterances):
        results = align_utterances(english, utterances, 1, None)
        return np.array([word.confidence for result in results for word in result.words])

    one_voice = [(replace(u, speaker="a"), samples) for u, samples in sentences]
    audio = Audio.of(np.concatenate([samples for _, samples in sentences]), 16000)
    words = tuple(word for utterance, _ in sentences for word in utterance.words)
    whole = replace(one_voice[0][0], audio=audio, words=words, written=None)
    assert np.median(confidences([whole]) / confidences([u for u, _ in one_voice])) == pytest.approx(1, abs=0.05)


def test_what_the_cache_holds_gives_the_same_as_what_is_made_without_it(sentences, tmp_path, monkeypatch):
    def heard():
        result = asr.load("english").recognise(sentences[0][1], 16000)
        return result.words, result.score

    heard()
    cached = heard()
    assert len(list(Path(os.environ["ASR_CACHE"], "unpacked").glob("*/"))) >= 2
    monkeypatch.setenv("ASR_CACHE", str(write_lines(tmp_path / "file", []) / "cache"))
    assert heard() == cached
