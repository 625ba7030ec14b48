"""Noises and tunes made at random. They cover more kinds of sound than any few recordings do."""

import numpy as np

from asr.kernels import Array

SECONDS = 8  # of each
_CONTROL_RATE = 200  # Hz, of envelopes and pitch curves
_TABLE = 2048  # samples in one period of a wave
_SCALES = (0, 2, 4, 5, 7, 9, 11), (0, 2, 3, 5, 7, 8, 10), (0, 3, 5, 7, 10)  # semitones

Random = np.random.RandomState


def coloured(slope: float, random: Random, length: int, rate: int) -> Array:
    """Gaussian noise whose power falls as frequency to this power, above 20 Hz: 0 is white, and 1 is pink."""
    spectrum = np.fft.rfft(random.standard_normal(length))
    return np.fft.irfft(spectrum / np.maximum(np.arange(len(spectrum)), 20 * length / rate) ** (slope / 2), length)


def noise(seed: int, rate: int) -> Array:
    """One to three layers, each like wind or water, an engine, calls and alarms, or knocks and crackles."""
    random = Random(seed)
    kinds = random.choice(4, random.randint(1, 4), p=[0.45, 0.15, 0.2, 0.2])
    layers = [(_rushing, _engine, _calls, _impacts)[kind](random, rate) for kind in kinds]
    return _mixed(layers, random)


def tune(seed: int, rate: int) -> Array:
    """A melody, perhaps with chords, a bass and a drum."""
    random = Random(seed)
    beat, scale = random.uniform(0.12, 0.4), np.array(_SCALES[random.randint(len(_SCALES))]) + random.uniform(0, 12)
    parts = [(random.uniform(130, 440), 1), *[(130, 4)] * 3 * random.randint(2), *[(55, 2)] * random.randint(2)]
    layers = [_voice(random, rate, lowest * 2 ** (scale / 12), beats * beat) for lowest, beats in parts]
    if random.rand() < 0.5:
        hits = np.exp(-(_clock() % (beat * random.randint(1, 3))) / random.uniform(0.015, 0.08))
        layers.append(_shaped(random, _hiss(random, rate), rate) * _at_rate(hits, rate))
    return _mixed(layers, random)


def reshaped(samples: Array, rate: int, random: Random) -> Array:
    """With another smooth spectrum, so that one recording stands for many."""
    from scipy.signal import oaconvolve

    response = np.fft.fftshift(np.fft.irfft(_gains(random, np.fft.rfftfreq(256, 1 / rate), random.uniform(-3, 3), 5)))
    return oaconvolve(samples, (response * np.hanning(256)).astype(np.float32), "same")


def _rushing(random: Random, rate: int) -> Array:
    """Steady, swelling or pulsing."""
    pulses = (1 + np.sin(2 * np.pi * _log_uniform(random, 1, 25) * _clock())) ** random.uniform(1, 4) + 0.1
    swell = np.exp(random.uniform(0, 0.9) * _wandering(random, _log_uniform(random, 0.1, 3)))
    return _shaped(random, _hiss(random, rate), rate) * _at_rate(swell * (pulses if random.rand() < 0.2 else 1), rate)


def _engine(random: Random, rate: int) -> Array:
    pitch = _log_uniform(random, 25, 400) * np.exp(_log_uniform(random, 0.001, 0.2) * _wandering(random, 0.7))
    return _shaped(random, _tone(random, pitch, rate), rate)


def _calls(random: Random, rate: int) -> Array:
    """Tones that glide and stop, from a cry to a bird's chirp."""
    length = _log_uniform(random, 0.08, 1.5)
    pitch = _log_uniform(random, 330, 3500) * np.exp(random.uniform(0, 0.25) * _wandering(random, 2 / length))
    envelope = np.clip(3 * _wandering(random, 1 / length) - random.uniform(-1, 2), 0, 1)
    return _tone(random, pitch, rate) * _at_rate(envelope, rate)


def _impacts(random: Random, rate: int) -> Array:
    from scipy.signal import oaconvolve

    count, decay = round(SECONDS * _log_uniform(random, 0.7, 100)), _log_uniform(random, 0.001, 0.06) * rate
    hits, taps = np.zeros(SECONDS * rate, np.float32), np.arange(round(6 * decay))
    hits[random.randint(len(hits), size=count)] = random.lognormal(0, 0.7, count)
    ringing = np.sin(np.outer(taps, random.uniform(0.03, 2.5, 4))).sum(axis=1) * random.randint(2)
    body = (ringing + random.uniform(0.1, 1) * random.standard_normal(len(taps))) * np.exp(-taps / decay)
    return _shaped(random, oaconvolve(hits, body.astype(np.float32), "same"), rate)


def _voice(random: Random, rate: int, pitches: Array, length: float) -> Array:
    """One line of notes, plucked or held."""
    clock = _clock()
    steps = (clock / length).astype(int)
    notes = np.maximum.accumulate(np.arange(steps[-1] + 1) * (random.rand(steps[-1] + 1) < 0.7))[steps]
    degrees = np.abs(np.cumsum(random.randint(-3, 4, steps[-1] + 1)) % (4 * len(pitches)) - 2 * len(pitches))[notes]
    vibrato = 1 + random.uniform(0, 0.01) * np.sin(2 * np.pi * 5.5 * clock)
    since = clock - notes * length
    envelope = np.exp(-since / _log_uniform(random, 0.1, 3)) * np.minimum(since / _log_uniform(random, 0.004, 0.06), 1)
    pitch = pitches[degrees % len(pitches)] * 2 ** (degrees // len(pitches)) * vibrato
    return _tone(random, pitch, rate) * _at_rate(envelope, rate)


def _tone(random: Random, pitch: Array, rate: int) -> Array:
    """Of a random timbre, with no harmonic above half the rate. `pitch` is in Hz, at the control rate."""
    orders = np.arange(1, np.clip(int(rate / 2 / pitch.max()), 1, _TABLE // 2 - 1) + 1)
    heights = orders ** -random.uniform(0.3, 2) * random.lognormal(0, 0.6, len(orders))
    wave = np.fft.irfft(np.append(0, heights * np.exp(2j * np.pi * random.rand(len(orders)))), _TABLE)
    return wave.astype(np.float32)[np.cumsum(_at_rate(pitch * _TABLE / rate, rate), dtype=float).astype(int) % _TABLE]


def _hiss(random: Random, rate: int) -> Array:
    return random.uniform(-1, 1, SECONDS * rate).astype(np.float32)  # filtering makes it Gaussian


def _shaped(random: Random, samples: Array, rate: int) -> Array:
    from scipy.fft import irfft, rfft

    gains = _gains(random, np.fft.rfftfreq(len(samples), 1 / rate), random.uniform(-7, 1), 6)
    return irfft(rfft(samples) * gains.astype(np.float32), len(samples))


def _gains(random: Random, hertz: Array, slope_db: float, spread_db: float) -> Array:
    """A smooth response with this slope in each octave, and bumps of this deviation."""
    octaves = np.arange(0, 9, 0.75)
    decibels = slope_db * octaves + random.normal(0, spread_db, len(octaves))
    return np.interp(hertz, np.append(0, 60 * 2**octaves), np.append(0, 10 ** (decibels / 20)))


def _mixed(layers: list[Array], random: Random) -> Array:
    """At random levels, over a faint hiss, so that no stretch is silent."""
    total = np.sum([layer * np.float32(random.lognormal(0, 0.6) / (layer.std() + 1e-20)) for layer in layers], axis=0)
    return (total + 0.005 * random.uniform(-1, 1, len(total))).astype(np.float32)


def _clock() -> Array:
    return np.arange(SECONDS * _CONTROL_RATE) / _CONTROL_RATE


def _wandering(random: Random, hertz: float) -> Array:
    """A curve of about unit deviation that turns so often in a second, at the control rate."""
    turns = np.cumsum(random.uniform(0.3, 1.7, round(4 * SECONDS * hertz) + 3)) / hertz - 1.7 / hertz
    return np.interp(_clock(), turns, random.standard_normal(len(turns)))


def _at_rate(control: Array, rate: int) -> Array:
    return np.interp(np.arange(SECONDS * rate) / rate, _clock(), control).astype(np.float32)


def _log_uniform(random: Random, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))
