"""The hand-laid vector code, on this processor and as it is laid out for others."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from numba import njit

from asr.analysis import spectra
from asr.kernels import lanes, vectors
from asr.kernels.lanes import STRIP


def python(code, **environment):
    done = subprocess.run([sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("tiles", [vectors.AVX512_TILES, vectors.PORTABLE_TILES], ids=["avx-512", "portable"])
def test_either_tiling_is_the_matrix_product(tiles, monkeypatch):
    monkeypatch.setattr(vectors, "_tiles", lambda _: tiles)
    product, random = njit(lambda *arguments: vectors.weigh_rows(*arguments)), np.random.default_rng(0)
    for count in range(24):
        matrix, rows = random.standard_normal((count, 16), np.float32), random.standard_normal((10, STRIP), np.float32)
        for used in (1, 16, 17, STRIP):
            out = np.full((count + 1, STRIP), 7, np.float32)
            product(matrix, rows, used, out)
            expected = matrix[:, :10] @ rows + matrix[:, -1:]
            np.testing.assert_allclose(out[:count, :used], expected[:, :used], atol=1e-5)
            assert (out[count] == 7).all()


def test_a_processor_without_wide_registers_gives_the_same_scores(tmp_path):
    code = """
import numpy as np
from asr.acoustic.mixtures import Mixtures
random = np.random.default_rng(0)
means, variances = random.normal(size=(90, 13)), random.uniform(0.5, 2, (90, 13))
mixtures = Mixtures(np.full(90, 1 / 3), means, variances, np.arange(0, 91, 3))
print(*mixtures.score(random.standard_normal((40, 13), np.float32)).ravel())
"""
    plain = python(code, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="", NUMBA_CACHE_DIR=str(tmp_path))
    np.testing.assert_allclose(np.array(plain.split(), float), np.array(python(code).split(), float), atol=1e-4)


def test_exp_and_log_are_as_exact_as_they_say():
    @njit
    def both(negative, positive):
        for row in range(len(negative)):
            lanes.store(negative, row, 0, lanes.exp(lanes.load(negative, row, 0)))
            lanes.store(positive, row, 0, lanes.log(lanes.load(positive, row, 0)))
        return negative, positive

    negative = np.linspace(-60, 0, 100 * STRIP, dtype=np.float32).reshape(-1, STRIP)
    positive = np.geomspace(1e-22, 1e22, 100 * STRIP, dtype=np.float32).reshape(-1, STRIP)
    exponentials, logs = both(negative.copy(), positive.copy())
    np.testing.assert_allclose(exponentials, np.exp(negative.astype(float)), rtol=1e-5)
    np.testing.assert_allclose(logs, np.log(positive.astype(float)), atol=3e-6, rtol=2e-7)


@pytest.mark.parametrize("length", [1, 2, 3, 16, 200, 1103])
@pytest.mark.parametrize("power", [False, True])
def test_spectra_are_those_of_numpys_transform(length, power):
    random, size = np.random.default_rng(length), spectra.fft_size(length)
    samples, starts = random.standard_normal(3000, np.float32), np.sort(random.integers(0, 3000 - length, 45))
    bank = (random.random((5, size // 2 + 1)) * (random.random((5, size // 2 + 1)) < 0.3)).astype(np.float32)
    outputs, energy = spectra.filtered_spectra(samples, starts, spectra.framing(length, 0.9, False, power), bank)
    places = starts[:, None] + np.arange(length)
    emphasised = (samples - 0.9 * np.append(0, samples[:-1]))[places] * np.hamming(length)
    expected = bank @ np.abs(np.fft.rfft(emphasised, size)).T ** (1 + power)
    np.testing.assert_allclose(outputs[:, :45], expected, rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(energy, (samples[places] ** 2).sum(axis=1), rtol=1e-5)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="asks glibc's allocator")
def test_importing_leaves_the_allocator_as_it_was(monkeypatch):
    """glibc gives a large block a mapping of its own, until it has seen one freed or is told not to."""
    for name in [name for name in os.environ if name.startswith(("MALLOC_", "GLIBC_TUNABLES"))]:
        monkeypatch.delenv(name)
    code = """
import ctypes
import asr.api.building, asr.api.recognition
class Usage(ctypes.Structure):
    _fields_ = [("before", ctypes.c_int * 3), ("mappings", ctypes.c_int), ("after", ctypes.c_int * 6)]
libc = ctypes.CDLL(None)
libc.mallinfo.restype = Usage
earlier = libc.mallinfo().mappings
libc.malloc(20 << 20)
print(libc.mallinfo().mappings - earlier)
"""
    assert python(code) == "1\n"
    assert python(code.replace("earlier = ", "bytearray(30 << 20)\nearlier = ")) == "0\n"
