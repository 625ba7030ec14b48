"""The slots of the front end. Each holds a stage, so that configurations combine by `extends`."""

from pydantic import model_validator

from asr.analysis import filterbank, gtcc, htk, mfcc, plp, pretrained  # noqa: F401  (importing a stage registers it)
from asr.analysis.analyser import Analyser, Cepstral
from asr.analysis.dynamics import Dynamics
from asr.base.options import Options, option, refuse
from asr.frames.placing import Fixed, Placer
from asr.frames.vfr import Variable
from asr.frontend.coding import Coder
from asr.frontend.condition import Conditioner
from asr.frontend.enhance import Enhancer
from asr.frontend.kinds import USER, Kind, finished_kind, static_kind
from asr.frontend.normalise import Normaliser
from asr.frontend.waveform import Waveform

_USUAL_SHIFT_MS = 10.0


class FrontEndOptions(Options):
    """From audio to features, in the order of these keys."""

    sample_rate: int = option(8000, "Audio is resampled to this.", ge=1000, le=192000)
    waveform: Waveform | None = option(None, "Dereverberation, and combining several microphones.")
    condition: Conditioner | None = option(None, "Level normalisation and the cutting of long pauses.")
    enhancer: Enhancer | None = option(None, "Noise removal.")
    frame_ms: float = option(25.0, "Frame length.", ge=4, le=500)
    placer: Placer = option({"type": "fixed"}, "Where frames begin.")
    analyser: Analyser = option({"type": "mfcc"}, "Static features.")
    coder: Coder | None = option(None, "Coding for distributed recognition.")
    dynamics: Dynamics | None = option({"type": "deltas"}, "Dynamic features.")
    normalise: Normaliser | None = option(None, "Normalisation over each utterance.")

    @model_validator(mode="after")
    def _consistent(self) -> "FrontEndOptions":
        if isinstance(self.analyser, Cepstral) and self.analyser.low_hz >= self.sample_rate / 2:
            raise refuse("analyser", "low_hz must lie below half the sample rate")
        variable = isinstance(self.placer, Variable)
        if self.coder and not (getattr(self.placer, "max_gap_ms", None) if variable else type(self.placer) is Fixed):
            raise refuse("coder", "a coder needs the fixed placer, or a VFR placer with max_gap_ms")
        if self.coder and self.coder.bit_rate and not variable:
            raise refuse("coder", "only a VFR placer can be steered to a bit_rate")
        return self

    @property
    def shift_ms(self) -> float:
        return self.placer.shift_ms if isinstance(self.placer, Fixed) else _USUAL_SHIFT_MS

    @property
    def kind(self) -> Kind:
        return USER if self.coder else finished_kind(static_kind(self.analyser), self.dynamics, self.normalise)

    @property
    def needs_audio(self) -> bool:
        """Whether more happens to the samples than a plain analysis, which stored features could stand in for."""
        return bool(self.waveform or self.condition or self.enhancer or self.coder) or type(self.placer) is not Fixed
