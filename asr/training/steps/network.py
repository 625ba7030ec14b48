"""A network that takes the Gaussians' place in recognition."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import model_validator

from asr.acoustic.trigrams import Trigrams
from asr.augment.conditions import ConditionSampler
from asr.base.errors import log, needs_extra
from asr.base.options import refuse
from asr.base.sources import digest_code
from asr.corpus.forms.common import is_stored
from asr.corpus.utterance import Utterance
from asr.files.cache import digest
from asr.files.journal import unfinished_folder
from asr.frontend.pipeline import FrontEnd
from asr.frontend.stored import NeedsAudio
from asr.kernels import Array
from asr.kernels.lanes import STRIP
from asr.model.model import Model
from asr.model.network import Network, beside, network_tuning
from asr.runtime.plugins import digest_options
from asr.training.checkpoint import Checkpoint
from asr.training.network.batches import Batches
from asr.training.network.labels import Labels, label
from asr.training.network.lfmmi import Denominator
from asr.training.network.objective import Objective
from asr.training.network.options import NetworkOptions
from asr.training.trainer import Step, Trainer

_HELD_OUT, _MOST_HELD_OUT = 0.01, 100  # a share of the utterances, and their number
_LEAST_STEPS = 20  # in a pass over a small corpus


class NetworkStep(NetworkOptions, Step):
    """Train a network on the Gaussians' alignments: by cross-entropy, and then by lattice-free MMI. It comes last."""

    type: str = "network"

    @model_validator(mode="after")
    def _has_no_gaussians_to_refit(self) -> "NetworkStep":
        if self.repeat > 1 or self.refits or self.within_labels:
            raise refuse("type", "a network takes no `repeat`, `refits` or `within_labels`; remove them")
        return self

    def check(self) -> None:
        needs_extra("torch", "network", "training a network")
        from asr.training.network.loop import devices_for

        devices_for(self)
        if conditions := self.augmentation.conditions:
            ConditionSampler(conditions, (), "")

    def depends_on(self, model: Model) -> Any:
        conditions = self.augmentation.conditions
        return digest_options(self), conditions and conditions.key()

    def run(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        if is_stored(audio := trainer.utterances[0].audio):
            raise NeedsAudio(f"{audio.path}: holds features, but a network makes its own; give it the audio")
        if copies := _copies(trainer.utterances) if self.augmentation.conditions else set():
            log.info("the network makes its own copies in each pass, so it goes without the corpus's %d", len(copies))
        labels = label(trainer.sample(self.hours), checkpoint, self.pairs, copies)
        frontend, key = beside(trainer.frontend, self.frontend), digest(trainer.key, self.depends_on(checkpoint.model))
        return checkpoint.with_component(self.train(labels, frontend, trainer.workers.threads, key))

    def train(self, labels: Labels, frontend: FrontEnd, threads: int, key: str) -> Network:
        """`key` stands for the audio and these options."""
        from asr.training.network import loop

        shift, everything = frontend.options.shift_ms / 1000, labels.utterances
        count = min(max(1, round(_HELD_OUT * len(everything))), _MOST_HELD_OUT)
        held_out = set(np.linspace(0, len(everything), count, endpoint=False).astype(int).tolist())
        trained = [labelled for number, labelled in enumerate(everything) if number not in held_out] or everything
        parts = max(2, len(devices := loop.devices_for(self)))
        seconds = min(self.batch_seconds, sum(float(bounds[-1]) for *_, bounds in trained) / _LEAST_STEPS) / parts
        speech, conditions = [labelled.utterance.audio for labelled in trained], self.augmentation.conditions
        dealer = ConditionSampler(conditions, speech, f"training {self.seed}") if conditions else None
        batches = Batches(labels, frontend, self.augmentation, dealer, STRIP * max(2, round(seconds / shift / STRIP)))
        trigrams = Trigrams.of([labelled.contexts for labelled in everything], labels.pairs)
        objective = Objective(Denominator.of(trigrams), _log_priors(labels, shift), self.cross_entropy_weight)
        timing = [digest(labelled.contexts.tolist(), labelled.bounds.tolist()) for labelled in everything]
        key = digest(digest_code(__name__), key, timing)
        with unfinished_folder(digest(key, labels.pairs.tolist(), parts)) as folder:
            unseen = [everything[n] for n in held_out]
            task = loop.Task(self, batches, objective, trained, unseen, parts, devices, threads, folder)
            weights, curve = loop.train(task)
        return Network(
            frontend, labels.hmms, self.architecture, weights, objective.log_priors, self.scale, curve, trigrams,
            network_tuning(frontend.options, self.scale),
        )  # fmt: skip


def _copies(utterances: Sequence[Utterance]) -> set[str]:
    """The ids of the augmented copies whose originals are also among the utterances."""
    ids = {utterance.id for utterance in utterances}
    return {u.id for u in utterances if u.source != u.id and u.source in ids and u.audio.speed == 1}


def _log_priors(labels: Labels, shift: float) -> Array:
    counts = np.ones((labels.hmms.pdf_count // 2, 2))
    for _, contexts, bounds in labels.utterances:
        later = np.maximum(np.diff(bounds) / shift - 1, 0)
        np.add.at(counts, labels.pairs[contexts], np.column_stack([np.ones(len(later)), later]))
    return np.log(counts / counts.sum()).ravel().astype(np.float32)
