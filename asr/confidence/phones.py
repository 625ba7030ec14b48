"""From the scores of a model's pdfs to the posteriors of its phones."""

from typing import NamedTuple, Self

import numpy as np

from asr.acoustic.hmms import HmmSet
from asr.kernels import Array
from asr.lexicon.variants import families


def phones_of_pdfs(hmms: HmmSet) -> Array:
    """int32 [pdf]: a unit that has it. Those that differ only in stress or tone count as one."""
    owners, first = np.zeros(hmms.pdf_count, np.int32), families(hmms.units)
    for unit in hmms.units:
        owners[hmms.pdfs_of([unit])] = hmms.index[first.get(unit, unit)]
    return owners


class Phones(NamedTuple):
    of_pdfs: Array  # [pdf]
    members: Array  # float32 [pdf, phone]

    @classmethod
    def of(cls, hmms: HmmSet) -> Self:
        phones = np.unique(phones_of_pdfs(hmms), return_inverse=True)[1]
        return cls(phones, np.eye(phones.max() + 1, dtype=np.float32)[phones])

    def log_posteriors(self, logs: Array) -> Array:
        """[frame, phone] from those of the pdfs."""
        return np.log(np.exp(np.maximum(logs, -40)) @ self.members + 1e-9)
