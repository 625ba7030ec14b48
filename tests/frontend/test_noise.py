"""Noise trackers and enhancers, and the levels and channels with which noise is mixed."""

import numpy as np
import pytest
from scipy import signal

from asr.augment import mixing
from asr.frontend.enhance import Subtraction, Wiener
from asr.frontend.noise import MinimumStatistics, QuantileDetector


def periodograms(levels, bins=129):
    """Of white noise whose power in frame t is levels[t]."""
    return (np.random.default_rng(0).exponential(size=(len(levels), bins)) * np.array(levels)[:, None]).astype(
        np.float32
    )


def decibels(ratio):
    return 10 * np.log10(ratio)


def test_minimum_statistics_is_nearly_unbiased_ignores_bursts_and_follows_a_step():
    levels = np.repeat([1.0, 10.0], 600)
    bursts = np.where((np.arange(1200) % 60 > 30), 300, 1)
    for power, tolerance in ((periodograms(levels), 1.0), (periodograms(levels * bursts), 2.5)):
        noise = MinimumStatistics().track(power, 0.016)
        assert abs(decibels(noise[200:600].mean())) < tolerance
        assert abs(decibels(noise[850:].mean() / 10)) < tolerance


@pytest.mark.parametrize("forgetting", [0.05, 0.95])
def test_the_quantile_detector_and_noise_update_follow_xiong(forgetting):
    power, tracker = periodograms([1] * 60 + [100] * 40 + [1.5] * 60), QuantileDetector(forgetting=forgetting)
    level = np.pad(decibels(power.sum(axis=1)), 10, mode="symmetric")
    background, noise, expected, speech = np.median(level[:21]), power[:10].mean(axis=0), [], []
    for t, frame in enumerate(power):
        ordered = np.sort(level[t : t + 21])
        speech.append(ordered[18] - background > 6)
        if not speech[-1]:
            background, noise = ordered[10], forgetting * noise + (1 - forgetting) * frame
        expected.append(noise)
    assert all(speech[60:100]) and not any(speech[:50] + speech[110:])
    np.testing.assert_array_equal(tracker.detect(power), speech)
    np.testing.assert_allclose(tracker.track(power, 0.01), expected, rtol=1e-3)


def test_gains_follow_their_equations():
    power, noise = periodograms([5] * 20, 9), periodograms([1] * 20, 9)[::-1].copy()
    np.testing.assert_allclose(
        Subtraction().gain(power, noise) * power, np.maximum(power - 1.1 * noise, 0.1 * power), rtol=1e-4
    )
    clean = 0
    for frame, level, gain in zip(power, noise, Wiener().gain(power, noise)):
        prior = 0.98 * clean / level + 0.02 * np.maximum(frame / level - 1, 0)
        np.testing.assert_allclose(np.sqrt(gain), np.maximum(prior / (1 + prior), 10**-0.75), rtol=1e-4)
        clean = gain * frame


@pytest.mark.parametrize("enhancer", [Subtraction(noise={"type": "quantile"}), Wiener()])
def test_enhancers_raise_the_snr_and_measure_it(enhancer):
    time = np.arange(24001)
    tone = 1414 * np.sin(time) * (abs(time - 16000) < 2000)
    noisy = (tone + 100 * np.random.default_rng(0).standard_normal(len(time))).astype(np.float32)
    result = enhancer.enhance(noisy, 8000)
    assert decibels(np.var(noisy - tone) / np.var(result.samples - tone)) > 4
    assert np.interp(16000, result.centres, result.snr) == pytest.approx(20, abs=2.5)
    np.testing.assert_allclose(Subtraction(alpha=0).enhance(noisy, 8000).samples, noisy, atol=0.01)


def response(channel, hertz):
    return 20 * np.log10(np.abs(np.fft.rfft(channel(signal.unit_impulse(8000, 1000))))[hertz])


def test_the_channels_have_the_standard_responses():
    np.testing.assert_allclose(response(mixing.g712, [100, 200, 3600]), [-32.8, -5.6, -5.8], atol=0.1)
    np.testing.assert_allclose(response(mixing.mirs, [300, 1000, 2000, 3000]) + 3.7, [-4.8, 0, 3.6, 5.7], atol=0.3)


def test_the_active_level_follows_p56():
    samples = 1000 * np.random.default_rng(0).standard_normal(24000) * (np.arange(24000) % 12000 < 4000)
    g, p, q, counts, since = np.exp(-1 / 240), 0, 0, np.zeros(15), np.full(15, 1600)
    for x in np.abs(samples) / 32768:
        p = g * p + (1 - g) * x
        q = g * q + (1 - g) * p
        since = np.where(q >= 2.0 ** np.arange(-15, 0), 0, since + 1)
        counts += since <= 1600
    levels = decibels(((samples / 32768) ** 2).sum() / counts[counts > 0])
    excess = levels - 20 * np.log10(2.0 ** np.arange(-15, 0))[counts > 0]
    j = np.argmax(excess <= 15.9)
    expected = levels[j] + (levels[j - 1] - levels[j]) * (15.9 - excess[j]) / (excess[j - 1] - excess[j])
    assert mixing.active_level(samples) == pytest.approx(expected, abs=1e-3)
    assert mixing.active_level(np.zeros(800)) == -100
