"""Noise compensation on the features, by vector Taylor series (Moreno et al., 1996).

One mixture of clean cepstra is moved to where the utterance's noise would put it. Each frame then loses what the noise
has added to the Gaussians that it belongs to. No HMM takes part, so any transform or any network may follow.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from asr.acoustic import stored
from asr.acoustic.components import AcousticParameters, ModelComponent
from asr.acoustic.distortion import Distortion
from asr.acoustic.environment import Visited, first_guess, refined
from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.statistics import Posteriors
from asr.analysis.filterbank import Filterbank
from asr.analysis.mfcc import Mfcc
from asr.base.errors import AsrError
from asr.base.options import Options, option
from asr.frames.features import Features
from asr.frontend.options import FrontEndOptions
from asr.kernels import Array

_LOUD_SHARE = 0.3  # of the frames, which noise changes least, and which so give a first guess at the channel
_LEAST_FRAMES = 20
_FAINTEST = -30.0  # log share; less would make denormal products
_STORED = "weights", "means", "variances"


def mfcc_of(options: FrontEndOptions) -> Mfcc:
    analyser = options.analyser
    if not isinstance(analyser, Mfcc) or analyser.energy != "c0" or options.normalise or options.coder:
        raise AsrError("noise compensation needs the mfcc analyser with `energy: c0`, and no normalise or coder")
    return analyser


@dataclass(frozen=True, eq=False)
class CleanSpeech(ModelComponent):
    """From the `clean-speech` step: one mixture for all the features of the Gaussians' front end."""

    name = "clean-speech"
    frontend: FrontEndOptions
    mixture: Mixtures

    def arrays(self) -> dict[str, Array]:
        frontend = np.frombuffer(json.dumps(self.frontend.plain()).encode(), np.uint8)
        return {"frontend": frontend} | {name: getattr(self.mixture, name) for name in _STORED}

    @classmethod
    def restore(cls, arrays: Mapping[str, Array], hmms: HmmSet) -> Self:
        frontend = FrontEndOptions.model_validate(json.loads(arrays["frontend"].tobytes()))
        weights, means, variances = (arrays[name].astype(np.float64) for name in _STORED)
        is_whole = means.ndim == 2 and means.shape == variances.shape and weights.shape == means.shape[:1]
        fits = is_whole and means.size and means.shape[1] % (mfcc_of(frontend).cepstra + 1) == 0
        stored.require(bool(fits and (variances > 0).all()), "mixture of clean speech")
        return cls(frontend, Mixtures(weights, means, variances, np.array([0, len(weights)])))

    @cached_property
    def loud_mean(self) -> Array:
        """[cepstrum]"""
        mixture, size = self.mixture, mfcc_of(self.frontend).cepstra + 1
        order = np.argsort(-mixture.means[:, size - 1])
        loud = order[: 1 + np.cumsum(mixture.weights[order]).searchsorted(_LOUD_SHARE)]
        return np.average(mixture.means[loud, :size], axis=0, weights=mixture.weights[loud])

    def with_dynamics(self, cepstra: Array) -> Array:
        static = np.ascontiguousarray(cepstra, np.float32)
        return self.frontend.dynamics.append(static, 1) if self.frontend.dynamics else static


class Compensation(Options):
    """Estimates the clean features. It needs the training step `clean-speech`, and works before any other stage."""

    passes: int = option(2, "Rounds of re-estimating the noise and the channel.", ge=0, le=20)
    exponent: float = option(1.0, "Speech and noise add in the filter outputs raised to this power.", gt=0)
    quiet_share: float = option(0.15, "The first noise estimate uses this share of the frames.", gt=0, le=1)
    channel_spread: float = option(0.5, "Prior deviation of the channel's log gain in each filter.", gt=0)
    sharpness: float = option(0.4, "Factor on the log likelihoods by which a frame's Gaussians are weighed.", gt=0)

    def apply(self, features: Features, model: AcousticParameters) -> Features:
        clean, analyser, density = _clean_speech(model), model.frontend.options.analyser, model.density
        values, mfcc = features.values.copy(), mfcc_of(clean.frontend)
        distortion = Distortion.of(mfcc.basis(), self.exponent)
        for frames in (values[phase::density] for phase in range(density)):
            if len(frames) < _LEAST_FRAMES:
                continue
            if isinstance(analyser, Filterbank):
                logs = frames[:, : analyser.spectra * analyser.channels].reshape(-1, analyser.channels)
                cepstra = logs @ _between(analyser.channels, mfcc.channels) @ mfcc.basis()
                added = self._added(clean.with_dynamics(cepstra), clean, distortion) @ distortion.to_filters
                frames[:] = (logs - added @ _between(mfcc.channels, analyser.channels)).reshape(frames.shape)
            else:
                frames[:] = clean.with_dynamics(frames[:, : mfcc.cepstra + 1] - self._added(frames, clean, distortion))
        return replace(features, values=values)

    def _added(self, values: Array, clean: CleanSpeech, distortion: Distortion) -> Array:
        """[frame, cepstrum]: what the noise is expected to have added."""
        size, mixture, frames = distortion.cepstra, clean.mixture, len(values)
        loud = values[np.argsort(-values[:, size - 1])[: round(_LOUD_SHARE * frames)], :size]
        values = values - np.pad(loud.mean(axis=0) - clean.loud_mean, (0, values.shape[1] - size)).astype(np.float32)
        everywhere = Posteriors.of_one_pdf(frames)
        environment = first_guess(distortion, values, self.quiet_share)
        for _ in range(self.passes):
            visited = Visited.of(mixture, distortion.apply(mixture, environment), values, everywhere)
            environment = refined(distortion, visited, environment, self.channel_spread)
        noisy = distortion.apply(mixture, environment)
        lifts = noisy.means[:, :size] - mixture.means[:, :size] - environment.channel
        scores = self.sharpness * replace(noisy, offsets=np.arange(len(lifts) + 1)).score(values)
        shares = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), _FAINTEST))
        return shares @ lifts.astype(np.float32) / shares.sum(axis=1, keepdims=True)


def _clean_speech(model: AcousticParameters) -> CleanSpeech:
    if not (clean := model.get(CleanSpeech)):
        cure = "train it again with the step `{type: clean-speech}` in its schedule"
        raise AsrError(f"adaptation.compensation needs a mixture of clean speech, which this model lacks; {cure}")
    options = model.frontend.options
    if options.analyser != clean.frontend.analyser and (
        not isinstance(options.analyser, Filterbank) or options.dynamics
    ):
        raise AsrError("adaptation.compensation needs a network with the filterbank analyser and no dynamics")
    return clean


def _between(given: int, wanted: int) -> Array:
    """[given, wanted]: interpolates between two banks with so many filters over the same band."""
    centres = [np.arange(1, count + 1) / (count + 1) for count in (given, wanted)]
    return np.array([np.interp(centres[1], centres[0], row) for row in np.eye(given)], np.float32)
