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
from asr.adaptation.compensation import CleanSpeech
from asr.adaptation.options import AdaptationOptions
from asr.adaptation.usual_mean import UsualMean
from asr.base import limits
from asr.base.errors import log
from asr.frontend.options import FrontEndOptions
from asr.frontend.pipeline import FrontEnd
from asr.kernels import Array
from asr.model.calibration import Calibration
from asr.model.model import Model
from asr.scoring.given import Gaussians
from asr.scoring.network import NetworkScorer

_PLAIN_SHIFT_MS = 10.0
_KEPT_ADAPTATION = "compensation", "mean_near_speech"  # the other keys are for Gaussians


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

    name = "network"
    frontend: FrontEnd
    hmms: HmmSet
    architecture: Architecture
    weights: Mapping[str, Array]
    log_priors: Array  # float32 [pdf]
    scale: float  # on its outputs, so that the search's settings mean what they do for Gaussians
    curve: Array  # [pass, loss]; see `network_curves`
    trigrams: Trigrams  # kept for adapting it

    def scorer(self, density: int) -> NetworkScorer:
        context, count = self.architecture._reach(), self.hmms.pdf_count
        return NetworkScorer(self._forward, count, context, self.scale, self.log_priors, density)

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
        return cls(
            frontend, own, architecture, weights, log_priors, float(settings["scale"]), arrays["curve"], trigrams
        )


_OF_NETWORK = Network, Calibration, UsualMean
_WITH_NETWORK = *_OF_NETWORK, CleanSpeech


def frame_worth(model: Model) -> float:
    """How many plain frames one of its frames stands for. The filler's costs are those of plain ones."""
    return model.frontend.options.shift_ms / _PLAIN_SHIFT_MS if model.get(Network) else 1.0


def as_recognised(model: Model) -> Model:
    """The model as recognition sees it: through its network, unless it has none or `search.scorer` names another."""
    network, adaptation = model.get(Network), model.adaptation
    if network is None or model.search.scorer:
        return without_network(model)
    kept = {key: getattr(adaptation, key) for key in _KEPT_ADAPTATION}
    components = {name: own for name, own in model.components.items() if isinstance(own, _WITH_NETWORK)}
    return replace(
        model, frontend=beside(model.frontend, network.frontend.options), hmms=network.hmms, components=components,
        adaptation=AdaptationOptions(speaker_mean=True, **kept),
    )  # fmt: skip


def warn_if_unheeded(model: Model, before: AdaptationOptions) -> None:
    """Of changes to its adaptation that its network takes no notice of."""
    changed = [key for key, own in model.adaptation if key not in _KEPT_ADAPTATION and own != getattr(before, key)]
    if changed and model.get(Network) and not model.search.scorer:
        cure = "to recognise with them, set search.scorer.type=gaussians"
        log.warning("adaptation.%s is for the Gaussians, so it acts only in aligning; %s", changed[0], cure)


def beside(gaussians: FrontEnd, own: FrontEndOptions) -> FrontEnd:
    """A network's front end, which gets the same samples as that of the Gaussians."""
    shared = {"sample_rate": gaussians.options.sample_rate, "waveform": gaussians.options.waveform}
    return FrontEnd(own.model_copy(update=shared))


def without_network(model: Model) -> Model:
    """Its Gaussians, which also do all aligning."""
    if isinstance(model.search.scorer, Gaussians):
        model = replace(model, search=model.search.model_copy(update={"scorer": None}))
    if Network.name not in model.components:
        return model
    return replace(
        model, components={n: own for n, own in model.components.items() if not isinstance(own, _OF_NETWORK)}
    )
