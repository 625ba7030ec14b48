"""Recordings whose channels hold different speech, as an utterance for each of those."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from asr.audio.recording import ASSUMED_RATE, Audio
from asr.audio.voices import STEP, crosstalk, levels_of, voiced_channels
from asr.base.errors import UtteranceError, log
from asr.corpus.forms.common import is_stored
from asr.corpus.utterance import Turn, Utterance
from asr.formats.nist import channel_name
from asr.kernels import Array

_AT_A_TIME = 1200  # steps


def by_channel(utterances: Sequence[Utterance]) -> list[Utterance]:
    """Split each call into its sides. An utterance that is already a turn, or has a channel, stays as it is."""
    return [side for utterance in utterances for side in _sides(utterance) or [utterance]]


def _sides(call: Utterance) -> list[Utterance]:
    if call.audio.channel is not None or call.turn or is_stored(call.audio):
        return []
    with suppress(UtteranceError):  # which is reported when the audio is used
        rate, channels = call.audio.layout(ASSUMED_RATE)
        if channels > 1 and (voiced := voiced_channels(levels := _levels(call.audio, rate))):
            log.info("%s: its channels hold different speech, and are recognised apart", call.id)
            step = round(STEP * rate) / rate
            return [_side(call, channel, muted, step) for channel, muted in zip(voiced, crosstalk(levels[:, voiced]).T)]
    return []


def _levels(audio: Audio, rate: int) -> Array:
    seconds, size = audio.seconds(rate), _AT_A_TIME * round(STEP * rate) / rate
    starts = np.arange(0, max(seconds, STEP), size).tolist()
    return np.vstack([levels_of(audio.cut(start, min(start + size, seconds)).channels(rate), rate) for start in starts])


def _side(call: Utterance, channel: int, is_muted: Array, step: float) -> Utterance:
    edges = call.audio.start + step * np.flatnonzero(np.diff(is_muted, prepend=False, append=False)).reshape(-1, 2)
    audio = replace(call.audio, channel=channel, muted=tuple(map(tuple, edges.tolist())))
    return replace(call, id=f"{call.id}-{channel_name(channel)}", audio=audio, speaker="", turn=Turn(call.id))
