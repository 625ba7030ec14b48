"""frame-asr: an HMM speech recogniser about frames.

The names in `__all__`, and those of `asr.stages`, are the public interface. Every other module is private.

Their examples take the reader to have `my-recordings`, a folder of transcribed digit strings; `mine.asr`, a model of
those; `my-recording.wav`, which says "three one four" as its .txt does; and `my-text.txt`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from asr.api.building import adapt, check, prepare, run, train
    from asr.api.exchange import export_htk, import_htk
    from asr.api.inspection import builtins, info
    from asr.api.language import lm
    from asr.api.mixing import mix
    from asr.api.model import Model, load
    from asr.api.recognition import align, decode, features, plot
    from asr.api.scoring import score
    from asr.api.stream import Stream
    from asr.base.errors import AsrError
    from asr.decoding.hypothesis import Hypothesis
    from asr.formats.marks import Mark
    from asr.frames.features import Features

__all__ = [
    "AsrError", "Features", "Hypothesis", "Mark", "Model", "Stream", "adapt", "align", "builtins", "check",
    "decode", "export_htk", "features", "import_htk", "info", "lm", "load", "mix", "plot", "prepare", "run",
    "score", "train",
]  # fmt: skip

_HOMES = {
    "api.building": ("adapt", "check", "prepare", "run", "train"),
    "api.exchange": ("export_htk", "import_htk"),
    "api.inspection": ("builtins", "info"),
    "api.language": ("lm",),
    "api.mixing": ("mix",),
    "api.model": ("Model", "load"),
    "api.recognition": ("align", "decode", "features", "plot"),
    "api.scoring": ("score",),
    "api.stream": ("Stream",),
    "base.errors": ("AsrError",),
    "formats.marks": ("Mark",),
    "frames.features": ("Features",),
    "decoding.hypothesis": ("Hypothesis",),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that decoding one file does not pay for training and plotting."""
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"asr.{home}"), name)
    raise AttributeError(f"module 'asr' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
