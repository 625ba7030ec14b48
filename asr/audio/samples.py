"""Arrays of samples: their type, scale and shape, mixing their channels down, and their rate."""

from collections.abc import Iterable, Iterator
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from asr.base import limits
from asr.base.errors import UtteranceError
from asr.kernels import Array

FULL_SCALE = 32768.0  # of the samples that the front end takes
_LOUDEST = 16.0  # floats may overshoot 1, but beyond this they are on some integer's scale
_OPPOSED = -0.5  # the correlation below which a channel counts as inverted


def as_samples(given: ArrayLike) -> Array:
    """float32 [sample, channel] within +-1, from floats, or from integers at their type's full scale."""
    try:
        samples = np.asarray(given)
    except (ValueError, TypeError, RuntimeError) as error:
        raise UtteranceError(f"the samples are no array of numbers ({error}); give a NumPy array") from None
    samples = samples[:, None] if samples.ndim == 1 else samples
    # A short piece may have fewer samples than channels, but no more channels than surround sound has.
    if samples.ndim != 2 or not 0 < samples.shape[1] <= min(max(len(samples), 8), limits.CHANNELS):
        raise UtteranceError(f"samples of shape {samples.shape}: give [sample] or [sample, channel]; transpose them")
    if samples.dtype.kind == "f":
        if not np.isfinite(peak := np.abs(samples).max(initial=0)):
            raise UtteranceError("the samples hold NaN or infinity; none of them was taken")
        if peak > _LOUDEST:
            raise UtteranceError(f"the samples reach {peak:g}, but floats lie within +-1; divide by their full scale")
        return samples.astype(np.float32, copy=False)
    if samples.dtype.kind != "i" or samples.itemsize > 4 or _are_widened(samples):
        cure = "give floats within +-1, or an array of the type that they were recorded in, such as numpy.int16"
        raise UtteranceError(f"the scale of these samples cannot be told from their type, {samples.dtype}; {cure}")
    return samples.astype(np.float32) / (np.iinfo(samples.dtype).max + 1)


def _are_widened(samples: Array) -> bool:
    """Whether 32-bit integers hold 16-bit values. A faint 24-bit recording has zeros in its lowest byte instead."""
    return samples.itemsize == 4 and 1000 < np.abs(samples).max(initial=0) <= FULL_SCALE and bool((samples % 256).any())


def checked_rate(rate: object, name: str = "the samples") -> int:
    if not isinstance(rate, Real) or not limits.LOWEST_RATE <= float(rate) <= limits.HIGHEST_RATE:
        span = f"{limits.LOWEST_RATE:,} to {limits.HIGHEST_RATE:,} Hz"
        raise UtteranceError(f"{name}: a rate of {rate!r} Hz is outside the limits of {span}; correct it")
    return round(float(rate))


class Downmix:
    """The mean of the channels. One that opposes the first is inverted, or a balanced microphone's would cancel.

    Each sample is decided by all those up to it, so a stream gives the same result in pieces of any size.
    """

    def __init__(self) -> None:
        self._sums: dict[int, Array] = {}  # by the number of channels: [power or product with the first, 1, channel]

    def __call__(self, samples: Array) -> Array:
        """From [sample, channel] to [sample]."""
        if (channels := samples.shape[1]) == 1:
            return samples[:, 0]
        before = self._sums.get(channels, np.zeros((2, 1, channels)))
        sums = np.hstack([before, [samples * samples, samples * samples[:, :1]]]).cumsum(axis=1)
        self._sums[channels], (powers, products) = sums[:, -1:].copy(), sums[:, 1:]
        return np.where(products < _OPPOSED * np.sqrt(powers * powers[:, :1]), -samples, samples).mean(axis=1)


def mix_down(samples: Array) -> Array:
    """`Downmix` of a whole recording. It goes in blocks, since the running sums take several times its memory."""
    if samples.shape[1] == 1:
        return samples[:, 0]
    return np.concatenate(list(map(Downmix(), np.array_split(samples, 1 + (len(samples) >> 14)))))


def resample(samples: Array, source_rate: float, rate: int) -> Array:
    if source_rate == rate:
        return samples
    import soxr

    return soxr.resample(samples, source_rate, rate)


def converted(pieces: Iterable[Array], source: tuple[int, int], wanted: tuple[int, int]) -> Iterator[Array]:
    """A stream of float32 [sample, channel] from one rate and number of channels to another."""
    import soxr

    (rate, channels), downmix = wanted, Downmix()
    resampler = soxr.ResampleStream(source[0], rate, channels)
    for piece in pieces:
        yield resampler.resample_chunk(piece if source[1] == channels else downmix(piece)[:, None].repeat(channels, 1))
    yield resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True)
