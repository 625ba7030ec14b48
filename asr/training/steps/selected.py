"""Retraining on the frames that selection picks."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from asr.acoustic.statistics import accumulate
from asr.aligning.aligner import frame_aligner
from asr.base.errors import AsrError
from asr.decoding.decoder import Decoder
from asr.decoding.pipeline import Chunk
from asr.kernels import Array
from asr.model.model import Model
from asr.runtime.plugins import digest_options
from asr.training.checkpoint import Checkpoint
from asr.training.shards import Shard
from asr.training.trainer import Step, Trainer


class Selected(Step):
    """One Viterbi update of the Gaussians from the frames that `search.selection` visits in forced alignment."""

    type: str = "selected"

    def depends_on(self, model: Model) -> Any:
        return digest_options(model.search)

    def edit(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        model, old = checkpoint.model, checkpoint.model.hmms.mixtures
        if model.adaptation != type(model.adaptation)():
            raise AsrError("the `selected` step does not combine with adaptation; remove one of them")
        aligner = frame_aligner(replace(model, search=model.search.model_copy(update={"beam": 400.0})))
        tables = trainer.workers.map(partial(_gather, aligner), trainer.shards, "selecting")
        return checkpoint.with_hmms(mixtures=trainer.maximised(old, tables, model.hmms.variance_floor))


def _gather(aligner: Decoder, shard: Shard) -> Array:
    packed = aligner.acoustic.hmms.mixtures.packed
    table = np.zeros(packed.matrix.shape)
    for utterance, frames in zip(shard.utterances, np.diff(shard.bounds)):
        prepared = aligner.pipeline.prepare(Chunk(utterance)) if frames else None
        if prepared and (result := prepared.first_pass()):
            accumulate(packed, prepared.values, result.posteriors(), table)
    return table
