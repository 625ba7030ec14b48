"""One sound has one answer: however the model is kept, the files are grouped, or the silence around them is cut."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
import toy

import asr
from asr.audio.recording import Audio
from asr.corpus.utterance import Utterance
from asr.decoding import joining
from asr.stages import Scorer

STORED, RATE = Path(__file__).parents[1] / "stored", 8000
TASKS = {
    "own language": {},
    "commands": {"grammar": "(one | two) (three | four)"},
    "keywords": {"keywords": ["two three", "one four"]},
}
DIGITS = ["zero", "one", "two", "three", "four"]
PILGRIM = "6241-61943-0001"
GOSPEL = "1272-128104-0000"  # ... and we are glad to welcome his gospel


class GaussiansAsAStage(Scorer):
    type: str = "gaussians-as-a-stage"
    model: Path

    def score(self, features):
        return asr.load(self.model)._core.hmms.mixtures.score(features)


@pytest.fixture(scope="module", params=["words", "triphones", "compensated", "narrowband", "network", "stage"])
def kind(request, model, triphones):
    if request.param == "stage":
        return asr.load(model, settings={"search.scorer": {"type": "gaussians-as-a-stage", "model": str(model)}})
    stored = {"compensated": "v2-best", "narrowband": "v2-narrowband", "network": "v3-network"}.get(request.param)
    return asr.load(STORED / f"{stored}.asr" if stored else {"words": model, "triphones": triphones}[request.param])


def sentences(seed):
    random = np.random.default_rng(seed)
    said = [["two", "three"], ["one", "four"], [str(random.choice(toy.WORDS[:2])), str(random.choice(toy.WORDS[2:]))]]
    return [(words, toy.speak(words, seed + number)[0]) for number, words in enumerate(said)]


def live(model, samples, rate):
    stream = asr.Stream(model, rate)
    pieces = (samples[at : at + rate // 10] for at in range(0, len(samples), rate // 10))
    return [final for piece in pieces for final in stream.feed(piece)] + stream.finish()


def text_of(finals):
    return " ".join(final.text for final in finals)


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("task", TASKS)
def test_the_words_stay_the_same(kind, task, seed, tmp_path):
    model, random, said = asr.load(kind, **TASKS[task]), np.random.default_rng(seed), sentences(seed)
    alone = [model.recognise(samples, RATE) for _, samples in said]
    assert alone[0].text == "two three"

    model.save(tmp_path / "saved.asr")
    saved = asr.load(tmp_path / "saved.asr")
    assert [saved.recognise(samples, RATE).words for _, samples in said] == [result.words for result in alone]

    utterances = [Utterance(str(number), Audio.of(samples, RATE)) for number, (_, samples) in enumerate(said)]
    groups = model._decoder.acoustic.adaptation.groups(utterances, len(utterances))
    together = [result for group in groups for result in model._decoder.recognise(group)]
    assert [result.words for result in together] == [result.words for result in alone]

    for (_, samples), result in zip(said, alone):
        before, after = random.integers(RATE // 20, RATE * random.choice([1, 50], 2))
        padded = model.recognise(np.pad(samples, (before, after)), RATE)
        assert padded.text == result.text and padded.duration == (before + len(samples) + after) / RATE
        times = [word.end - before / RATE for word in padded.words]
        assert times == pytest.approx([word.end for word in result.words], abs=1e-6)

    if task != "own language":
        assert [text_of(live(model, samples, RATE)) for _, samples in said] == [result.text for result in alone]


@pytest.mark.parametrize("seed", [1, 2])
def test_an_alignment_stays_the_same(kind, seed, tmp_path):
    for number, (words, samples) in enumerate(sentences(seed)):
        toy.write_lines(tmp_path / "in" / f"take{number}.txt", [" ".join(words)])
        soundfile.write(tmp_path / "in" / f"take{number}.wav", samples, RATE)
    kind.save(tmp_path / "saved.asr")
    apart = [asr.align(kind, path)[0] for path in sorted(tmp_path.glob("in/*.wav"))]
    again = [asr.align(tmp_path / "saved.asr", path)[0] for path in sorted(tmp_path.glob("in/*.wav"))]
    assert [result.words for result in again] == [result.words for result in apart]
    assert [result.text for result in asr.align(kind, tmp_path / "in")] == [" ".join(w) for w, _ in sentences(seed)]


@pytest.mark.parametrize("config", ["baseline-tuned", "mfcc"])
def test_a_model_that_was_trained_between_digital_silences_still_gets_them(config, tmp_path):
    def padded(words, seed):
        samples, marks = toy.speak(words, seed)
        return np.pad(samples[marks[0][2] : marks[-1][1]], 2000 + 100 * (seed % 20))

    for seed, words in enumerate(toy.sentences(48)):
        toy.write_lines(tmp_path / f"take{seed}.txt", [" ".join(words)])
        soundfile.write(tmp_path / f"take{seed}.wav", padded(words, seed), RATE)
    model, said = asr.train(config, tmp_path), toy.sentences(12, seed=1)
    assert not model._decoder.pipeline.trims_silence
    assert [model.recognise(padded(words, seed), RATE).text.split() for seed, words in enumerate(said, 100)] == said


def test_silence_alone_gives_no_words(kind):
    dither = np.random.default_rng(0).integers(-1, 2, 3 * RATE).astype(np.int16)
    for samples in (np.zeros(RATE), np.zeros(50 * RATE), dither):
        result = kind.recognise(samples, RATE)
        assert (result.words, result.duration) == ((), len(samples) / RATE)


@pytest.mark.parametrize("task", TASKS)
def test_one_threshold_decides_for_every_model_and_task(kind, task):
    samples = sentences(1)[0][1]

    def heard(least):
        return asr.load(kind, settings={"search.min_confidence": least}, **TASKS[task]).recognise(samples, RATE)

    confidence = float(np.mean([word.confidence for word in heard(0).words]))
    assert heard(confidence * 0.999).text == "two three"
    assert confidence > 0.999 or heard(confidence * 1.001).words == ()


@pytest.mark.parametrize("hertz", [440, 1000, 3000])
def test_a_tone_as_loud_as_the_speech_does_not_empty_its_transcript(english, real, hertz):
    speech = real(GOSPEL)
    tone = np.sqrt(2) * speech.std() * np.sin(2 * np.pi * hertz * np.arange(len(speech)) / 16000)
    assert "of the middle classes" in english.recognise(speech + tone, 16000).text
    assert english.recognise(tone, 16000).words == ()


@pytest.mark.parametrize("seconds", [15, 20, 100.003])
def test_long_silences_do_not_garble_a_sentence(english, real, seconds):
    speech = real(PILGRIM)
    assert (
        english.recognise(np.pad(speech, round(seconds * 16000)), 16000).text == english.recognise(speech, 16000).text
    )


def test_a_model_that_is_saved_with_a_grammar_hears_the_same_commands(english, corpora, tmp_path):
    (model := asr.load(english, grammar=DIGITS)).save(tmp_path / "digits.asr")
    files = sorted((corpora / "fsdd" / "recordings").glob("*_[01].wav"))
    before, after = (asr.decode(each, files) for each in (model, tmp_path / "digits.asr"))
    assert [(result.words, result.rejected) for result in after] == [
        (result.words, result.rejected) for result in before
    ]
    assert any(0.02 < mark.confidence < 0.9 for result in before for mark in (*result.words, *result.rejected))


@pytest.mark.parametrize("seed", range(3))
def test_a_command_in_white_noise_at_0_db_is_heard_live(english, real, seed):
    speech, model = real(GOSPEL)[-29000:], asr.load(english, grammar=["glad to welcome his gospel", "close the door"])
    noisy = np.pad(speech, 24000) + np.random.default_rng(seed).normal(0, speech.std(), len(speech) + 48000)
    assert text_of(live(model, noisy, 16000)) == model.recognise(noisy, 16000).text == "glad to welcome his gospel"


@pytest.mark.parametrize(
    "keywords",
    [
        ["the apostle of the middle classes and we are"],
        ["is the apostle of the middle classes and we are glad to welcome"],
        ["welcome his", "his gospel"],
        ["middle classes", "the middle classes and", "apostle"],
        ["glad to welcome", "welcome his", "his gospel"],
    ],
)
def test_long_and_overlapping_keywords_are_all_found_live_and_in_a_file(english, real, keywords):
    model, speech = asr.load(english, keywords=keywords), np.tile(real(GOSPEL), 2)
    result, finals = model.recognise(speech, 16000), live(model, speech, 16000)
    assert sorted(result.tags) == sorted(tag for final in finals for tag in final.tags) == sorted(2 * keywords)
    assert text_of(finals) == result.text and all(keyword in result.text for keyword in keywords)
    assert all(word.end <= after.start + 1e-9 for word, after in zip(result.words, result.words[1:]))


def test_a_network_does_not_hear_the_neighbours_of_a_speakers_file(english, corpora, monkeypatch):
    files = sorted((corpora / "fsdd" / "recordings").glob("[0-4]_jackson_[01].wav"))
    utterances = [Utterance(path.stem, Audio(str(path)), speaker="jackson") for path in files]
    decoder = asr.load(english, grammar=DIGITS)._decoder
    together = [result.score for result in decoder.recognise(utterances)]
    monkeypatch.setattr(joining, "_can_join", lambda group: False)
    assert together == [result.score for result in decoder.recognise(utterances)]


def test_an_alignment_in_noise_has_the_same_words_in_every_format(real, corpora, cli, tmp_path):
    texts = next((corpora / "librispeech-sample").rglob("1272-128104.trans.txt")).read_text().splitlines()
    for seed, (name, text) in enumerate(line.split(" ", 1) for line in texts[:3]):
        speech = real(name)
        noisy = speech + np.random.default_rng(seed).normal(0, speech.std(), len(speech))
        toy.write_lines(tmp_path / "in" / f"{name}.txt", [text])
        soundfile.write(tmp_path / "in" / f"{name}.wav", noisy, 16000)
    ctm, mlf = (cli("align", "english", tmp_path / "in", "--format", form).out.splitlines() for form in ("ctm", "mlf"))
    refined = [(fields[4], float(fields[2])) for fields in map(str.split, ctm)]
    on_frames = [(fields[2], int(fields[0]) / 1e7) for fields in map(str.split, mlf) if len(fields) > 2]
    assert [word for word, _ in on_frames] == [word for word, _ in refined] and len(refined) > 50
    moved = np.abs(np.subtract([time for _, time in on_frames], [time for _, time in refined]))
    assert np.median(moved) < 0.02 and moved.max() < 0.2  # CTM's boundaries are refined
