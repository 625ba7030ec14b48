"""From the front end's features to the space that the Gaussians live in. Training and decoding both go this way."""

from dataclasses import dataclass

import numpy as np

from asr.acoustic.transforms import Projection, apply_affine
from asr.kernels import Array


@dataclass(frozen=True, eq=False)
class FrameSum:
    """The count and sum of a speaker's frames. They add up over utterances and shards, and fade in a stream."""

    frames: float = 0.0
    total: Array | float = 0.0

    @classmethod
    def of(cls, values: Array) -> "FrameSum":
        return cls(len(values), values.sum(axis=0, dtype=np.float64))

    def __add__(self, other: "FrameSum") -> "FrameSum":
        return FrameSum(self.frames + other.frames, self.total + other.total)

    def scaled(self, factor: float) -> "FrameSum":
        return FrameSum(factor * self.frames, factor * self.total)

    @property
    def mean(self) -> Array:
        return np.asarray(self.total / max(self.frames, 1), np.float32)


def into_model_space(
    features: Array, mean: Array | None, projection: Projection | None, transform: Array | None = None, stride: int = 1
) -> Array:
    """Remove the speaker's mean, project, and apply the speaker's transform. Neighbours are `stride` frames apart."""
    values = features if mean is None else features - mean
    values = projection.apply(values, stride) if projection else values
    return values if transform is None else apply_affine(transform, values)
