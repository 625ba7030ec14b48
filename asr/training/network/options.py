"""The settings of a network's training."""

from asr.acoustic.tdnn import Architecture
from asr.base.options import Options, option
from asr.frontend.options import FrontEndOptions
from asr.training.network.augmentation import Augmentation

_FRONT_END = {"frame_ms": 45, "placer": {"type": "fixed", "shift_ms": 30}, "analyser": {"type": "filterbank"}}


class NetworkOptions(Options):
    passes: int = option(40, "Passes over the data.", ge=1, le=10_000)
    cross_entropy_share: float = option(0.1, "The share of them that come before sequence training.", ge=0, le=1)
    cross_entropy_weight: float = option(0.2, "In sequence training, the weight of the cross-entropy beside MMI.", ge=0)
    architecture: Architecture = option({"type": "tdnn"}, "The network.")
    frontend: FrontEndOptions = option(
        _FRONT_END | {"dynamics": None}, "Its features. Its `sample_rate` and `waveform` are those of the Gaussians."
    )
    augmentation: Augmentation = option({}, "How the recordings are changed in each pass.")
    pairs: int | None = option(None, "Tied contexts, each with two outputs. By default they follow the data.", ge=1)
    batch_seconds: float = option(150.0, "The speech in one step.", ge=1, le=100_000)
    learning_rate: float = option(0.003, "At its peak, from which it falls in a straight line to nothing.", gt=0)
    weight_decay: float = option(1.0, "Times the learning rate, the share by which weights shrink in a step.", ge=0)
    scale: float = option(10.0, "Factor on the outputs in decoding. It makes them about as large as Gaussians'.", gt=0)
    device: str = option(
        "auto", "`cpu`, `cuda` or `cuda:N`. By default, every GPU that works.", pattern=r"^(auto|cpu|cuda(:\d{1,3})?)$"
    )
    processes: int | None = option(None, "That share each step. By default one for each GPU, or else one.", ge=1, le=64)
    seed: int = option(0, "Of the first weights, the order and the augmentation.", ge=0)
