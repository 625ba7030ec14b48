"""Making a model no larger than its language needs."""

from typing import Any

import numpy as np

from asr.acoustic.mixtures import Mixtures
from asr.acoustic.scoring import gaussians_of
from asr.acoustic.tying import Tying
from asr.base.errors import AsrError
from asr.lexicon.lexicon import PAUSES, Lexicon
from asr.model.model import Model
from asr.model.positions import StatePositions
from asr.training.checkpoint import Checkpoint
from asr.training.trainer import Step, Trainer


class Trim(Step):
    """Drop the words that the language never uses, and their units. For models without context, as the last step."""

    type: str = "trim"

    def depends_on(self, model: Model) -> Any:
        return model.sentences.key()

    def edit(self, trainer: Trainer, checkpoint: Checkpoint) -> Checkpoint:
        model, hmms, old = checkpoint.model, checkpoint.model.hmms, checkpoint.model.hmms.mixtures
        if hmms.tying.uses_context or checkpoint.transforms or model.rival_sets() or model.get(StatePositions):
            raise AsrError("the `trim` step does not combine with triphones, sat, rate sets or positions; remove it")
        used = {model.lexicon.words[word] for _, _, word, _ in model.sentences.network(model.lexicon).arcs if word >= 0}
        kept = {word: variants for word, variants in model.lexicon.entries.items() if word in used}
        lexicon = Lexicon(kept, model.lexicon.guessed & used, model.lexicon.odds)
        units = [unit for unit, name in enumerate(hmms.units) if name in (*lexicon.units(), *PAUSES)]
        pdfs, renumbered = np.unique([pdf for unit in units for pdf in hmms.pdfs(unit)], return_inverse=True)
        offsets, rows = gaussians_of(old.offsets, pdfs)
        return checkpoint.with_model(lexicon=lexicon).with_hmms(
            units=tuple(hmms.units[unit] for unit in units),
            transitions=tuple(hmms.transitions[unit] for unit in units),
            tying=Tying.flat(renumbered),
            mixtures=Mixtures(old.weights[rows], old.means[rows], old.variances[rows], offsets),
        )
