"""Feature files in place of audio: which can serve a model, and what has to be done to them."""

from pathlib import Path

import numpy as np

from asr.analysis.dynamics import Deltas
from asr.audio.recording import Audio
from asr.base.errors import AsrError, UtteranceError
from asr.formats.feature_files import matrix_format, read_matrix, stated_shift
from asr.formats.htk_features import HtkFeatures, read_features
from asr.formats.state_files import read_numbers
from asr.frontend.kinds import ORDERS, USER, Kind, static_kind
from asr.frontend.options import FrontEndOptions


class NeedsAudio(UtteranceError):
    """No feature file can serve this system."""


class OtherKind(UtteranceError):
    """This file's parameter kind cannot be converted to the model's."""


def read_stored(audio: Audio, trained_shift: float | None) -> HtkFeatures:
    """Only HTK's files say what their features are. A model takes others to be like those that it was trained on."""
    if audio.values is not None:
        raise AsrError("an array does not say its sample rate, and this is no CTC model; give (samples, rate)")
    if _is_htk(audio):
        return read_features(Path(audio.path))
    values = read_matrix(Path(audio.path), audio.matrix, audio.offset, audio.part).astype(np.float32)
    return HtkFeatures(values, frame_shift(audio, trained_shift), str(USER))


def read_posteriors(audio: Audio, shift: float) -> HtkFeatures:
    """They may hold the log of zero, and their scorer checks them. Each window of a long recording asks again."""
    if audio.values is not None:
        return HtkFeatures(audio.values, audio.shift or shift, str(USER))
    if _is_htk(audio):
        return read_features(Path(audio.path))
    values = read_numbers(Path(audio.path), audio.matrix, audio.offset, audio.part)
    return HtkFeatures(values, frame_shift(audio, shift), str(USER))


def frame_shift(audio: Audio, otherwise: float | None) -> float:
    """Seconds, as the user or the file says."""
    path = Path(audio.path)
    if shift := read_features(path).shift if _is_htk(audio) else audio.shift or stated_shift(path) or otherwise:
        return shift
    raise AsrError(f"{path}: does not say how far apart its frames are; give that as --shift-ms, such as --shift-ms 10")


def _is_htk(audio: Audio) -> bool:
    return audio.matrix is None and not matrix_format(Path(audio.path))


def conversion(found: Kind, wanted: Kind, options: FrontEndOptions, path: str) -> Kind | None:
    """The kind whose static columns are taken from the file, for `options` to finish. None if it is finished."""
    if found == wanted:
        return None
    static = static_kind(options.analyser) if wanted == USER else wanted
    if static != USER and found.yields(static):
        if options.needs_audio:
            raise NeedsAudio(f"{path}: holds plain {found}, but this system works on the signal; give it the audio")
        return static
    if found != USER:  # which may be anything, so only its size can be checked
        cure = "give the audio, or make the features with `asr features`"
        raise OtherKind(f"{path}: holds {found}, from which the model's {wanted} cannot be made; {cure}")
    return None


def adopted(found: Kind, options: FrontEndOptions) -> tuple[Kind, FrontEndOptions]:
    """The kind and options of a model trained on files of another kind. Files without deltas get the config's."""
    windows = (2,) * found.orders or getattr(options.dynamics, "windows", ())[: len(ORDERS)]
    kind = found.plus(ORDERS[: len(windows)])
    finishing = {"dynamics": Deltas(windows=windows), "normalise": kind.mean_removal() if "Z" in kind.flags else None}
    return kind, FrontEndOptions(sample_rate=options.sample_rate, frame_ms=options.frame_ms, **finishing)  # type: ignore[arg-type]
