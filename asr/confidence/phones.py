"""From the scores of a model's pdfs to the posteriors of its phones."""

from typing import NamedTuple, Self

import numpy as np

from asr.acoustic.hmms import HmmSet
from asr.decoding.reading import POSTERIOR_SCALE
from asr.kernels import Array
from asr.lexicon.variants import families
from asr.model.model import Model
from asr.model.network import Network


def phones_of_pdfs(hmms: HmmSet) -> Array:
    """int32 [pdf]: a unit that has it. Those that differ only in stress or tone count as one."""
    owners, first = np.zeros(hmms.pdf_count, np.int32), families(hmms.units)
    for unit in hmms.units:
        owners[hmms.pdfs_of([unit])] = hmms.index[first.get(unit, unit)]
    return owners


class Phones(NamedTuple):
    of_pdfs: Array  # [pdf]
    members: Array  # float32 [pdf, phone]
    factor: float  # on the scores
    log_priors: Array | float

    @classmethod
    def of(cls, model: Model) -> Self:
        phones, network = np.unique(phones_of_pdfs(model.hmms), return_inverse=True)[1], model.get(Network)
        scaling = (1 / network.scale, network.log_priors) if network else (POSTERIOR_SCALE, 0.0)
        return cls(phones, np.eye(phones.max() + 1, dtype=np.float32)[phones], *scaling)

    def log_posteriors(self, scores: Array) -> Array:
        """[frame, phone] from [frame, pdf]"""
        logs = scores * np.float32(self.factor) + self.log_priors
        totals = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -40)) @ self.members
        return np.log(totals / totals.sum(axis=1, keepdims=True) + 1e-9)
