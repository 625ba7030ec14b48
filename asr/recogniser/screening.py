"""Keeping left-out frames out of what is estimated before any search: the gain, and the speaker's mean."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from asr.base.kernels import Array
from asr.recogniser.take import Take

_LOUD_DB = 15  # below the peak: the frames that set the gain
_SLIGHT_DB = 3  # a change of gain that is not worth a second analysis
_ROUNDS = 3  # a sound may hide a weaker one, or its own tail

Look = Callable[[Take], Array]  # bool [row]: the frames that no state explains


def with_fair_gain(take: Take, look: Look) -> Take:
    """A loud sound turns the gain down, which makes speech strange too. So only the loudest frames are judged."""
    ignored = np.zeros(0)
    for _ in range(_ROUNDS):
        features = take.features
        counted = ~np.isin(features.times, ignored)
        if not counted.any():
            break
        strange = look(take) & counted & (features.snr > features.snr[counted].max() - _LOUD_DB)
        if not strange.any():
            break
        ignored = np.append(ignored, features.times[strange])
        reload = partial(take.reload, ignored=tuple(ignored.tolist()))
        again, values = reload()
        if abs(again.gain_db - features.gain_db) < _SLIGHT_DB:
            break
        take = replace(take, features=again, values=values, reload=reload)
    return take
