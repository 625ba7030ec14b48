"""Noise compensation by vector Taylor series, as an adaptation stage."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from asr.acoustic.components import AcousticParameters, Projected
from asr.acoustic.distortion import Distortion, Environment
from asr.acoustic.environment import Visited, first_guess, pull_on_means, refined
from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.regression import STAYS, MeanRegression, Pull
from asr.analysis.mfcc import Mfcc
from asr.base.errors import AsrError
from asr.base.options import Options, option
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES
from asr.runtime.workers import in_parallel
from asr.search.prepared import PreparedUtterance

_LEAST_SPOKEN = 500  # frames. With fewer, a transform only confirms the words that were heard, even in noise alone.
_ABOVE_LOWEST = 0.35  # in the log of a filter's output: 3 dB


class _Estimate(NamedTuple):
    """What an utterance's latest round found."""

    environment: Environment
    spoken: int = 0  # frames
    chosen: int = 0  # the searcher that won
    pulled: tuple[Array, Pull] | None = None  # Gaussians of that one, and the pull on their means as they were given


class _Surveyed(NamedTuple):
    guess: Environment
    noisy: PreparedUtterance


class Vts(Options):
    """Moves every Gaussian, dynamic features included, to where the utterance's noise and channel would put it."""

    passes: int = option(2, "Rounds of decoding and re-estimating the noise and the channel.", ge=0, le=20)
    stride: int = option(
        1, "Those rounds score only every so many frames, which stand for their neighbours.", ge=1, le=10
    )
    exponent: float = option(1.0, "Speech and noise add in the filter outputs raised to this power.", gt=0)
    quiet_share: float = option(0.3, "The first noise estimate uses this share of the frames.", gt=0, le=1)
    trimmed_under: int = option(
        0, "With fewer frames there may be no pause, so that estimate stays near each filter's lowest output.", ge=0
    )
    channel_spread: float = option(0.5, "Prior deviation of the channel's log gain in each filter.", gt=0)
    voice_frames: float | None = option(
        None, "Each round also moves the clean means towards the speaker, against so many frames that hold them.", gt=0
    )

    def distortion(self, model: AcousticParameters, by_speaker: bool) -> Distortion:
        options = model.frontend.options
        analyser = options.analyser
        transformed = options.normalise or options.coder or model.get(Projected) or by_speaker
        if not isinstance(analyser, Mfcc) or analyser.energy != "c0" or transformed:
            raise AsrError(
                "adaptation.noise works on plain cepstra: use the mfcc analyser with `energy: c0`, "
                "and no normalise, coder, lda, adaptation.speaker_mean or adaptation.speaker; "
                "adaptation.compensation works with the last three"
            )
        return _distortion(analyser, self.exponent)

    def first_guess(self, values: Array, distortion: Distortion) -> Environment:
        guess = first_guess(distortion, values, self.quiet_share)
        if len(values) >= self.trimmed_under:
            return guess
        ceiling = (values[:, : distortion.cepstra] @ distortion.to_filters).min(axis=0) + _ABOVE_LOWEST
        return guess._replace(noise=np.minimum(guess.noise @ distortion.to_filters, ceiling) @ distortion.to_cepstra)

    def for_survey(self, prepared: PreparedUtterance, distortion: Distortion) -> PreparedUtterance:
        """The utterance under the first guess. It is noted, so that the first round can go on with its scores."""
        if self not in prepared.notes:
            guess = self._start(prepared, distortion)
            noisy = _compensated(prepared, distortion, [searcher.mixtures for searcher in prepared.searchers], guess)
            prepared.notes[self] = _Surveyed(guess, replace(noisy, stride=self.stride, keeps_evidence=True))
        return prepared.notes[self].noisy

    def _start(self, prepared: PreparedUtterance, distortion: Distortion) -> Environment:
        if surveyed := prepared.notes.get(self):
            return surveyed.guess
        return self.first_guess(prepared.values[~prepared.bridged], distortion)

    def adapt(
        self, group: Sequence[PreparedUtterance], model: AcousticParameters, distortion: Distortion
    ) -> Iterator[PreparedUtterance]:
        """With `voice_frames`, the `group` is of one speaker."""
        given = clean = [searcher.mixtures for searcher in group[0].searchers]
        estimates = {p: _Estimate(self._start(p, distortion)) for p in group if len(p.values)}
        for _ in range(self.passes):
            estimates = dict(zip(estimates, in_parallel(partial(self._round, distortion, clean), estimates.items())))
            if self.voice_frames and sum(estimate.spoken for estimate in estimates.values()) >= _LEAST_SPOKEN:
                clean = [
                    _voiced(model.hmms, mixtures, self.voice_frames, [e for e in estimates.values() if e.chosen == n])
                    for n, mixtures in enumerate(given)
                ]
        for prepared, estimate in zip(group, map(estimates.get, group)):
            yield _compensated(prepared, distortion, clean, estimate.environment) if estimate else prepared

    def _round(
        self, distortion: Distortion, clean: Sequence[Mixtures], latest: tuple[PreparedUtterance, _Estimate]
    ) -> _Estimate:
        prepared, last = latest[0], latest[1].environment
        if self in prepared.notes:
            noisy = prepared.notes.pop(self).noisy
        else:
            noisy = replace(_compensated(prepared, distortion, clean, last), stride=self.stride)
        if not (result := noisy.first_pass()):
            return _Estimate(last)
        chosen = noisy.searchers.index(result.searcher)
        visited = Visited.of(clean[chosen], result.searcher.mixtures, prepared.values, result.posteriors())
        estimate = _Estimate(refined(distortion, visited, last, self.channel_spread))
        if not self.voice_frames:
            return estimate
        curvature, slope = pull_on_means(distortion, visited, estimate.environment)
        if clean[chosen] is not (given := prepared.searchers[chosen].mixtures):
            slope = slope + curvature * (clean[chosen].means[visited.gaussians] - given.means[visited.gaussians])
        spoken = int(np.count_nonzero(result.in_words))
        return estimate._replace(spoken=spoken, chosen=chosen, pulled=(visited.gaussians, Pull(curvature, slope)))


def _compensated(
    prepared: PreparedUtterance, distortion: Distortion, clean: Sequence[Mixtures], environment: Environment
) -> PreparedUtterance:
    return prepared.with_mixtures([distortion.apply(mixtures, environment) for mixtures in clean])


def _voiced(hmms: HmmSet, given: Mixtures, prior_frames: float, estimates: Iterable[_Estimate]) -> Mixtures:
    """The Gaussians after one MLLR transform of the means of speech towards the speaker."""
    total = Pull(*np.zeros((2, *given.means.shape), np.float32))
    for gaussians, pull in (estimate.pulled for estimate in estimates if estimate.pulled):
        total.curvature[gaussians] += pull.curvature
        total.slope[gaussians] += pull.slope
    return replace(given, means=_speech_regression(hmms, given, prior_frames).means(total))


@lru_cache(maxsize=4)
def _speech_regression(hmms: HmmSet, mixtures: Mixtures, prior_frames: float) -> MeanRegression:
    return MeanRegression(mixtures, np.where(np.isin(mixtures.owners, hmms.pdfs_of(PAUSES)), STAYS, 0), prior_frames)


@lru_cache(maxsize=4)
def _distortion(analyser: Mfcc, exponent: float) -> Distortion:
    return Distortion.of(analyser.basis(), exponent)
