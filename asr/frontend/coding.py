"""Distributed recognition: a split vector quantiser, its bit stream, and frame repetition at the server."""

from collections.abc import Sequence

import numpy as np

from asr.base.errors import AsrError
from asr.base.options import Options, option
from asr.frames.placing import Placer
from asr.frames.vfr import Variable
from asr.kernels import Array, kernel


class Coder(Options):
    """Sends the static features as a bit stream, two columns to a codebook."""

    bits: tuple[int, ...] = option((6, 6, 6, 6, 6, 6, 8), "Bits for each pair of columns.", min_length=1)
    bit_rate: float | None = option(None, "Bits a second that a VFR placer is steered to stay within.", gt=0)
    discard: tuple[int, ...] = option((12,), "Columns, from 0, that the server does not use. Aurora-2 drops c0.")


def train_codebooks(coder: Coder, static: Array) -> Array:
    """[entry, column] by k-means, with a last row that holds each column's scale in the distance."""
    from scipy.cluster.vq import kmeans2

    if static.shape[1] != 2 * len(coder.bits) or not all(0 < bits <= 12 for bits in coder.bits):
        raise AsrError(f"frontend.coder.bits needs one number from 1 to 12 for each two of {static.shape[1]} columns")
    books = np.zeros(((1 << max(coder.bits)) + 1, static.shape[1]), np.float32)
    books[-1] = 1
    books[-1, -2:] = 1 / np.maximum(static[:, -2:].std(axis=0), 1e-3)  # c0 and log energy differ in scale
    for pair, bits in enumerate(coder.bits):
        columns = slice(2 * pair, 2 * pair + 2)
        points = np.unique(static[:, columns] * books[-1, columns], axis=0).astype(np.float64)
        seeds = points[np.random.default_rng(pair).choice(len(points), 1 << bits, replace=len(points) < 1 << bits)]
        centres = kmeans2(points, seeds, iter=20, minit="matrix")[0] if len(points) > len(seeds) else seeds
        books[: 1 << bits, columns] = centres / books[-1, columns]
    return books


class Codec:
    """A frame is its gap to the one before, in as few bits as the placer's range needs, then its indices."""

    def __init__(self, coder: Coder, codebooks: Array, placer: Placer) -> None:
        self._coder, self._books = coder, codebooks
        self._shortest, longest = placer.gaps() if isinstance(placer, Variable) else (1, 1)
        self._widths = [(longest - self._shortest).bit_length(), *coder.bits]

    def frame_budget(self, seconds: float) -> int | None:
        rate = self._coder.bit_rate
        return None if rate is None else int(rate * seconds) // 8 * 8 // sum(self._widths)

    def encode(self, slots: Array, static: Array) -> bytes:
        """`slots` are the frames' positions in grid steps."""
        indices = _nearest(static, self._books, np.array(self._coder.bits))
        fields = np.column_stack([np.diff(slots, prepend=-1) - self._shortest, indices])
        bits = [field[:, None] >> _powers(width) & 1 for field, width in zip(fields.T, self._widths)]
        return np.packbits(np.hstack(bits).astype(np.uint8)).tobytes()

    def decode(self, stream: bytes) -> tuple[Array, Array]:
        """The slots, and the columns that the server uses."""
        bits, size = np.unpackbits(np.frombuffer(stream, np.uint8)), sum(self._widths)
        frames = bits[: len(bits) // size * size].reshape(-1, size)
        parts: Sequence[Array] = np.split(frames, np.cumsum(self._widths[:-1]), axis=1)
        gaps, *indices = (part @ (1 << _powers(part.shape[1])) for part in parts)
        static = np.hstack([self._books[index, 2 * pair : 2 * pair + 2] for pair, index in enumerate(indices)])
        used = [column for column in range(static.shape[1]) if column not in self._coder.discard]
        return np.cumsum(gaps + self._shortest) - 1, static[:, used]


def _powers(width: int) -> Array:
    return np.arange(width - 1, -1, -1)


@kernel
def _nearest(static: Array, books: Array, bits: Array) -> Array:
    """[frame, pair of columns]: the nearest entry of that pair's codebook. The last row of `books` has the scales."""
    indices = np.zeros((len(static), len(bits)), np.int64)
    for pair in range(len(bits)):
        a, b = 2 * pair, 2 * pair + 1
        scale_a, scale_b = books[-1, a], books[-1, b]
        xs, ys = books[: 1 << bits[pair], a] * scale_a, books[: 1 << bits[pair], b] * scale_b
        for t in range(len(static)):
            x = static[t, a] * scale_a
            y = static[t, b] * scale_b
            least = np.float32(1e30)
            for entry in range(len(xs)):
                distance = (xs[entry] - x) ** 2 + (ys[entry] - y) ** 2
                if distance < least:
                    least = distance
                    indices[t, pair] = entry
    return indices


def nearest_frames(starts: Array, wanted: Array) -> Array:
    """For each wanted position, the index of the nearest received frame."""
    return np.searchsorted((starts[1:] + starts[:-1]) / 2, wanted)
