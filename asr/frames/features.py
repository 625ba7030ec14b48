"""What the front end hands to the rest."""

from dataclasses import dataclass, replace

from asr.kernels import Array


@dataclass(frozen=True)
class Features:
    """The frames of one recording."""

    values: Array  # float32 [frame, column]
    times: Array  # [frame]; seconds at which each frame starts
    snr: Array  # [frame]; dB
    shift: float  # seconds from frame to frame at the fixed rate
    length: float  # seconds that one frame covers
    duration: float  # seconds of audio
    bits: int = 0  # size of the stream, if the frames went through a coder
    bridged: Array | None = None  # bool [frame]: the static features are made up
    gain_db: float = 0.0  # by the conditioner
    has_snr: bool = True  # stored features do not, and theirs is zero

    def __len__(self) -> int:
        return len(self.values)

    @property
    def lag(self) -> float:
        """Seconds from a frame's start to the boundary before it, which is midway between two frames' centres."""
        return (self.length - self.shift) / 2

    def within(self, start: float, end: float) -> slice:
        """The frames whose centres lie between two times."""
        first, last = self.times.searchsorted((start - self.length / 2 - 1e-6, end - self.length / 2 - 1e-6))
        return slice(int(first), int(last))

    def at(self, rows: Array, offset: float = 0.0) -> "Features":
        """Only these frames, with times that are later by `offset`."""
        bridged = None if self.bridged is None else self.bridged[rows]
        times = offset + self.times[rows]
        return replace(self, values=self.values[rows], times=times, snr=self.snr[rows], bridged=bridged)
