"""The short-time Fourier transform and its inverse, for stages that change a sound and hand it on as samples."""

import numpy as np

from asr.kernels import Array


def stft(samples: Array, hop: int, overlap: int) -> Array:
    """complex64 [..., frame, bin], of float32 [..., sample]. A frame is `overlap` hops long."""
    from scipy.fft import rfft

    lead = (overlap - 1) * hop
    padding = [(0, 0)] * (samples.ndim - 1) + [(lead, lead + -samples.shape[-1] % hop)]
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(samples, padding, "symmetric"), overlap * hop, axis=-1)
    return rfft(frames[..., ::hop, :] * _window(overlap * hop))


def istft(spectrum: Array, hop: int, overlap: int, length: int) -> Array:
    from scipy.fft import irfft

    frames = irfft(spectrum, overlap * hop) * (_window(overlap * hop) * np.float32(2 / overlap))
    count = frames.shape[-2] - overlap + 1
    parts = [frames[..., overlap - 1 - n :, n * hop : (n + 1) * hop][..., :count, :] for n in range(overlap)]
    return np.add.reduce(parts).reshape(*frames.shape[:-2], -1)[..., :length].astype(np.float32, copy=False)


def power_of(spectrum: Array) -> Array:
    """Never zero, so that it can be divided by."""
    return spectrum.real**2 + spectrum.imag**2 + np.float32(1e-6)


def _window(size: int) -> Array:
    """A sine, whose squares add up to half the overlap."""
    return np.sin(np.pi * (np.arange(size) + 0.5) / size).astype(np.float32)
