"""Base classes for stages of your own. docs/architecture.md shows how to add one."""

from asr.acoustic.tdnn import Architecture
from asr.frontend.analyser import Analyser, Analysis
from asr.frontend.dynamics import Dynamics
from asr.frontend.enhance import Enhancer
from asr.frontend.noise import NoiseTracker
from asr.frontend.placer import Placer
from asr.search.given_scores import Scorer
from asr.search.weighting import Weighting

__all__ = [
    "Analyser",
    "Analysis",
    "Architecture",
    "Dynamics",
    "Enhancer",
    "NoiseTracker",
    "Placer",
    "Scorer",
    "Weighting",
]
