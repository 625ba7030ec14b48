"""Noise compensation by vector Taylor series, as an adaptation stage."""

import numpy as np

from asr.acoustic.distortion import Distortion, Environment
from asr.acoustic.statistics import moments
from asr.base.errors import AsrError
from asr.base.kernels import Array
from asr.base.options import Options, option
from asr.frontend.mfcc import Mfcc
from asr.recogniser.acoustics import Acoustics, Projected
from asr.recogniser.take import Take


class Vts(Options):
    """Moves every Gaussian, dynamic features included, to where the utterance's noise and channel would put it."""

    passes: int = option(2, "Rounds of decoding and re-estimating the noise and the channel.", ge=0, le=20)
    exponent: float = option(1.0, "Speech and noise add in the filter outputs raised to this power.", gt=0)
    quiet_share: float = option(0.3, "The first noise estimate uses this share of the frames.", gt=0, le=1)
    channel_spread: float = option(0.5, "Prior deviation of the channel's log gain in each filter.", gt=0)

    def distortion(self, model: Acoustics, speaker_mean: bool) -> Distortion:
        options = model.frontend.options
        analyser = options.analyser
        transformed = options.normalise or options.coder or model.recall(Projected) or speaker_mean
        if not isinstance(analyser, Mfcc) or analyser.energy != "c0" or transformed:
            raise AsrError(
                "adaptation.noise works on plain cepstra: use the mfcc analyser with `energy: c0`, "
                "and no normalise, coder, speaker_mean or lda"
            )
        return Distortion.of(analyser.basis(), self.exponent, self.channel_spread)

    def first_guess(self, values: Array, cepstra: int) -> Environment:
        """Noise from the quietest stretches, wherever they are; no channel."""
        reach = 5
        level = np.convolve(np.pad(values[:, cepstra - 1], reach, mode="edge"), np.ones(2 * reach + 1), mode="valid")
        quiet = values[np.argsort(level, kind="stable")[: max(5, int(self.quiet_share * len(values)))]]
        variance = quiet.var(axis=0, dtype=np.float64) + 1e-3
        return Environment(quiet[:, :cepstra].mean(axis=0, dtype=np.float64), variance, np.zeros(cepstra))

    def adapt(self, take: Take, distortion: Distortion) -> Take:
        if not len(take.values):
            return take
        clean = take.candidates

        def under(environment: Environment) -> Take:
            return take.with_mixtures([distortion.apply(candidate.mixtures, environment) for candidate in clean])

        environment = self.first_guess(take.values, distortion.cepstra)
        current = under(environment)
        for _ in range(self.passes):
            if not (found := current.trial()):
                break
            chosen = next(c for c, noisy in zip(clean, current.candidates) if noisy is found.candidate)
            seen = moments(found.candidate.mixtures, take.values, found.posteriors())
            environment = distortion.refine(chosen.mixtures, seen, environment)
            current = under(environment)
        return current
