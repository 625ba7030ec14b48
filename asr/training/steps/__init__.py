"""The steps that a schedule can name. Importing a step registers it."""

from asr.training.steps import (  # noqa: F401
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
