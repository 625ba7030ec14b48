"""Aligning with the ready English model, where the recording or its text is not tidy."""

from itertools import pairwise

import numpy as np
import pytest
import soundfile
import sounds
from toy import write_lines

import asr
from asr.audio.recording import Audio
from asr.corpus.forms import read_corpus
from asr.language.aloud import readings

RATE = sounds.RATE


@pytest.fixture(scope="module")
def align(tmp_path_factory):
    english, folder = asr.load("english"), tmp_path_factory.mktemp("reading")

    def run(samples, text):
        soundfile.write(folder / "x.wav", np.clip(samples, -32768, 32767).astype(np.int16), RATE)
        (folder / "x.txt").write_text(text)
        return asr.align(english, folder)[0]

    return run


@pytest.fixture(scope="module")
def sentences(corpora):
    """The samples and the text of each."""
    utterances = read_corpus(corpora / "librispeech-sample" / "dev-clean").utterances
    return [(utterance.audio.read(RATE), " ".join(utterance.words).lower()) for utterance in utterances]


@pytest.fixture(scope="module")
def reading(sentences, align):
    """Three sentences of one speaker, their alignment, and the middle of their longest pause."""
    samples, text = np.concatenate([own for own, _ in sentences[:3]]), " ".join(own for _, own in sentences[:3])
    words = align(samples, text).words
    before, after = max(pairwise(words), key=lambda pair: pair[1].start - pair[0].end)
    return samples, text, words, round((before.end + after.start) / 2, 2)


def moves(result, words, at=0, seconds=0):
    """By how much each word's start or end has moved, apart from the `seconds` that were put in."""
    assert [word.label for word in result.words] == [word.label for word in words]
    expected = [np.array(word[1:3]) + seconds * (word.start >= at) for word in words]
    return np.abs(np.array([word[1:3] for word in result.words]) - expected).max(axis=1)


@pytest.mark.parametrize(
    ("name", "seconds", "place"),
    [
        ("city", 13, "before"), ("coffee-shop", 13, "before"), ("rain", 13, "before"), ("plucked", 13, "before"),
        ("dither", 45, "before"), ("tones", 180, "before"), ("tones", 180, "within"), ("band", 5, "within"),
        ("zeros", 45, "before"), ("bowed", 20, "after"), ("train", 600, "before"),
    ],
)  # fmt: skip
def test_what_is_not_speech_costs_no_word_and_moves_none(corpora, align, reading, name, seconds, place):
    samples, text, words, pause = reading
    if name in ("dither", "zeros"):
        sound = sounds.dither(seconds) * (name == "dither")
    else:
        recorded = corpora / "noise" / f"{name}.ogg"
        sound = np.resize(Audio(str(recorded)).read(RATE), seconds * RATE) if recorded.exists() else None
        sound = sounds.TUNES[name](seconds) if sound is None else sound
        sound = sound * samples.std() / sound.std()
    at = {"before": 0, "within": pause, "after": len(samples) / RATE}[place]
    result = align(np.insert(samples, round(at * RATE), sound), text)
    *others, worst = sorted(moves(result, words, at, seconds))
    is_split = place == "within" and seconds > 40  # each half has its own mean, so a brief pause may come or go
    assert max(others) <= 0.05 and worst <= (0.12 if is_split else 0.05)
    assert not [doubt for doubt in result.doubts if doubt.kind == "unspoken"]


def test_a_first_phone_does_not_take_the_hiss_before_it(align, sentences):
    """A breathy H is the phone most like the quiet of a room."""
    samples, text = next(own for own in sentences if own[1].startswith("he "))
    first = align(samples, text).words[0]
    hiss = np.random.default_rng(0).normal(0, samples.std() / 100, len(samples) - round(first.start * RATE) + 8800)
    result = align(hiss + np.concatenate([np.zeros(8800), samples[round(first.start * RATE) :]]), text)
    assert result.words[0].start == pytest.approx(0.55, abs=0.05) and result.units[0].label == "sil"


def test_a_pause_within_a_word_is_flagged(align, reading):
    samples, text, words, pause = reading
    word = max(words, key=lambda own: own.end - own.start)
    quiet = np.tile(samples[round((pause - 0.1) * RATE) :][: RATE // 5], 3)
    result = align(np.insert(samples, round((word.start + word.end) / 2 * RATE), quiet), text)
    assert any(word.label in doubt.text.split() for doubt in result.doubts)


def test_a_tag_gets_the_whole_of_its_sound(corpora, align, reading):
    samples, text, words, pause = reading
    sneeze = Audio(str(sorted((corpora / "events").glob("*sneeze/1*"))[0])).read(RATE)
    sound = np.resize(sneeze[np.abs(sneeze).argmax() - 1000 :][:3000], 12000)
    tokens, place = text.split(), sum(word.start < pause for word in words)
    text = " ".join([*tokens[:place], "[laughter]", *tokens[place:]])
    result = align(np.insert(samples, round(pause * RATE), sound * samples.std() / sound.std()), text)
    assert result.words[place][:3] == pytest.approx(("[laughter]", pause, pause + 0.75), abs=0.06)
    assert result.words[place + 1].start == pytest.approx(words[place].start + 0.75, abs=0.05)
    assert [unit[1:3] for unit in result.units if unit.label == "spn"] == [result.words[place][1:3]]


@pytest.mark.parametrize("hesitation", ["um", "uh-huh", "mm-hmm"])
def test_a_hesitation_gets_its_own_time_and_costs_no_word(align, reading, hesitation):
    samples, text, words, _ = reading
    tokens, place = text.split(), text.split().index("the", 1)
    time = np.arange(RATE // 2) / RATE
    hum = sum(np.sin(2 * np.pi * 110 * k * time) / k**2 for k in range(1, 9)) * np.hanning(len(time)) ** 0.2
    at, text = round(words[place].start, 2), " ".join([*tokens[:place], f"{hesitation},", *tokens[place:]])
    result = align(np.insert(samples, round(at * RATE), hum * samples.std()), text)
    assert result.text == text.replace(",", "")
    assert result.words[place][1:3] == pytest.approx((at, at + 0.5), abs=0.08)


def test_a_word_that_is_cut_off_keeps_its_hyphen(align, reading):
    samples, text, words, _ = reading
    tokens, place = text.split(), text.split().index("classes")
    first, cut = round(words[place].start * RATE), round(0.22 * RATE)
    stumble = np.concatenate([samples[: first + cut], samples[: RATE // 5], samples[first:]])
    result = align(stumble, " ".join([*tokens[:place], "Cla-", *tokens[place:]]))
    assert result.words[place][:3] == pytest.approx(("cla-", first / RATE, (first + cut) / RATE), abs=0.06)
    assert result.words[place + 1].end == pytest.approx(words[place].end + 0.42, abs=0.05)


def test_line_ends_and_footnotes_leave_the_words_as_they_are(align, reading):
    samples, text, words, _ = reading
    typeset = text.replace("apostle", "apos-\ntle[3]").replace("middle classes", "middle-\n classes [12]")
    result = align(samples, typeset.replace("gospel", "gospel.²"))
    assert max(moves(result, words)) <= 0.05
    assert "apostle[3]" in [token.label for token in result.written] and not result.doubts


@pytest.mark.parametrize(
    ("numeral", "said"),
    [
        ("#1717", "seventeen seventeen"),
        ("#1717", "number seventeen seventeen"),
        ("2K", "two thousand"),
        ("2K", "two k"),
    ],
)
def test_more_numerals_are_read_out(numeral, said):
    assert said.split() in readings(numeral)


@pytest.mark.parametrize(("written", "said"), [("2 000", "two thousand"), ("#1", "one")])
def test_a_numeral_is_placed_as_it_was_said(align, sentences, written, said):
    """Its words are cut from sentences that have them."""
    pieces = [sentences[0][0][:4000]]
    for wanted in said.split():
        samples, text = next(own for own in sentences if wanted in own[1].split())
        word = next(word for word in align(samples, text).words if word.label == wanted)
        pieces += [samples[round(word.start * RATE) : round(word.end * RATE)], pieces[0]]
    assert align(np.concatenate([sentences[0][0], *pieces]), f"{sentences[0][1]} {written}.").text.endswith(said)


@pytest.mark.parametrize("wrong", ["valkyrie", "电脑"])
def test_a_word_between_two_others_is_placed_and_doubted(align, reading, wrong):
    samples, text, words, _ = reading
    place, result = text.split().index("apostle"), align(samples, text.replace("apostle", wrong))
    found, true = result.words[place], words[place]
    assert (
        found.label == wrong and min(found.end, true.end) - max(found.start, true.start) > (true.end - true.start) / 2
    )
    assert [(doubt.kind, wrong in doubt.text) for doubt in result.doubts] == [("poor", True)]


def test_a_wrong_phone_has_the_least_confidence(align, sentences):
    result = align(sentences[0][0], sentences[0][1].replace("middle", "fiddle"))
    word = next(word for word in result.words if word.label == "fiddle")
    phones = [unit for unit in result.units if word.start <= unit.start < word.end]
    assert min(phones, key=lambda unit: unit.confidence).label == "F"
    assert np.median([unit.confidence for unit in result.units]) > 0.4


def test_speech_in_a_noisy_room_is_aligned_by_the_network(corpora, align, reading):
    from scipy.signal import fftconvolve

    samples, text, words, _ = reading
    response = np.random.default_rng(0).normal(size=RATE) * np.exp(-np.arange(RATE) / 1500) / 20
    heard = samples + fftconvolve(samples, response)[: len(samples)]
    noise = np.resize(Audio(str(corpora / "noise/coffee-shop.ogg")).read(RATE), len(samples))
    result = align((heard + 0.5 * noise * heard.std() / noise.std()) / 2, text)
    assert result.text == text
    assert np.mean([abs(own.start - word.start) <= 0.05 for own, word in zip(result.words, words)]) > 0.85


def test_guessed_words_can_be_corrected_and_phones_written_in_ipa(sentences, cli, tmp_path):
    soundfile.write(tmp_path / "x.wav", sentences[0][0] / 32768, RATE)
    write_lines(tmp_path / "x.txt", [sentences[0][1].replace("quilter", "Kwyltur")])
    command, listing = ("align", "english", tmp_path / "x.wav"), tmp_path / "out/guesses.txt"
    cli(*command, "--unknown-words", listing)
    assert [line.split()[:2] for line in listing.read_text().splitlines()] == [["kwyltur", "K"]]
    write_lines(listing, ["Kwyltur K W IH1 L T ER0"])
    done = cli(*command, "--lexicon", listing, "--phones", "--phone-map", "ipa")
    assert "k w ˈɪ l t ɚ" in " ".join(line.split()[4] for line in done.out.splitlines()) and "guessed" not in done.err
    assert "corrections" in cli(*command, "--unknown-words", listing).err


def test_a_stray_word_in_noise_does_not_skip_the_text_before_it():
    from asr.aligning.long import _without_a_lone_leap

    def kept(*places, confidence=0.3):
        words = tuple(asr.Mark("word", n, n + 1, confidence) for n in range(len(places)))
        return _without_a_lone_leap(asr.Hypothesis("x", words, _places=places), 10)._places

    assert kept(41) == () and kept(10, -1, 42) == (10, -1) and kept(11, 12) == (11, 12)
    assert kept(40, 41, 42, 43, 44) == (40, 41, 42, 43, 44) and not kept(*range(40, 46), confidence=0.1)
