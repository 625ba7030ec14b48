"""The steps that a schedule can name. Importing a step registers it."""

from asr.training.steps import (
    basic,
    clean_speech,
    discriminative,
    linear,
    network,
    noise_adaptive,
    positions,
    pronunciations,
    rates,
    selected,
    trim,
    triphones,
)

__all__ = [
    "basic",
    "clean_speech",
    "discriminative",
    "linear",
    "network",
    "noise_adaptive",
    "positions",
    "pronunciations",
    "rates",
    "selected",
    "trim",
    "triphones",
]
