"""The fast Fourier transform of a strip of real frames, each in a lane.

A frame's even samples are taken as the real parts of a complex signal of half its size, and its odd samples as the
imaginary parts. That signal is transformed in place, and the spectra of the two halves are then told apart by symmetry.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from asr.kernels import Array, inner, u64
from asr.kernels.lanes import load, store


class Fourier(NamedTuple):
    cosines: Array  # [k up to size / 2]: of 2 pi k / size
    sines: Array
    order: Array  # [k under size / 2]: where the transform leaves its k-th value, which is k with its bits reversed


@cache
def fourier(size: int) -> Fourier:
    """`size` is a power of two."""
    angles = 2 * np.pi * np.arange(size // 2 + 1) / size
    order = np.zeros(1, np.int64)
    while len(order) < size // 2:
        order = np.concatenate([2 * order, 2 * order + 1])
    return Fourier(np.cos(angles).astype(np.float32), np.sin(angles).astype(np.float32), order)


@inner
def _transform(tables: Fourier, waves: Array) -> None:
    """Decimation in frequency. Value n has its real part in row 2n, and its imaginary part in the next."""
    apart = len(waves) // 2  # rows between the two values of a butterfly
    while apart >= 2:
        turn = len(waves) // (2 * apart)
        for first in range(0, len(waves), 2 * apart):
            for n in range(0, apart, 2):
                upper, lower = first + n, first + n + apart
                cosine, sine = tables.cosines[u64(n * turn)], tables.sines[u64(n * turn)]
                real = load(waves, upper, 0) - load(waves, lower, 0)
                store(waves, upper, 0, load(waves, upper, 0) + load(waves, lower, 0))
                imaginary = load(waves, upper + 1, 0) - load(waves, lower + 1, 0)
                store(waves, upper + 1, 0, load(waves, upper + 1, 0) + load(waves, lower + 1, 0))
                store(waves, lower, 0, cosine * real + sine * imaginary)
                store(waves, lower + 1, 0, cosine * imaginary - sine * real)
        apart //= 2


@inner
def power_spectra(tables: Fourier, waves: Array, spectra: Array) -> None:
    """spectra [bin, lane] from `waves` [sample, lane], which are used up."""
    _transform(tables, waves)
    half = len(tables.order)
    for k in range(half // 2 + 1):
        row, mirrored = 2 * tables.order[k], 2 * tables.order[(half - k) & (half - 1)]
        # Twice the spectra of the even samples and of the odd ones. Bin half - k has their conjugates.
        odd_real = load(waves, row + 1, 0) + load(waves, mirrored + 1, 0)
        odd_imaginary = load(waves, mirrored, 0) - load(waves, row, 0)
        turned_real = tables.cosines[k] * odd_real + tables.sines[k] * odd_imaginary
        turned_imaginary = tables.cosines[k] * odd_imaginary - tables.sines[k] * odd_real
        even_real = load(waves, row, 0) + load(waves, mirrored, 0)
        even_imaginary = load(waves, row + 1, 0) - load(waves, mirrored + 1, 0)
        real, imaginary = even_real + turned_real, even_imaginary + turned_imaginary
        store(spectra, k, 0, 0.25 * (real * real + imaginary * imaginary))
        real, imaginary = even_real - turned_real, even_imaginary - turned_imaginary
        store(spectra, half - k, 0, 0.25 * (real * real + imaginary * imaginary))
