"""Copies of a corpus in noise, in rooms and through channels."""

import csv
from collections import Counter

import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.audio.recording import Audio
from asr.augment import mixing, synthesis
from asr.augment.channels import CHANNELS
from asr.augment.conditions import Condition
from asr.augment.rooms import reverberated, reverberation_time, simulated_response
from asr.augment.sounds import recorded_noise
from asr.corpus.forms import read_corpus
from asr.recipe.sets import joined

RANDOM = np.random.default_rng(0)


@pytest.fixture
def noises(tmp_path):
    (folder := tmp_path / "noises").mkdir()
    soundfile.write(folder / "short.wav", RANDOM.normal(0, 0.1, 1500), 8000)
    soundfile.write(folder / "Stereo.FLAC", RANDOM.normal(0, 0.01, (44100, 2)), 44100)
    soundfile.write(folder / "padded.wav", np.pad(RANDOM.normal(0, 0.1, 2400), (0, 80000)), 8000)
    return folder


def record(folder):
    return list(csv.DictReader((folder / "conditions.tsv").read_text().splitlines(), delimiter="\t"))


def recordings(folder):
    return {u.id: u.audio.read(8000) for u in read_corpus(folder).utterances}


def test_each_copy_has_the_snr_that_is_recorded_for_it(speech, noises, tmp_path, cli):
    done = cli("mix", speech.test, "--noise", noises, "--snr", "-5", "--snr", "10:20", "--out", tmp_path / "out")
    clean, noisy, rows = recordings(speech.test), recordings(tmp_path / "out"), record(tmp_path / "out")
    for row in rows:
        measured = mixing.active_level(clean[row["source"]]) - mixing.rms_level(noisy[row["id"]] - clean[row["source"]])
        assert measured == pytest.approx(float(row["snr"]), abs=0.05)
    assert done.code == 0 and sorted(Counter(row["noise"] for row in rows).values()) == [4, 4, 4]
    assert [float(row["snr"]) for row in rows].count(-5) == 6 and len({row["snr"] for row in rows}) > 5


def test_a_copy_keeps_its_words_speakers_labels_and_source(speech, tmp_path):
    asr.mix(speech.test, tmp_path / "once", noise="pink")
    asr.mix(tmp_path / "once", tmp_path / "twice", through="telephone")
    original, copy = read_corpus(speech.test), read_corpus(tmp_path / "twice")
    assert [(u.source, u.words, u.speaker, u.phones) for u in copy.utterances] == [
        (u.id, u.words, u.speaker, u.phones) for u in original.utterances
    ]
    assert copy.lexicon.read_text() == original.lexicon.read_text()


def test_copies_follow_from_the_seed_and_not_from_the_threads(speech, tmp_path):
    keys = {
        "noise": ["babble", "synthetic", "music"],
        "room": "simulated",
        "rooms": 2,
        "rt60": 0.2,
        "through": "microphone",
    }
    for name, seed, jobs in (("one", 0, 1), ("two", 0, 2), ("other", 1, 2)):
        asr.mix(speech.test, tmp_path / name, seed=seed, jobs=jobs, **keys)
    one, two, other = (recordings(tmp_path / name) for name in ("one", "two", "other"))
    np.testing.assert_equal(one, two)
    assert not any(np.array_equal(one[name], other[name]) for name in one)


def test_two_corpora_never_share_a_simulated_room(speech, tmp_path):
    for data in (speech.train, speech.test):
        asr.mix(data, tmp_path / data.name, room="simulated", rooms=3, rt60=0.2)
    train, test = ({row["room"] for row in record(tmp_path / name)} for name in ("train", "test"))
    assert len(train) == len(test) == 3 and not train & test


def test_a_session_shares_its_noise_and_counts_as_a_speaker(speech, noises, tmp_path):
    asr.mix(speech.train, tmp_path / "out", noise=noises, session=10, noise_share=0.75)
    speakers = {u.id: u.speaker for u in read_corpus(tmp_path / "out").utterances}
    sessions = {(speakers[row["id"]], row["noise"]) for row in record(tmp_path / "out")}
    assert len(sessions) == len(set(speakers.values())) == 8 and [noise for _, noise in sessions].count("") == 2


@pytest.mark.parametrize(
    "samples", [np.zeros(0), np.zeros(900), np.full(900, 0.2), RANDOM.integers(-1, 2, 900) / 32768]
)
def test_an_empty_or_silent_noise_is_refused_before_anything_is_written(speech, noises, tmp_path, samples, cli):
    soundfile.write(noises / "z.wav", samples, 8000)
    done = cli("mix", speech.test, "--noise", noises, "--out", tmp_path / "out")
    assert done.code and "z.wav: is empty or silent" in done.err and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ((), "give --noise, --room or --through"),
        (("--snr", "5"), "snr: would have no effect without a `noise`"),
        (("--noise", "pink", "--snr", "loud"), "snr: give numbers"),
        (("--noise", "pink", "--snr", "nan"), "snr: give numbers"),
        (("--noise", "babel"), "did you mean 'babble'"),
        (("--through", "telefone"), "did you mean 'telephone'"),
        (("--noise", "pink", "--set", "rt60=0.5"), "without `room: simulated`"),
        (("--noise", "pink", "--set", "sesion=3"), "did you mean 'session'"),
    ],
)
def test_wrong_options_are_named(speech, tmp_path, cli, arguments, said):
    done = cli("mix", speech.test, *arguments, "--out", tmp_path / "out")
    assert done.code and said in done.err


def test_a_noise_is_not_taken_for_a_room_but_a_late_or_long_response_is(speech, tmp_path):
    noise = RANDOM.normal(0, 0.1, 48000)
    soundfile.write(tmp_path / "noise.wav", noise, 8000)
    soundfile.write(tmp_path / "hall.wav", np.pad(noise * 10 ** -np.linspace(0, 3, 48000), (24000, 0)), 8000)
    with pytest.raises(asr.AsrError, match=r"noise\.wav: sounds for 6 s"):
        asr.mix(speech.test, tmp_path / "out", room=tmp_path / "noise.wav")
    assert asr.mix(speech.test, tmp_path / "out", room=tmp_path / "hall.wav")["copied"]


def test_a_number_may_have_its_unit(speech, tmp_path):
    asr.mix(speech.test, tmp_path / "out", noise="pink", snr="-3 dB, 7dB to 7 DB")
    assert {float(row["snr"]) for row in record(tmp_path / "out")} == {-3, 7}
    with pytest.raises(asr.AsrError, match="from -50 to 100 dB"):
        asr.mix(speech.test, tmp_path / "other", noise="pink", snr="5 m")


def test_only_an_earlier_copy_is_replaced(speech, tmp_path):
    asr.mix(speech.test, tmp_path / "out", noise="pink", snr=5)
    asr.mix(speech.test, tmp_path / "out", noise="pink", snr=7)
    assert {row["snr"] for row in record(tmp_path / "out")} == {"7.0"}
    toy.write_kaldi(tmp_path / "other", 12, seed=1)
    before = recordings(tmp_path / "other")
    with pytest.raises(asr.AsrError, match="belongs to another corpus"):
        asr.mix(speech.test, tmp_path / "other", noise="pink")
    with pytest.raises(asr.AsrError, match="inside the corpus"):
        asr.mix(tmp_path / "out", tmp_path / "out", noise="pink")
    np.testing.assert_equal(recordings(tmp_path / "other"), before)


def test_what_cannot_be_read_is_reported_and_counted(tmp_path, cli):
    toy.write_kaldi(tmp_path / "data", 4)[1][1].write_text("no audio")
    done = cli("mix", tmp_path / "data", "--noise", "babble", "--out", tmp_path / "out")
    assert done.code == 1 and "3 copied, and 1 skipped" in done.out and "not readable as audio" in done.err
    assert len(record(tmp_path / "out")) == len(recordings(tmp_path / "out")) == 3


def test_a_long_noise_is_read_only_where_it_is_needed(tmp_path):
    soundfile.write(tmp_path / "long.wav", ramp := np.linspace(-0.9, 0.9, 800_000), 8000, "FLOAT")
    stretch = recorded_noise(Audio(str(tmp_path / "long.wav")), "long").stretch(0.5, 8000, 8000)
    np.testing.assert_allclose(stretch / 32768, ramp[395_960:403_960], atol=1e-5)


@pytest.mark.parametrize("rt60", [0.25, 0.6])
def test_a_simulated_room_decays_as_asked_and_its_microphones_differ(rt60):
    response = simulated_response(1, rt60, 1.5, 2, 8000)
    assert reverberation_time(response[:, 0], 8000) == pytest.approx(rt60, rel=0.1)
    assert abs(np.corrcoef(response.T)[0, 1]) < 0.8


def test_reverberation_time_is_that_of_a_known_decay():
    response = RANDOM.normal(size=16000) * 10 ** (-3 * np.arange(16000) / 8000 / 0.7)
    assert reverberation_time(response, 8000) == pytest.approx(0.7, rel=0.05)


def test_a_room_moves_no_time_and_keeps_the_level():
    click, response = np.eye(1, 4000, 1000)[0], np.concatenate([np.zeros(300), [0.5], RANDOM.normal(0, 0.02, 900)])
    heard = reverberated(click, response)
    assert np.abs(heard).argmax() == 1000 and heard @ heard == pytest.approx(1)


@pytest.mark.parametrize("name", CHANNELS)
def test_a_channel_changes_the_sound_but_not_its_times(name):
    speech = 32768 * toy.speak(["one", "two", "three"], rate=16000, noise=0.01)[0].astype(np.float32)
    heard, rate = Condition(channel=CHANNELS[name]).apply(speech, 16000)
    before, after = (
        np.abs(x[: len(x) // n * n]).reshape(-1, n).mean(axis=1) for x, n in ((speech, 80), (heard, rate // 200))
    )
    lag = np.correlate(after - after.mean(), before - before.mean(), "full").argmax() - len(before) + 1
    assert abs(lag) <= 1 and len(heard) / rate == pytest.approx(len(speech) / 16000, abs=1e-3)
    assert rate != 16000 or np.abs(heard - speech).max() > 100


def test_the_telephone_keeps_only_its_band():
    time = np.arange(16000) / 16000
    heard = toy.telephone(sum(1000 * np.sin(2 * np.pi * hertz * time) for hertz in (50, 1000, 5000)), 16000)
    levels = 20 * np.log10(np.abs(np.fft.rfft(heard))[[50, 1000, 3000]] / 4e6)  # 5 kHz would fold to 3
    assert len(heard) == 8000 and abs(levels[1]) < 1 and levels[[0, 2]].max() < -15


@pytest.mark.parametrize("make", [synthesis.noise, synthesis.tune])
def test_synthesised_sounds_differ_and_never_fall_silent(make):
    sounds = np.array([make(seed, 8000) for seed in range(30)])
    assert np.isfinite(sounds).all() and sounds.reshape(30, -1, 800).std(axis=2).min() > 1e-3
    assert np.abs(np.corrcoef(sounds) - np.eye(30)).max() < 0.5


def test_a_recipe_mixes_its_sets_and_pairs_them_with_their_originals(speech, noises, tmp_path):
    recipe = write_lines(
        tmp_path / "r.yaml",
        [
            "corpus:",
            "  sets:",
            f"    train: {{folder: {speech.train}}}",
            f"    test: {{folder: {speech.test}}}",
            "    multi: {of: train, noise: [noises, white], snr: '-5:10'}",
            "    noisy: {of: test, noise: noises, snr: 0}",
            "    unused: {of: test, noise: nowhere}",
            "tests: [test, noisy]",
            "systems: {clean: baseline-tuned, multi: {extends: baseline-tuned, train: multi}}",
        ],
    )
    errors = {(row["system"], row["test"]): row["errors"] for row in asr.run(recipe, tmp_path / "run")["rows"]}
    assert errors["clean", "test"] == 0 and errors["multi", "noisy"] < errors["clean", "noisy"] / 2


def test_a_set_and_its_copy_train_together_as_different_speakers(speech, tmp_path):
    asr.mix(speech.test, tmp_path / "noisy", noise="white")
    clean, both = (
        read_corpus(speech.test),
        joined({"a": read_corpus(speech.test), "b": read_corpus(tmp_path / "noisy")}),
    )
    assert len({u.id for u in both.utterances}) == 2 * len(clean.utterances)
    assert len({u.speaker for u in both.utterances}) == 2 * len({u.speaker for u in clean.utterances})
    assert {u.source or u.id for u in both.utterances} == {u.id for u in clean.utterances}


@pytest.mark.parametrize(("seed", "rt60", "distance"), [(0, 0.3, 0.2), (1, 0.7, 0.3), (2, 0.5, 0.5), (3, 0.4, 2.5)])
@pytest.mark.parametrize("lowest", [-25, -35])
def test_a_regression_over_a_rooms_decay_gives_its_rt60(seed, rt60, distance, lowest):
    energies = np.square(simulated_response(seed, rt60, distance, 1, 8000)[:, 0], dtype=float)
    curve = 10 * np.log10(energies[::-1].cumsum()[::-1] / energies.sum())
    taps = np.flatnonzero((curve <= -5) & (curve >= lowest))
    assert -60 / np.polyfit(taps / 8000, curve[taps], 1)[0] == pytest.approx(rt60, rel=0.05)
