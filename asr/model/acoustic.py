"""The acoustic model that hears for a stored model. This is the only place that asks which kind it is."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from asr.acoustic.components import AcousticParameters, ModelComponent, Projected
from asr.acoustic.hmms import HmmSet
from asr.adaptation.compensation import CleanSpeech
from asr.adaptation.options import AdaptationOptions
from asr.adaptation.state import AdaptationState
from asr.adaptation.usual_mean import QUIET, UsualMean
from asr.base.errors import AsrError, log
from asr.grammar.sentences import Ngrams
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES
from asr.model.calibration import Calibration
from asr.model.ctc import Ctc
from asr.model.model import Model
from asr.model.narrowband import Narrowband
from asr.model.network import Network, beside
from asr.scoring.background import BackgroundModel
from asr.scoring.ctc import FURTHER_PDFS, CtcScorer
from asr.scoring.gaussians import GaussianScorer
from asr.scoring.given import FileScorer, Gaussians, Scorer, StageScorer
from asr.scoring.scores import AcousticScorer, Tuning
from asr.search.decoding_graph import DecodingGraph
from asr.search.filler import Filler
from asr.search.mismatch import Mismatch
from asr.search.options import SearchOptions

_OF_NETWORK = Network, Calibration, UsualMean  # the components that a model with a network has for that alone
_SILENT_SHARE = 0.25  # of the frames of pauses
_GREEDY = {"lm_scale": 0.0, "penalty": -1e-3, "spelling_cost": 0.0}  # of equal paths, that with the fewest words
_NETWORK_ADAPTATION = "compensation", "mean_near_speech"  # the other keys are for Gaussians


@dataclass(frozen=True, eq=False, kw_only=True)
class AcousticModel(AcousticParameters):
    """From audio to scores. Its components and its settings are only those that suit its scorer."""

    scorers: tuple[AcousticScorer, ...]  # one for each of the `sets`
    adaptation: AdaptationOptions
    search: SearchOptions
    columns: int  # of the features that it takes
    expects_silence: bool  # the pauses of its training data were digital silence
    unit_labels: tuple[str, ...] = ()  # what results call the units, if not by their names
    narrowband: "AcousticModel | None" = None  # which hears recordings that lack the upper part of the band

    @property
    def tuning(self) -> Tuning:
        return self.scorers[0].tuning

    @property
    def density(self) -> int:
        return self.search.density

    @cached_property
    def is_pause(self) -> Array:
        """bool [pdf]"""
        return np.isin(np.arange(self.hmms.pdf_count), self.hmms.pdfs_of(PAUSES))

    @cached_property
    def is_pause_unit(self) -> Array:
        """bool [unit]"""
        return np.isin(self.hmms.units, PAUSES)

    @cached_property
    def is_blank(self) -> Array:
        """bool [pdf]: those of pauses, if words hold them too between their spikes."""
        return self.is_pause & (self.tuning.spike_seconds > 0)

    @cached_property
    def filler(self) -> Filler:
        cost = (self.search.mismatch or Mismatch()).frame_cost * self.tuning.frame_worth
        return Filler(cost, np.flatnonzero(self.is_pause))

    def graph_of(self, model: Model) -> DecodingGraph:
        """Its HMMs, laid out for that model's words and sentences."""
        return DecodingGraph(model.lexicon, model.sentences, self.sets, self.tuning)

    def new_speaker(self) -> AdaptationState:
        return AdaptationState(self, self.adaptation)


def for_recognising(model: Model) -> AcousticModel:
    """A CTC model; or the scorer that `search.scorer` names, or else the model's network, or else its Gaussians."""
    if ctc := model.get(Ctc):
        is_greedy = isinstance(model.sentences, Ngrams) and model.sentences.knows_no_word
        return _of_ctc(_with_search(model, **_GREEDY) if is_greedy else model, ctc)
    network = model.get(Network)
    return _of_network(model, network) if network and not model.search.scorer else _of_tied_states(model)


def for_aligning(model: Model) -> AcousticModel:
    """Never a network that has Gaussians beside it, since its frames are too far apart."""
    if ctc := model.get(Ctc):  # a word that it has not heard needs the frames of blanks
        mismatch = _in_aligning(model, ctc.tuning)
        return _of_ctc(_with_search(model, selector=None, spelling_cost=None, mismatch=mismatch), ctc)
    return _of_tied_states(_with_search(model, thinning=None, selector=None) if model.get(Network) else model)


def for_aligning_again(model: Model) -> AcousticModel | None:
    """The network, if there is one. In noise it places words that the Gaussians lose."""
    if not (network := model.get(Network)) or model.search.scorer:
        return None
    mismatch = _in_aligning(model, network.tuning)
    return _of_network(_with_search(model, thinning=None, selector=None, mismatch=mismatch), network)


def _in_aligning(model: Model, tuning: Tuning) -> Mismatch | None:
    mismatch = model.search.mismatch
    return mismatch and mismatch.model_copy(update={"frame_cost": tuning.aligning_filler * mismatch.frame_cost})


def has_other_scores(model: Model) -> bool:
    """Whether a stage, a file or a CTC model scores the tied states in place of Gaussians."""
    return bool(model.get(Ctc)) or not isinstance(model.search.scorer, Gaussians | None)


def warn_if_unheeded(model: Model, before: AdaptationOptions) -> None:
    """Of changes to its adaptation that its network takes no notice of."""
    changed = [key for key, now in model.adaptation if key not in _NETWORK_ADAPTATION and now != getattr(before, key)]
    if changed and model.get(Network) and not model.search.scorer:
        cure = "to recognise with them, set search.scorer.type=gaussians"
        log.warning("adaptation.%s is for the Gaussians, so it acts only in aligning; %s", changed[0], cure)


def _of_ctc(model: Model, ctc: Ctc) -> AcousticModel:
    tokens, stage, shift = model.lexicon.tokens, model.search.scorer, model.frontend.options.shift_ms / 1000
    if stage is not None and not isinstance(stage, FileScorer):
        raise AsrError(f"a CTC model has no use for the scorer '{stage.type}'; give its posteriors with --scores")
    if model.adaptation != AdaptationOptions():
        raise AsrError("a CTC model cannot adapt while it decodes; remove the settings of `adaptation`")
    if not tokens or model.hmms.pdf_count != len(tokens.names) + FURTHER_PDFS:
        raise AsrError("this CTC model's tokens do not fit its HMMs; import it again")
    return AcousticModel(
        frontend=model.frontend, hmms=model.hmms, components=model.components, adaptation=model.adaptation,
        scorers=(CtcScorer(tokens, ctc.tuning, shift, model.search.spelling_cost, stage),), search=model.search,
        columns=len(tokens.names), expects_silence=False,
        unit_labels=tuple(map(tokens.label, model.hmms.units)),
    )  # fmt: skip


def _of_network(model: Model, network: Network) -> AcousticModel:
    frontend = beside(model.frontend, network.frontend.options)
    kept = {key: getattr(model.adaptation, key) for key in _NETWORK_ADAPTATION}
    return AcousticModel(
        frontend=frontend,
        hmms=network.hmms,
        components={
            name: part for name, part in model.components.items() if isinstance(part, (*_OF_NETWORK, CleanSpeech))
        },
        scorers=(network.scorer(model.density, QUIET if model.get(UsualMean) else np.inf),),
        adaptation=AdaptationOptions(speaker_mean=True, **kept),
        search=model.search,
        columns=frontend.columns(),
        expects_silence=_expects_silence(model.hmms),
    )


def _of_tied_states(model: Model) -> AcousticModel:
    if model.get(Network):
        model = _without_lead(_without(model, *_OF_NETWORK))
    if model.search.scorer and has_other_scores(model):
        return _of_stage(model, model.search.scorer)
    background, narrowband = BackgroundModel(model.hmms.mixtures), model.get(Narrowband)
    scorers = tuple(GaussianScorer(hmms.mixtures, background) for hmms in model.sets)
    narrow = _of_tied_states(_without_lead(narrowband.within(model))) if narrowband else None
    return replace(_with_scorers(_with_search(model, scorer=None), scorers), narrowband=narrow)


def _of_stage(model: Model, stage: Scorer) -> AcousticModel:
    """Less the methods that adapt the Gaussians, and the settings that suit only the model's own scores."""
    rate, leave_out = AdaptationOptions(rate=model.adaptation.rate), model.search.leave_out
    unused = {"adaptation": model.adaptation != rate, "leave_out.clarity": leave_out and leave_out.clarity is not None}
    if names := [name for name, is_unused in unused.items() if is_unused]:
        log.info("the scores are not the Gaussians', so the model's %s cannot be used", " and ".join(names))
    model = _without_lead(_without(replace(model, adaptation=rate), Narrowband, Calibration))
    model = _with_search(model, leave_out=leave_out and leave_out.model_copy(update={"clarity": None}))
    scorer = StageScorer.of(stage, model.hmms.pdf_count, model.density)
    acoustic = _with_scorers(model, (scorer,) * len(model.sets))
    return replace(acoustic, components=_without(model, Projected).components)  # it takes the features as they are


def _with_scorers(model: Model, scorers: tuple[AcousticScorer, ...]) -> AcousticModel:
    columns = model.frontend.columns() if model.get(Projected) else model.hmms.mixtures.columns
    return AcousticModel(
        frontend=model.frontend, hmms=model.hmms, components=model.components, scorers=scorers,
        adaptation=model.adaptation, search=model.search, columns=columns,
        expects_silence=_expects_silence(model.hmms),
    )  # fmt: skip


def _expects_silence(hmms: HmmSet) -> bool:
    """Digital silence never varies, so the Gaussians that have learnt it lie on the variance floor."""
    mixtures = hmms.mixtures
    of_pauses = np.isin(mixtures.owners, hmms.pdfs_of(PAUSES))
    is_floored = (mixtures.variances[of_pauses] < 1.1 * hmms.variance_floor).mean(axis=1) > 0.5
    return bool(mixtures.weights[of_pauses] @ is_floored > _SILENT_SHARE * mixtures.weights[of_pauses].sum())


def _without(model: Model, *kinds: type[ModelComponent]) -> Model:
    return replace(model, components={n: part for n, part in model.components.items() if not isinstance(part, kinds)})


def _without_lead(model: Model) -> Model:
    """A lead is on the scale of the scorer that it was chosen for."""
    reject = model.search.reject
    return _with_search(model, reject=reject and reject.model_copy(update={"lead": None}))


def _with_search(model: Model, **changes: Any) -> Model:
    return replace(model, search=model.search.model_copy(update=changes))
