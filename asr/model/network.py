"""A model's network. It has its own front end and HMMs, and takes the Gaussians' place in recognition."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from asr.acoustic import stored
from asr.acoustic.components import ModelComponent
from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.tdnn import Architecture, Tdnn
from asr.acoustic.trigrams import Trigrams
from asr.acoustic.tying import LEAF, Tying
from asr.base import limits
from asr.frontend.options import FrontEndOptions
from asr.frontend.pipeline import FrontEnd
from asr.kernels import Array
from asr.scoring.network import NetworkScorer
from asr.scoring.scores import Tuning


def chain_hmms(units: Mapping[str, int], tying: Tying) -> HmmSet:
    """Each unit is a chain of so many segments. A segment has a state for its first frame, and one for any others.

    So a phone can be passed in one frame. Every move has the same probability, and there are no Gaussians.
    """
    matrices = []
    for segments in units.values():
        matrix, firsts = np.zeros((2 * segments + 2,) * 2), 2 * np.arange(segments) + 1
        matrix[0, 1] = 1
        for state in (firsts, firsts + 1):
            matrix[state, firsts + 1] = matrix[state, firsts + 2] = 0.5
        matrices.append(matrix)
    empty = np.zeros((int(tying.nodes[tying.nodes[:, 0] == LEAF, 1].max()) + 1, 0))
    return HmmSet(tuple(units), tuple(matrices), tying, Mixtures.single(empty, empty), np.zeros(0))


@dataclass(frozen=True, eq=False)
class Network(ModelComponent):
    """From the `network` step."""

    name, replaces_gaussians = "network", True
    frontend: FrontEnd
    hmms: HmmSet
    architecture: Architecture
    weights: Mapping[str, Array]
    log_priors: Array  # float32 [pdf]
    scale: float  # on its outputs, so that the search's settings mean what they do for Gaussians
    curve: Array  # [pass, loss]; see `network_curves`
    trigrams: Trigrams  # kept for adapting it
    tuning: Tuning

    def scorer(self, density: int, quiet: float) -> NetworkScorer:
        context, count = self.architecture._reach(), self.hmms.pdf_count
        return NetworkScorer(self._forward, count, context, self.scale, self.log_priors, density, self.tuning, quiet)

    def described(self) -> dict[str, Any]:
        sizes = {"weights": sum(array.size for array in self.weights.values()), "outputs": self.hmms.pdf_count}
        return sizes | {"architecture": self.architecture.plain(), "frontend": self.frontend.options.plain()}

    def losses(self) -> Array:
        return self.curve

    def rounded(self) -> Self:
        return replace(self, weights={name: _rounded_weights(matrix) for name, matrix in self.weights.items()})

    @cached_property
    def _forward(self) -> Any:
        return self.architecture._forward(self.weights, self.frontend.columns(), self.hmms.pdf_count)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_forward"}

    def arrays(self) -> dict[str, Array]:
        settings = {"frontend": self.frontend.options.plain(), "architecture": self.architecture.plain()}
        units = dict(zip(self.hmms.units, (np.diff(self.hmms.first_states) // 2).tolist()))
        document = json.dumps(settings | {"units": units, "scale": self.scale}).encode()
        weights = {name: stored.narrowed(own.ravel()).reshape(own.shape) for name, own in self.weights.items()}
        return {
            "settings": np.frombuffer(document, np.uint8), "log_priors": self.log_priors, "curve": self.curve,
            **stored.under("tying", stored.tying_arrays(self.hmms.tying)),
            **stored.under("trigrams", self.trigrams._asdict()),
            **stored.under("tuning", {name: np.array(value) for name, value in self.tuning._asdict().items()}),
            **stored.under("weights", weights),
        }  # fmt: skip

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], hmms: HmmSet) -> Self:
        settings = json.loads(arrays["settings"].tobytes())
        units = {str(unit): int(segments) for unit, segments in settings["units"].items()}
        stored.require(
            all(0 < segments <= limits.UNIT_STATES for segments in units.values()), "network's list of units"
        )
        own = chain_hmms(units, stored.restore_tying(stored.within("tying", arrays), 2 * sum(units.values())))
        stored.require(arrays["log_priors"].shape == (own.pdf_count,) and own.pdf_count % 2 == 0, "network's priors")
        frontend = FrontEnd(FrontEndOptions.model_validate(settings["frontend"]))
        architecture, weights = Architecture.model_validate(settings["architecture"]), stored.within("weights", arrays)
        if isinstance(architecture, Tdnn):
            shapes = architecture.shapes(weights["first.weight"].shape[1], own.pdf_count)
            stored.require({name: array.shape for name, array in weights.items()} == shapes, "network")
        log_priors = arrays["log_priors"].astype(np.float32)
        trigrams = Trigrams.restore(stored.within("trigrams", arrays), own.pdf_count)
        tuning = Tuning(**{name: float(value) for name, value in stored.within("tuning", arrays).items()})
        scale = float(settings["scale"])
        return cls(frontend, own, architecture, weights, log_priors, scale, arrays["curve"], trigrams, tuning)


def beside(gaussians: FrontEnd, own: FrontEndOptions) -> FrontEnd:
    """A network's front end, which gets the same samples as that of the Gaussians."""
    shared = {"sample_rate": gaussians.options.sample_rate, "waveform": gaussians.options.waveform}
    return FrontEnd(own.model_copy(update=shared))


def network_tuning(frontend: FrontEndOptions, scale: float) -> Tuning:
    """What a new network is given."""
    return Tuning(
        frame_worth=frontend.shift_ms / 10,
        next_share=0.8,  # its frames are longer and less alike, so one foretells less of the next
        skip_chance=0.0,  # a phone needs only one frame
        aligning_filler=2.0,
        extra_margin=4.8 * scale,  # with less, clean speech loses words
        thinning=0.3,
    )


def _rounded_weights(weights: Array) -> Array:
    """A matrix gets steps of about a tenth of its deviation. They are a power of two, which half precision holds."""
    if weights.ndim < 2 or weights.dtype.kind != "f" or not weights.any():
        return weights
    if np.abs(weights).max() > np.finfo(np.float16).max:  # a mask, and no matrix of weights
        return weights
    step = 2.0 ** np.ceil(np.log2(max(np.abs(weights).max() / 1023, weights.std() / 16, 2.0**-24)))
    return (np.rint(weights / step) * step + 0.0).astype(np.float32)
