"""Base classes for stages of your own. docs/architecture.md shows how to add one."""

from asr.acoustic.tdnn import Architecture
from asr.analysis.analyser import Analyser, Analysis
from asr.analysis.dynamics import Dynamics
from asr.frames.placing import Placer
from asr.frames.selector import Selector
from asr.frames.weighting import Weighting
from asr.frontend.enhance import Enhancer
from asr.frontend.noise import NoiseTracker
from asr.scoring.given import Scorer

__all__ = [
    "Analyser",
    "Analysis",
    "Architecture",
    "Dynamics",
    "Enhancer",
    "NoiseTracker",
    "Placer",
    "Scorer",
    "Selector",
    "Weighting",
]
