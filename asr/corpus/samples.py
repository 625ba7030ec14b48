"""Arrays of samples: their scale and their rate."""

from collections.abc import Iterable, Iterator

import numpy as np

from asr.base.kernels import Array


def as_floats(samples: Array) -> Array:
    """float32 within +-1, from floats or from signed integers at their type's full scale."""
    return samples.astype(np.float32) / (np.iinfo(samples.dtype).max + 1 if samples.dtype.kind == "i" else 1)


def resample(samples: Array, source_rate: float, rate: int) -> Array:
    if source_rate == rate:
        return samples
    import soxr

    return soxr.resample(samples, source_rate, rate)


def resampled_stream(pieces: Iterable[Array], source_rate: int, rate: int, channels: int) -> Iterator[Array]:
    """Of float32 [sample, channel]."""
    import soxr

    resampler = soxr.ResampleStream(source_rate, rate, channels)
    yield from map(resampler.resample_chunk, pieces)
    yield resampler.resample_chunk(np.zeros((0, channels), np.float32), last=True)
