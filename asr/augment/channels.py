"""What lies between the air and a recording: microphones, telephone lines and codecs."""

import io
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import soundfile

from asr.audio.samples import resample
from asr.augment import mixing
from asr.augment.rooms import reverberated
from asr.kernels import Array

_MU = 255
_CODEC_RATE = 16000

Random = np.random.RandomState


class Channel(NamedTuple):
    name: str
    change: Callable[[Array, int, Random], Array]  # of mono samples at a rate
    rate: int | None = None  # that it has, whatever the speech's was
    is_aurora: bool = False  # the SNR before it is measured through G.712, as in Aurora-2


def microphone_response(random: Random, rate: int) -> Array:
    """The minimum-phase impulse response of a small microphone: little bass, and uneven by some decibels."""
    hertz = np.linspace(0, rate / 2, 257)
    uneven = np.interp(np.sqrt(hertz), np.linspace(0, np.sqrt(rate / 2), 8), random.normal(0, 3, 8))
    gains = 10 ** (uneven / 20) * (hertz + 10) / np.hypot(hertz + 10, random.uniform(50, 300))
    cepstrum = np.fft.irfft(np.log(gains))
    cepstrum[1:256], cepstrum[257:] = 2 * cepstrum[1:256], 0
    return np.fft.irfft(np.exp(np.fft.rfft(cepstrum)))


def _microphone(samples: Array, rate: int, random: Random) -> Array:
    return reverberated(samples, microphone_response(random, rate).astype(samples.dtype))


def _band(response: Callable[[Array], Array], samples: Array, rate: int, random: Random) -> Array:
    return response(samples)


def _telephone(samples: Array, rate: int, random: Random) -> Array:
    """The G.712 band, and 8-bit mu-law."""
    band = mixing.g712(samples)
    peak = max(1.0, 2 * float(np.abs(band).max()))  # a line leaves some headroom
    codes = np.rint(127 * np.log1p(_MU * np.abs(band) / peak) / np.log1p(_MU))
    return np.sign(band) * peak * np.expm1(codes / 127 * np.log1p(_MU)) / _MU


def _gsm(samples: Array, rate: int, random: Random) -> Array:
    return _coded(mixing.g712(samples), rate, format="WAV", subtype="GSM610")


def _lossy(form: str, subtype: str, least: float, samples: Array, rate: int, random: Random) -> Array:
    """At a low bit rate: its compression lies between `least` and nearly the most."""
    mode = {"bitrate_mode": "VARIABLE"} if form == "MP3" else {}
    return _coded(samples, rate, format=form, subtype=subtype, compression_level=random.uniform(least, 0.98), **mode)


def _coded(samples: Array, rate: int, **how: object) -> Array:
    file, peak = io.BytesIO(), max(1.0, 2 * float(np.abs(samples).max()))
    with soundfile.SoundFile(file, "w", rate, 1, **how) as writer:
        for first in range(0, len(samples), rate):  # the Ogg encoders keep a whole block on the stack
            writer.write(samples[first : first + rate] / peak)
    file.seek(0)
    heard = soundfile.read(file, dtype="float32")[0][: len(samples)]
    return np.pad(heard, (0, len(samples) - len(heard))) * peak


def _low_pass(samples: Array, rate: int, random: Random) -> Array:
    """As if the recording had once been stored at a lower rate."""
    lower = min(rate, int(random.choice([8000, 8000, 11025, 12000])))
    heard = resample(resample(samples, rate, lower), lower, rate)[: len(samples)]
    return np.pad(heard, (0, len(samples) - len(heard)))


def _clipping(samples: Array, rate: int, random: Random) -> Array:
    limit = float(np.abs(samples).max()) * random.uniform(0.1, 0.5)
    return samples.clip(-limit, limit)


CHANNELS = {
    channel.name: channel
    for channel in (
        Channel("microphone", _microphone),
        Channel("telephone", _telephone, mixing.RATE),
        Channel("g712", partial(_band, mixing.g712), mixing.RATE, is_aurora=True),
        Channel("mirs", partial(_band, mixing.mirs), mixing.RATE, is_aurora=True),
        Channel("gsm", _gsm, mixing.RATE),
        Channel("mp3", partial(_lossy, "MP3", "MPEG_LAYER_III", 0.7), _CODEC_RATE),
        Channel("opus", partial(_lossy, "OGG", "OPUS", 0.93), _CODEC_RATE),
        Channel("low-pass", _low_pass),
        Channel("clipping", _clipping),
    )
}
