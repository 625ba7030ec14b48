"""Wu's selection and Xiong's weighting on wav2vec2's posteriors. Each is tuned on development data."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import asr
from asr.audio.recording import Audio
from asr.decoding.feature_cache import FeatureCache
from asr.decoding.pipeline import Chunk
from asr.frames.features import Features
from benchmarks import posteriors
from benchmarks.timing import report

DENSITY, EVERY = 4, 4  # the network runs once for each candidate of a frame, so Wu's trial takes only some utterances
WEIGHTS = [{"lm_scale": scale, "penalty": penalty} for scale, penalty in product((0.55, 0.7, 0.9), (0, 1))]


class Ready(FeatureCache):
    """Gives posteriors with the times and the SNR of their audio, without running the network."""

    def __init__(self, features: dict[Audio, Features]) -> None:
        super().__init__()
        self._ready = features

    def load(self, _frontend: Any, audio: Audio, *_: Any) -> Features:
        return self._ready[audio]


def decoded(model: asr.Model, search: dict[str, Any], names: Sequence[str], every: int) -> tuple[list[str], list[str]]:
    """The references, and the texts."""
    pipeline, references, texts = asr.load(model, settings={"search": search})._decoder.pipeline, [], []
    for some in (posteriors.utterances(name)[::every] for name in names):
        ready = Ready(dict(zip((u.audio for u in some), posteriors.features(some, pipeline.acoustic.density))))
        found = pipeline.decode(list(map(Chunk, some)), pipeline.acoustic.new_speaker(), ready)
        references, texts = references + [" ".join(u.words) for u in some], texts + [each.result.text for each in found]
    return references, texts


def trial(model: asr.Model, every: int, systems: dict[str, list[dict[str, Any]]]) -> None:
    """The first system is the baseline."""
    baseline = {}
    for label, grid in systems.items():
        best = min(grid, key=lambda search: asr.score(*decoded(model, search, ("dev", "dev-b"), every))["errors"])
        for name in ("test", "test-b"):
            references, texts = decoded(model, best, [name], every)
            found = asr.score(references, texts, against=baseline.setdefault(name, texts))
            report(f"{name}: {label}", found["error_rate"], "% word error", f"p = {found['p']:.2f}; {best}")


def main() -> None:
    model, wide = asr.import_ctc(posteriors.NETWORK, lm="english"), {"selector": None, "beam": 14, "max_active": 800}
    baseline = [wide | weights for weights in WEIGHTS]
    xiong = [
        wide | {"weighting": {"type": "snr", "delta": delta, "midpoint_db": midpoint}, "beam": 14 * (1 + delta / 2)}
        | {"lm_scale": scale * (1 + delta / 2), "penalty": penalty}
        for delta, midpoint, scale, penalty in product((0.3, 1.0), (3, 10), (0.55, 0.7, 0.9), (0, 1))
    ]  # fmt: skip
    trial(model, 1, {"baseline": baseline, "Xiong's weighting": xiong})
    dense = {"density": DENSITY, "sink": False}  # posteriors are divided by their sum already
    jumps = [{"type": "multiple", "spread": s, "jump_cost": cost} for s, cost in product((1, 2), (0, 0.5, 2))]
    wu = [each | {"selection": dense | selection} for each in baseline for selection in jumps]
    trial(model, EVERY, {"baseline": baseline, "Wu's selection": wu})
