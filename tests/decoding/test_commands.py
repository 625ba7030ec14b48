"""Commands, keywords and confidences of the ready English model, on real speech."""

import json
import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import soundfile
import soxr
from toy import pcm, write_lines

import asr
from asr.corpus.forms import read_corpus
from asr.evaluate.reliability import are_right

RATE = 16000
DIGITS = ["zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine"]
EIGHT = ["yes", "no", "stop", "go", "help", "repeat", "erase", "start"]


@pytest.fixture(scope="module")
def english():
    return asr.load("english")


@pytest.fixture(scope="module")
def digit(corpora):
    def samples(number, speaker, take=0):
        return soxr.resample(soundfile.read(corpora / f"fsdd/recordings/{number}_{speaker}_{take}.wav")[0], 8000, RATE)

    return samples


@pytest.fixture(scope="module")
def timit(corpora):
    """Of the sample: each sentence's name, samples, and words with their first and last samples."""

    def words(path):
        return [(word, int(a), int(b)) for a, b, word in map(str.split, path.read_text().splitlines())]

    paths = sorted((corpora / "timit-sample").glob("*/*.wrd"))
    return [(path.stem, soundfile.read(path.with_suffix(".wav"))[0], words(path)) for path in paths]


@pytest.fixture(scope="module")
def phrases(timit):
    """Twenty of four words, by several speakers."""
    runs = [(samples, words[:4]) for name, samples, words in timit if name[:2] == "si" and len(words) > 4]
    return [(" ".join(word for word, *_ in run), samples[run[0][1] : run[-1][2]]) for samples, run in runs[:20]]


def with_gaps(clips, seconds=0.8, noise=1e-4):
    random = np.random.default_rng(0)
    parts = [part for clip in clips for part in (random.normal(0, noise, int(seconds * RATE)), clip)]
    return np.concatenate([*parts, parts[0]])


def live(model, samples, **options):
    stream = asr.Stream(model, RATE, **options)
    return [
        final for at in range(0, len(samples), 1600) for final in stream.feed(samples[at : at + 1600])
    ] + stream.finish()


def test_five_digits_are_heard_and_the_other_five_are_not(english, digit):
    model, speakers = asr.load(english, grammar="zero | one | two | three | four"), ("jackson", "lucas", "theo")
    heard = {
        (n, who, take): model.recognise(digit(n, who, take), RATE)
        for n in range(10)
        for who in speakers
        for take in range(4)
    }
    right = [sum(own.text == DIGITS[n] for (said, *_), own in heard.items() if said == n) for n in range(5)]
    assert sum(right[:4]) >= 47 and right[4] >= 5  # of 12 each; half of the "four"s have no audible /f/
    assert sum(bool(own.words) for (n, *_), own in heard.items() if n >= 5) <= 3
    (mark,) = heard[6, "jackson", 0].rejected
    assert mark.label in DIGITS[:5] and mark.confidence < 0.1 and 0.2 < mark.end - mark.start < 1


def test_eight_commands_reject_unrelated_words(english, timit):
    model = asr.load(english, grammar=EIGHT)
    words = [
        samples[a:b] for _, samples, own in timit for word, a, b in own if b - a > 0.35 * RATE and word not in EIGHT
    ]
    assert sum(bool(model.recognise(np.pad(word, 4000), RATE).words) for word in words[::2][:100]) <= 5


def test_one_number_trades_commands_against_strays(english, digit):
    clips = [digit(n, "george") for n in range(10)]

    def accepted(settings):
        model = asr.load(english, grammar=DIGITS[:5], settings=settings)
        return sum(bool(model.recognise(clip, RATE).words) for clip in clips)

    counts = [accepted({"search.min_confidence": least}) for least in (0, 0.1, 0.9, 1)]
    assert counts[0] == 10 > counts[1] >= counts[2] >= counts[3] == 0
    assert accepted({"search.mismatch": None}) == accepted({"search.mismatch.grammar_cost": 50}) == 10


@pytest.mark.parametrize(
    "grammar",
    [
        "[unk] dark suit [unk]",
        "<unk> dark suit <unk>",
        "#JSGF V1.0; grammar g; public <c> = <GARBAGE> dark suit [unk];",
    ],
)
def test_a_phrase_is_heard_within_any_speech(english, timit, grammar):
    model = asr.load(english, grammar=grammar)
    for _, samples, words in (own for own in timit if own[0] == "sa1"):
        result, (start,) = model.recognise(samples, RATE), (a / RATE for word, a, _ in words if word == "dark")
        assert result.text == "dark suit" and abs(result.words[0].start - start) < 0.1
        assert [mark.label for mark in result.rejected] == ["[unk]", "[unk]"]
    assert not any(model.recognise(samples, RATE).words for name, samples, _ in timit[:30] if name != "sa1")


def test_a_wake_word_may_have_speech_straight_after_it(english, timit):
    model = asr.load(english, grammar=["dark suit [unk]"])
    clips = [samples[a:] for name, samples, words in timit if name == "sa1" for word, a, _ in words if word == "dark"]
    assert [final.text for final in live(model, with_gaps(clips))] == ["dark suit"] * 8


def test_keywords_are_found_in_files_and_streams_with_their_times(english, timit, cli, tmp_path):
    lines = ["# a remark", "Greasy wash /1e-20/", "", "oily rag", "refrigerator", "hey zorblax"]
    keywords, talk = write_lines(tmp_path / "keywords.txt", lines), timit[:40]
    starts = np.cumsum([0, *(len(samples) for _, samples, _ in talk)])
    true = [(at + a) / RATE for at, (*_, own) in zip(starts, talk) for word, a, _ in own if word in ("greasy", "oily")]
    soundfile.write(tmp_path / "talk.wav", samples := np.concatenate([samples for _, samples, _ in talk]), RATE)
    done = cli("decode", "english", tmp_path / "talk.wav", "--keywords", keywords, "--format", "json")
    listened = cli("listen", "english", "-", "--raw-rate", RATE, "--keywords", keywords, "--json", stdin=pcm(samples))
    for results in (json.loads(done.out)["utterances"], list(map(json.loads, listened.out.splitlines()))):
        words = [word for result in results for word in result["words"]]
        assert [tag for result in results for tag in result["tags"]] == ["Greasy wash", "oily rag"] * 4
        np.testing.assert_allclose([word["start"] for word in words[::2]], true, atol=0.12)
        assert min(word["confidence"] for word in words) > 0.5


def test_a_recording_of_several_commands_gives_them_all_and_reports_the_rest(english, phrases, digit, cli, tmp_path):
    rules = " | ".join(f'"{text}" {{{n}}}' for n, (text, _) in enumerate(phrases))
    grammar = write_lines(tmp_path / "g.gram", [f"#JSGF V1.0; grammar g; public <c> = {rules};"])
    for count in (3, 20):  # the second needs windows
        clips = [*(clip for _, clip in phrases[: count - 1]), digit(7, "jackson"), phrases[count - 1][1]]
        soundfile.write(tmp_path / "all.wav", with_gaps(clips, 1.5), RATE)
        done = cli("decode", "english", tmp_path / "all.wav", "--grammar", grammar, "--format", "json")
        (result,) = json.loads(done.out)["utterances"]
        assert result["text"] == " ".join(text for text, _ in phrases[:count])
        assert result["tags"] == list(map(str, range(count)))
        (rejected,) = result["rejected"]
        assert result["words"][-5]["end"] < rejected["start"] < result["words"][-4]["start"]
        assert "rejected in all: " in done.err


@pytest.mark.parametrize("repeat", ["", "+"])
def test_ten_thousand_commands_are_as_accurate_as_twenty(english, phrases, timit, repeat):
    vocabulary, random = sorted({word for *_, own in timit for word, *_ in own}), np.random.default_rng(0)
    texts = [text for text, _ in phrases] + [" ".join(own) for own in random.choice(vocabulary, (9980, 4))]
    model = asr.load(english, grammar=f"#JSGF V1.0; grammar g; public <c> = ({' | '.join(texts)}){repeat};")
    assert [model.recognise(np.pad(clip, 4000), RATE).text for _, clip in phrases] == texts[:20]


def test_a_stream_hears_on_when_the_gaps_are_noisier_than_the_commands(english, phrases):
    model = asr.load(english, grammar=[text for text, _ in phrases])
    finals = live(model, with_gaps([clip for _, clip in phrases] * 2, 1.0, 0.002))
    assert (
        sum(are_right([t.replace(" ", "_") for t, _ in phrases] * 2, [f.text.replace(" ", "_") for f in finals])) >= 38
    )


def test_a_stream_drops_what_it_has_learnt_if_the_microphone_changes(english, phrases, digit):
    model = asr.load(english, grammar=[*(text for text, _ in phrases), *DIGITS])
    clips = [np.diff(clip, 2) for _, clip in phrases] + [digit(n, "lucas") for n in range(10)]
    assert [final.text for final in live(model, with_gaps(clips, noise=1e-5))[-10:]] == DIGITS


def test_rejected_speech_is_a_result_only_if_that_is_asked_for(english, digit):
    model, samples = asr.load(english, grammar=DIGITS[:5]), with_gaps([digit(n, "jackson") for n in (2, 6, 4)], 1.5)
    assert [final.text for final in live(model, samples)] == ["two", "four"]
    finals = live(model, samples, rejected=True)
    assert [(final.text, len(final.rejected)) for final in finals] == [("two", 0), ("", 1), ("four", 0)]


def test_confidences_in_dictation_are_probabilities(english, corpora):
    utterances = read_corpus(corpora / "timit-sample").utterances
    results = asr.decode(english, corpora / "timit-sample")
    right = np.array([one for u, own in zip(utterances, results) for one in are_right(u.words, own.text.split())])
    confidences = np.array([word.confidence for result in results for word in result.words])
    assert abs(confidences.mean() - right.mean()) < 0.05 and np.mean(confidences[~right] >= 0.9) < 0.15


def test_right_commands_are_confident(english, phrases):
    model = asr.load(english, grammar=[text for text, _ in phrases])
    confidences = [word.confidence for _, clip in phrases for word in model.recognise(clip, RATE).words]
    assert len(confidences) >= 76 and np.median(confidences) > 0.95


def test_the_manuals_application_waits_for_its_wake_word_and_acts_on_a_tag(digit, timit, tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[2] / "docs" / "commands.md").read_text()
    (example,) = re.findall(r"## A wake word and a command\n.*?```python\n(.*?)```", page, re.DOTALL)
    wake = ("greasy", "wash")
    wakes = [own[w[0][1] : w[1][2]] for _, own, words in timit if (w := [x for x in words if x[0] in wake])]
    unwoken, first, second, stray = (digit(n, "jackson") for n in (1, 3, 0, 7))
    clips = [unwoken, wakes[0], first, unwoken, np.append(wakes[1], second / 8), wakes[2], stray, unwoken]
    soundfile.write(tmp_path / "my-recording.wav", with_gaps(clips, 1.5), RATE)
    monkeypatch.chdir(tmp_path)
    exec(example.replace("hey computer", " ".join(wake)), {})
    assert len(example.splitlines()) <= 20
    assert capsys.readouterr().out.splitlines() == ["fan at 100%", "fan at 0%", "not understood"]


def test_a_keyword_may_hold_a_pause_in_a_stream(english, digit):
    samples = with_gaps([digit(n, "jackson") for n in (7, 0, 1, 9)], 0.5)
    assert [final.tags for final in live(asr.load(english, keywords=["zero one"]), samples)] == [("zero one",)]


def test_commands_are_found_in_a_recording_whose_pauses_hold_distant_talk(english, phrases, corpora):
    talk, rate = soundfile.read(corpora / "noise/coffee-shop.ogg", frames=30 * 44100, always_2d=True)
    samples = with_gaps([0.05 * clip / clip.std() for _, clip in phrases[:8]], 0.6)
    samples += 0.005 * soxr.resample(talk[:, 0], rate, RATE)[: len(samples)] / talk.std()
    model = asr.load(english, grammar=[text for text, _ in phrases])
    assert model.recognise(samples, RATE).text == " ".join(text for text, _ in phrases[:8])


@pytest.mark.parametrize(
    "language", [{"grammar": ["turn off the bedroom light", "stop"]}, {"keywords": ["hey computer"]}]
)
def test_noises_alone_are_no_commands(english, corpora, language):
    model = asr.load(english, **language)
    noises = [*sorted((corpora / "noise").glob("*.ogg")), *sorted((corpora / "events").glob("*/*.ogg"))[1::4]]
    heard = [model.recognise(*soundfile.read(path, frames=20 * 44100)).text for path in noises]
    assert len(heard) == 35 and not any(heard[:5]) and sum(map(bool, heard)) <= 2


def test_commands_that_are_trimmed_out_of_a_noisy_recording_are_heard(english, corpora):
    model, random, right = asr.load(english, grammar=DIGITS[:5]), np.random.default_rng(0), 0
    for number, speaker, take in product(range(5), ("jackson", "lucas"), range(4)):
        samples, rate = soundfile.read(corpora / f"fsdd/recordings/{number}_{speaker}_{take}.wav")
        loud = np.flatnonzero(np.abs(samples) > np.abs(samples).max() / 16)
        word = samples[loud[0] : loud[-1]]
        right += model.recognise(word + random.normal(0, word.std() / 10, len(word)), rate).text == DIGITS[number]
    assert right >= 36
