"""The digital silence around a recording is found to the sample."""

import numpy as np
import pytest

from asr.audio.recording import Audio
from asr.audio.silence import sounding


@pytest.mark.parametrize("seed", range(24))
def test_it_is_found_to_the_sample(seed):
    random = np.random.default_rng(seed)
    rate, channels = int(random.choice([1000, 8000, 11025])), 1 + seed % 2
    sound = random.integers(2, 3000, (random.integers(1, rate), channels))
    sound[len(sound) // 3 : len(sound) // 2] *= len(sound) < 9  # a dropout within it is no end
    before, after = (int(random.choice([0, rate // 40, rate, 65 * rate + 7])) for _ in "ab")
    dither = seed % 3 == 0
    pads = [dither * random.choice([-1, 1], (size, channels)) for size in (before, after)]
    samples = np.vstack([pads[0], sound, pads[1]]).astype(np.int16)
    start, end = sounding(Audio.of(samples, rate), rate, len(samples) / rate)
    assert (round(start * rate), round(end * rate)) == (before, before + len(sound))


def test_a_few_zeros_and_a_very_quiet_recording_are_kept():
    samples = np.random.default_rng(0).normal(0, 1e-6, 8000)
    samples[:100] = samples[-100:] = 0
    assert sounding(Audio.of(samples, 8000), 8000, 1.0) == (0, 1)


def test_the_faint_first_samples_of_a_sound_are_kept_after_zeros():
    samples = np.concatenate([np.zeros(4000), [1, 0, -1], np.full(3997, 500)]).astype(np.int16)
    assert sounding(Audio.of(samples, 8000), 8000, 1.0) == (0.5, 1)
