"""The stages that hear a recording's channels before they are mixed."""

import numpy as np

from asr.audio.samples import mix_down
from asr.base.errors import log
from asr.base.options import Options, option
from asr.frontend.beamforming import DelayAndSum
from asr.frontend.dereverberation import TailSuppression, Wpe
from asr.kernels import Array


class Waveform(Options):
    """What is done to the samples of all microphones, in the order of these keys. They are then mixed."""

    wpe: Wpe | None = option(None, "Dereverberation by linear prediction.")
    delay_and_sum: DelayAndSum | None = option(None, "A beamformer.")
    tail: TailSuppression | None = option(None, "Dereverberation by spectral subtraction.")
    in_training: bool = option(True, "With false, the training speech is left as it is.")

    def apply(self, samples: Array, rate: int) -> Array:
        """From [sample, channel] to [sample]."""
        channels, is_mono = np.ascontiguousarray(samples.T), samples.shape[1] == 1
        if self.delay_and_sum and is_mono:
            log.warning("delay_and_sum has no effect on recordings of one channel")
        for stage in (self.wpe, None if is_mono else self.delay_and_sum, self.tail) if len(samples) else ():
            channels = stage.apply(channels, rate) if stage else channels
        return mix_down(channels.T)
