"""Rooms: simulating their impulse responses, and putting speech into them."""

from threading import Lock

import numpy as np

from asr.augment.mixing import rms_level
from asr.kernels import Array

_ARRAY_RADIUS = 0.1  # metres; several microphones lie on a level circle
_FROM_WALLS = 0.4  # metres
_MOST_REFLECTIONS = 70  # on one path. The images grow with its cube, and later ones are faint.
_OCTAVES = 125 * 2 ** np.arange(7)  # Hz
_DIRECT = 0.004  # seconds
_ONSET = 0.1  # of the peak: where a response begins, as in ISO 3382

_simulating = Lock()  # the library's settings are global


def simulated_response(
    seed: int, rt60: float, distance: float, microphones: int, rate: int, is_even: bool = True
) -> Array:
    """float32 [tap, microphone], of a box of random size whose walls absorb each octave differently."""
    import pyroomacoustics as pra

    random = np.random.RandomState(seed)
    size = random.uniform([3, 3, 2.3], [7, 6, 3.2]) * max(0.7 + rt60, 1)
    size[:2] = np.maximum(size[:2], distance + 4 * _FROM_WALLS)
    while True:
        source, direction = random.uniform(_FROM_WALLS, size - _FROM_WALLS), random.normal(0, [1, 1, 0.2])
        centre = source + distance * direction / np.linalg.norm(direction)
        if ((centre > _FROM_WALLS) & (centre < size - _FROM_WALLS)).all():
            break
    sabine = 0.161 * size.prod() / (2 * (size @ np.roll(size, 1)) * rt60)
    colour = np.exp(random.uniform(-0.1, 0.7) * np.linspace(-1, 1, 7) + random.normal(0, 0.15, 7))
    walls = pra.Material({"coeffs": list(1 - np.exp(-sabine * colour)), "center_freqs": list(_OCTAVES)})
    angles = random.uniform(0, 2 * np.pi) + 2 * np.pi * np.arange(microphones) / microphones
    circle = np.array([np.cos(angles), np.sin(angles), 0 * angles]) * min(_ARRAY_RADIUS, distance / 2)
    with _simulating:
        pra.constants.set("num_threads", 1)  # so that the sums are the same on every machine
        order = min(_MOST_REFLECTIONS, round(343 * rt60 / size.min()) + 3)
        room = pra.ShoeBox(size, fs=rate, materials=walls, max_order=order)
        room.add_source(source).add_microphone_array(centre[:, None] + circle * (microphones > 1)).compute_rir()
    length = min(len(taps) for (taps,) in room.rir)
    response = np.column_stack([taps[:length] for (taps,) in room.rir])
    response = response[_onset(response) :][: round((1.2 * rt60 + 0.01) * rate)]
    return (_evenly_decaying if is_even else _decaying_in)(rt60, response, rate).astype(np.float32)


def _evenly_decaying(rt60: float, response: Array, rate: int) -> Array:
    """An empty box dies away ever more slowly. After the direct sound, Schroeder's curve is made a straight line."""
    first = round(_DIRECT * rate)
    last = min(first + round(0.9 * rt60 * rate), len(response) * 9 // 10)  # at the very end, the curve plunges
    line = -60 * np.arange(last - first) / (rt60 * rate)
    for _ in range(12):
        curve = 10 * np.log10(_energy_left(response[:, 0])[first:last])
        gains = np.pad(line + curve[0] - curve, (first, len(response) - last), "edge")
        response = response * 10 ** (gains[:, None] / 40)  # half way, since the curve sums all that follows
    return response


def _decaying_in(rt60: float, response: Array, rate: int) -> Array:
    """An empty box does not decay quite as Sabine's formula says, so the response is faded by the difference."""
    for _ in range(3):
        excess = 1 / rt60 - 1 / reverberation_time(response[:, 0], rate)
        response = response * 10 ** (-3 * max(excess, -0.2 / rt60) * np.arange(len(response))[:, None] / rate)
    return response


def reverberation_time(response: Array, rate: int) -> float:
    """RT60, from the fall of Schroeder's curve between -5 and -25 dB."""
    left = _energy_left(response)
    first, last = np.searchsorted(-left, -left[0] * 10 ** np.array([-0.5, -2.5]))
    return float(3 * max(last - first, 1) / rate)


def _energy_left(response: Array) -> Array:
    return np.cumsum(np.square(response[::-1], dtype=np.float64))[::-1]


def dies_away(response: Array, rate: int) -> bool:
    """Even a cathedral has given most of its energy two seconds after the direct sound."""
    energies = np.square(response[_onset(response) :], dtype=np.float64)
    return bool(energies[2 * rate :].sum() < energies.sum() / 4)


def reverberated(samples: Array, response: Array) -> Array:
    """Convolve, keeping the length, the level and the timing of the direct sound. `response` may have microphones."""
    from scipy.signal import oaconvolve

    first = _onset(response)
    heard = oaconvolve(samples[:, None] if response.ndim > 1 else samples, response, axes=0)[first:][: len(samples)]
    return heard * 10 ** ((rms_level(samples) - rms_level(heard)) / 20)


def _onset(response: Array) -> int:
    heights = np.abs(response).reshape(len(response), -1).max(axis=1)
    return int((heights >= _ONSET * heights.max()).argmax())
