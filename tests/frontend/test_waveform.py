"""Dereverberation and beamforming."""

import numpy as np
import pytest
import soundfile
import toy
from scipy.signal import lfilter

import asr
from asr.analysis.stft import istft, stft
from asr.augment.rooms import reverberated
from asr.frontend.beamforming import DelayAndSum, delays
from asr.frontend.dereverberation import TailSuppression, Wpe, prediction_errors
from asr.frontend.waveform import Waveform

RANDOM = np.random.default_rng(0)
ALL = {"wpe": {}, "delay_and_sum": {}, "tail": {}}


def bursts(seconds, rate=8000):
    """Noise that comes and goes as syllables do."""
    levels = RANDOM.lognormal(0, 1, 8 * seconds) * (RANDOM.random(8 * seconds) < 0.5)
    return (1000 * RANDOM.normal(size=seconds * rate) * levels.repeat(rate // 8)).astype(np.float32)


def room(rt60, microphones=1, rate=8000):
    taps = np.arange(int(rt60 * rate))[:, None]
    tail = RANDOM.normal(0, 0.05, (len(taps), microphones)) * 10 ** (-3 * taps / rate / rt60)
    return np.vstack([np.ones(microphones), tail]).astype(np.float32)


def decibels(samples):
    return 10 * np.log10(np.mean(np.square(samples, dtype=float)))


@pytest.mark.parametrize(("length", "hop", "overlap"), [(1000, 64, 4), (1024, 64, 2), (300, 50, 4)])
def test_the_inverse_transform_gives_the_samples_back(length, hop, overlap):
    samples = RANDOM.normal(size=(2, length)).astype(np.float32)
    np.testing.assert_allclose(istft(stft(samples, hop, overlap), hop, overlap, length), samples, atol=1e-5)


def test_wpe_solves_the_weighted_least_squares_of_each_bin():
    heard = (RANDOM.normal(size=(3, 2, 200)) + 1j * RANDOM.normal(size=(3, 2, 200))).astype(np.complex64)
    heard = lfilter([1], [1, 0, -0.5j], heard).astype(np.complex64)
    for band, found in zip(heard, prediction_errors(heard, taps=3, delay=2, iterations=2)):
        past = np.array([[band[c, t - lag] * (t >= lag) for c in (0, 1) for lag in (2, 3, 4)] for t in range(200)])
        errors = band.T
        for _ in range(2):
            weights = np.mean(np.abs(errors) ** 2, axis=1, keepdims=True) ** -0.5
            errors = band.T - past @ np.linalg.lstsq(weights * past, weights * band.T, rcond=None)[0]
        np.testing.assert_allclose(found, errors.T, atol=5e-3)


@pytest.mark.parametrize(("stage", "microphones", "gain_db"), [(Wpe(), 1, 2), (Wpe(), 2, 5), (TailSuppression(), 1, 3)])
def test_pauses_in_a_room_get_quieter_and_dry_sound_stays(stage, microphones, gain_db):
    dry = bursts(12)
    heard = np.ascontiguousarray(reverberated(dry, room(0.6, microphones)).T)
    in_pause = np.convolve(dry != 0, np.ones(500))[: len(dry)] == 0
    before, after = (decibels(x[0, ~in_pause]) - decibels(x[0, in_pause]) for x in (heard, stage.apply(heard, 8000)))
    assert after > before + gain_db
    assert np.std(stage.apply(dry[None], 8000)[0] - dry) < 0.18 * np.std(dry)


@pytest.mark.parametrize("lag", [-11.5, 0, 3.25])
def test_delay_and_sum_finds_the_speaker_and_halves_the_noise(lag):
    speech = lfilter([1, 2, 1], [1], bursts(4)).astype(np.float32)
    later = np.fft.irfft(np.fft.rfft(speech) * np.exp(-2j * np.pi * lag * np.fft.rfftfreq(len(speech))))
    channels = (np.array([speech, later]) + RANDOM.normal(0, speech.std(), (2, len(speech)))).astype(np.float32)
    assert delays(stft(channels, 256, 2), 32) == pytest.approx([0, lag], abs=0.15)
    summed = DelayAndSum().apply(channels, 8000)[0]
    assert decibels(channels[0] - speech) - decibels(summed - speech) == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize("length", [1, 90, 3000, 30000])
@pytest.mark.parametrize("kind", ["silent", "equal channels", "one dead"])
def test_odd_recordings_come_through(length, kind):
    samples = bursts(4)[:length, None] * {"silent": [0, 0], "equal channels": [1, 1], "one dead": [0, 1]}[kind]
    heard = Waveform(**ALL).apply(samples.astype(np.float32), 8000)
    assert heard.shape == (length,) and np.abs(heard).max() <= 2 * np.abs(samples).max() + 1e-3


@pytest.mark.parametrize("stage", ["wpe", "tail"])
def test_channels_of_opposite_sign_do_not_cancel(stage):
    speech, waveform = bursts(2).astype(np.float32), Waveform(**{stage: {}})
    heard = waveform.apply(np.column_stack([speech, -speech]), 8000)
    assert decibels(heard) == pytest.approx(decibels(waveform.apply(speech[:, None], 8000)), abs=1)


def test_any_model_takes_the_stages_and_keeps_them(model, tmp_path, caplog):
    speech = toy.speak(said := ["two", "one", "four", "three"])[0]
    soundfile.write(tmp_path / "far.wav", np.column_stack([speech, np.roll(speech, 13)]), 8000)  # 300 Hz cancels
    asr.load(model, settings={"frontend.waveform.delay_and_sum": {}}).save(tmp_path / "m.asr")
    plain, summed = (asr.decode(source, tmp_path / "far.wav")[0] for source in (model, tmp_path / "m.asr"))
    assert summed.text.split() == said and summed.score > plain.score + 100
    asr.decode(tmp_path / "m.asr", tmp_path / "far.wav", channel=0)
    assert "delay_and_sum has no effect" in caplog.text


def test_training_can_be_left_as_it_is(model, speech):
    models = [
        asr.train(
            "baseline-tuned", speech.train, settings={"frontend.waveform": {"tail": {"rt60": 1}, "in_training": heard}}
        )
        for heard in (False, True)
    ]
    plain, *means = (trained._core.hmms.mixtures.means for trained in (asr.load(model), *models))
    assert [np.allclose(found, plain, atol=1e-3) for found in means] == [True, False]
    assert all(asr.info(trained)["frontend"]["waveform"]["tail"]["rt60"] == 1 for trained in models)
