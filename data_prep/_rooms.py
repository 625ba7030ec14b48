"""The rooms of the `reverberant` sets and of the ready digits. No library's next release can change them."""

import numpy as np

from asr.kernels import Array

_SOUND = 343.0  # m/s


def room_response(random: np.random.RandomState, decay: float, distance: float, rate: int) -> Array:
    """Of a box of random size, by Allen and Berkley's (1979) images. It begins with the direct sound.

    It falls by 60 dB in `decay` seconds. The microphone is `distance` metres away, which may be up to 3.
    """
    size = random.uniform([4, 4, 2.4], [9, 7, 3.5])
    while True:
        source, direction = random.uniform(0.4, size - 0.4), random.normal(size=3)
        microphone = source + distance * direction / np.linalg.norm(direction)
        if ((microphone > 0.2) & (microphone < size - 0.2)).all():
            break
    reach, squares = _SOUND * decay + distance, np.zeros(1)
    for length, origin, target in zip(size, source, microphone):
        rooms = np.arange(-int(reach / length) - 1, int(reach / length) + 2)
        images = rooms * length + np.where(rooms % 2, length - origin, origin)  # every other one is mirrored
        squares = np.add.outer(squares, (images - target) ** 2).ravel()
    paths = np.sqrt(squares[squares < reach**2])
    delays = (paths - distance) / _SOUND
    # Random signs keep the dense late reflections from adding up to a constant.
    amplitudes = distance / paths * 10 ** (-3 * delays / decay) * random.choice([-1, 1], len(paths))
    return np.bincount(np.rint(delays * rate).astype(int), amplitudes)
