"""Digits spoken by eSpeak NG, for the demo on a machine that has no real speech."""

import ctypes
from importlib.metadata import PackageNotFoundError, version
from itertools import product
from typing import Any

import numpy as np

from asr.audio.recording import Audio
from asr.base.errors import AsrError

from ._noises import seeded
from ._strings import DEV_TAKES, DIGITS, TEST_TAKES, TRAINING_TAKES, Take

_ACCENTS = ("en-us", "en", "en-gb-x-rp", "en-gb-scotland", "en-029")
_VARIANTS = ("m1", "m2", "m3", "m4", "m5", "m6", "m7", "f1", "f2", "f3", "f4", "f5")
_SYNCHRONOUS, _WORDS_A_MINUTE, _PITCH = 2, 1, 3  # the library's constants
_Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.c_void_p)


def engine_version() -> str:
    try:
        return version("espeakng-loader")
    except PackageNotFoundError:
        raise AsrError("synthetic speech needs the `synth` extra; run `pip install espeakng-loader`") from None


def synthetic_takes() -> list[Take]:
    """Sixty voices, each at several rates and pitches. No voice is in two of training, development and test."""
    import espeakng_loader

    engine, chunks = ctypes.CDLL(espeakng_loader.get_library_path()), list[np.ndarray]()

    @_Callback
    def collect(samples: Any, count: int, events: Any) -> int:
        chunks.extend([np.ctypeslib.as_array(samples, (count,)).copy()] if count > 0 else [])
        return 0

    rate = engine.espeak_Initialize(_SYNCHRONOUS, 0, espeakng_loader.get_data_path().encode(), 0)
    engine.espeak_SetSynthCallback(collect)
    random, takes = seeded("voices"), []
    for index, (accent, variant) in enumerate(product(_ACCENTS, _VARIANTS)):
        if engine.espeak_SetVoiceByName(f"{accent}+{variant}".encode()):
            raise AsrError(f"eSpeak NG lacks the voice {accent}+{variant}; reinstall espeakng-loader")
        numbers = {0: TEST_TAKES[:3], 1: DEV_TAKES[:2]}.get(index % 5, TRAINING_TAKES[:4])
        for number, word in product(numbers, DIGITS):
            engine.espeak_SetParameter(_WORDS_A_MINUTE, int(random.randint(120, 210)), 0)
            engine.espeak_SetParameter(_PITCH, int(random.randint(30, 70)), 0)
            chunks.clear()
            engine.espeak_Synth(word.encode(), ctypes.c_size_t(len(word) + 1), 0, 0, 0, 0, None, None)
            samples = np.trim_zeros(np.concatenate(chunks))
            takes.append(Take(f"voice{index:02}", word, number, Audio.of(samples, rate)))
    return takes
