"""Noise compensation by vector Taylor series, as an adaptation stage."""

from dataclasses import replace

import numpy as np

from asr.acoustic.distortion import Distortion, Environment
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.statistics import moments
from asr.acoustic.transforms import Pull, regress_means
from asr.base.errors import AsrError
from asr.base.kernels import Array
from asr.base.options import Options, option
from asr.frontend.mfcc import Mfcc
from asr.graph.lexicon import PAUSES
from asr.recogniser.acoustics import Acoustics, Projected
from asr.recogniser.take import Take

_LEAST_SPOKEN = 500  # frames. With fewer, a transform only confirms the words that were heard, even in noise alone.
_ABOVE_LOWEST = 0.35  # in the log of a filter's output: 3 dB


class Vts(Options):
    """Moves every Gaussian, dynamic features included, to where the utterance's noise and channel would put it."""

    passes: int = option(2, "Rounds of decoding and re-estimating the noise and the channel.", ge=0, le=20)
    exponent: float = option(1.0, "Speech and noise add in the filter outputs raised to this power.", gt=0)
    quiet_share: float = option(0.3, "The first noise estimate uses this share of the frames.", gt=0, le=1)
    trimmed_under: int = option(
        0, "With fewer frames there may be no pause, so that estimate stays near each filter's lowest output.", ge=0
    )
    channel_spread: float = option(0.5, "Prior deviation of the channel's log gain in each filter.", gt=0)
    voice_frames: float | None = option(
        None, "Each round also moves the clean means towards the speaker, against so many frames that hold them.", gt=0
    )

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

    def first_guess(self, values: Array, distortion: Distortion) -> Environment:
        """Noise from the quietest stretches, wherever they are; no channel."""
        reach, cepstra = 5, distortion.cepstra
        level = np.convolve(np.pad(values[:, cepstra - 1], reach, mode="edge"), np.ones(2 * reach + 1), mode="valid")
        quiet = values[np.argsort(level, kind="stable")[: max(5, int(self.quiet_share * len(values)))]]
        variance = quiet.var(axis=0, dtype=np.float64) + 1e-3
        noise = quiet[:, :cepstra].mean(axis=0, dtype=np.float64)
        if len(values) < self.trimmed_under:
            ceiling = (values[:, :cepstra] @ distortion.to_filters).min(axis=0) + _ABOVE_LOWEST
            noise = np.minimum(noise @ distortion.to_filters, ceiling) @ distortion.to_cepstra
        return Environment(noise, variance, np.zeros(cepstra))

    def adapt(self, takes: list[Take], model: Acoustics, speaker_mean: bool) -> list[Take]:
        """With `voice_frames`, the `takes` are of one speaker."""
        distortion = self.distortion(model, speaker_mean)
        given = clean = [candidate.mixtures for candidate in takes[0].candidates]
        environments = {
            take: self.first_guess(take.values[~take.bridged], distortion) for take in takes if len(take.values)
        }

        def compensated(take: Take) -> Take:
            return take.with_mixtures([distortion.apply(mixtures, environments[take]) for mixtures in clean])

        for _ in range(self.passes):
            spoken = 0
            curvatures, slopes = np.zeros((2, len(given), *given[0].means.shape))
            for take in environments:
                if found := (noisy := compensated(take)).trial():
                    chosen = next(n for n, candidate in enumerate(noisy.candidates) if candidate is found.candidate)
                    seen = moments(found.candidate.mixtures, take.values, found.posteriors())
                    environments[take] = distortion.refine(clean[chosen], seen, environments[take])
                    if self.voice_frames:
                        pull = distortion.pull(clean[chosen], seen, environments[take])
                        curvatures[chosen] += pull.curvature
                        slopes[chosen] += pull.slope
                        spoken += int(np.count_nonzero(found.in_words))
            if spoken >= _LEAST_SPOKEN:
                clean = [self._voiced(model, *parts) for parts in zip(given, clean, map(Pull, curvatures, slopes))]
        return [compensated(take) if take in environments else take for take in takes]

    def _voiced(self, model: Acoustics, given: Mixtures, latest: Mixtures, pull: Pull) -> Mixtures:
        """One affine transform of the `given` means of speech, by a pull on the `latest` ones."""
        assert self.voice_frames
        speech = ~np.isin(given.owners, model.hmms.pdfs_of(PAUSES))
        pull = pull._replace(slope=pull.slope + pull.curvature * (latest.means - given.means))
        moved = regress_means(given, pull, speech, self.voice_frames)
        return replace(given, means=np.where(speech[:, None], moved, given.means))
