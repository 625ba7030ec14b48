"""Keeping left-out frames out of the gain, which is set before any search."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from asr.search.prepared import PreparedUtterance, Survey

_LOUD_DB = 15  # below the peak: the frames that set the gain
_SLIGHT_DB = 3  # a change of gain that is not worth a second analysis
_ROUNDS = 3  # a sound may hide a weaker one, or its own tail


def with_fair_gain(prepared: PreparedUtterance, look: Callable[[PreparedUtterance], Survey]) -> PreparedUtterance:
    """Passes over the loudest frames that no state explains, if the gain that results brings out more speech.

    A loud sound turns the gain down, which makes speech strange too. But the strange frames may be a strange voice.
    """
    ignored, survey = np.zeros(0), look(prepared)
    best, most = prepared, survey.speech_lead
    for _ in range(_ROUNDS):
        features = prepared.features
        counted = ~np.isin(features.times, ignored)
        if not counted.any():
            break
        strange = survey.unexplained & counted & (features.snr > features.snr[counted].max() - _LOUD_DB)
        if not strange.any():
            break
        ignored = np.append(ignored, features.times[strange])
        reload = partial(prepared.reload, ignored=tuple(ignored.tolist()))
        again, values = reload()
        if abs(again.gain_db - features.gain_db) < _SLIGHT_DB:
            break
        prepared = replace(prepared, features=again, values=values, reload=reload)
        if (survey := look(prepared)).speech_lead > most:
            best, most = prepared, survey.speech_lead
    return best
