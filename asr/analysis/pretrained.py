"""A pretrained CTC network as an analyser: a frame's features are the log posteriors of the network's tokens.

Only its configuration and its safetensors are read. No code that comes with a network is ever run.
"""

import re
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from asr.analysis.analyser import Analyser, Analysis
from asr.analysis.spectra import to_samples
from asr.audio.samples import FULL_SCALE
from asr.base.errors import AsrError, UtteranceError, needs_extra
from asr.base.options import option
from asr.files.cache import digest_files
from asr.kernels import Array

_FILES = "*.json", "*.safetensors"
_LONGEST, _WINDOW, _OVERLAP = 40.0, 24.0, 3.0  # seconds: heard in one go; or else kept of a window, and on each side
_SHORTEST = 0.1  # seconds, to which shorter audio is padded
_IMPOSSIBLE = -30.0
_loading = threading.Lock()


class Pretrained(Analyser):
    """The log posteriors of a CTC network. `asr import --ctc` fills in its keys."""

    type: str = "ctc"
    source: str | None = option(None, "A name on the Hugging Face hub, or a folder. With null, there is no network.")
    revision: str | None = option(None, "The hub's commit, or a digest of the folder's weights.")
    tokens: int = option(..., "How many the network has.", ge=2)
    blank: int = option(0, "The number of the blank among them.", ge=0)
    shift_ms: float = option(20.0, "The step between the network's frames.", ge=1, le=1000)

    def analyse(self, samples: Array, rate: int, starts: Array, length: int) -> Analysis:
        """Frames that lie between the network's own are made by running it again on audio that starts later."""
        hop, scores = to_samples(self.shift_ms, rate), np.full((len(starts), self.tokens), _IMPOSSIBLE, np.float32)
        scores[:, self.blank] = 0  # which is all that digital silence holds
        if self.source is None and len(starts) > 1:
            raise UtteranceError(
                "this model has no network; give its posteriors with --scores, or in place of the audio"
            )
        for phase in np.unique(starts % hop).tolist() if self.source and samples.any() else ():
            rows, chosen = self._in_windows(samples[phase:], rate, hop), starts % hop == phase
            scores[chosen] = rows.take(starts[chosen] // hop, axis=0, mode="clip")
        sums = np.append(0, np.cumsum(np.square(samples, dtype=float)))
        return Analysis(scores, sums[starts + length] - sums[starts])

    def _in_windows(self, samples: Array, rate: int, hop: int) -> Array:
        """Attention needs memory by the square of a window's length."""
        assert self.source
        with _loading:
            run = _network(self.source, self.revision)
        if len(samples) <= _LONGEST * rate:
            return run(samples, rate)
        size, overlap, parts = round(_WINDOW * rate / hop), round(_OVERLAP * rate / hop), []
        for first in range(0, len(samples) // hop, size):
            before = min(first, overlap)
            parts.append(run(samples[(first - before) * hop : (first + size + overlap) * hop], rate)[before:][:size])
        return np.vstack(parts)


def is_hub_name(source: str) -> bool:
    return not Path(source).exists() and bool(re.fullmatch(r"[A-Za-z0-9][\w.-]*/[\w.-]+", source))


def located(source: str, revision: str | None = None) -> tuple[Path, str]:
    """The folder that holds a network's files, and its revision. Those of a hub's name are downloaded once."""
    if is_hub_name(source):
        hub = needs_extra("huggingface_hub", "pretrained", "a network from the Hugging Face hub")
        try:
            kept = revision and hub.try_to_load_from_cache(source, "config.json", revision=revision)
            folder = Path(kept).parent if isinstance(kept, str) else Path()
            if not isinstance(kept, str) or not any(folder.glob(_FILES[1])):  # a stored model asks the hub only once
                folder = Path(hub.snapshot_download(source, revision=revision, allow_patterns=list(_FILES)))
        except Exception as error:  # the hub's client raises many kinds
            reason, cure = " ".join(str(error).split())[:120], "check the name and the connection, or give a folder"
            raise AsrError(f"{source}: is no file, and cannot be had from the hub ({reason}); {cure}") from None
    elif not (folder := Path(source)).is_dir():
        raise AsrError(f"{source}: the network's folder is not there; put it back, or import the model again")
    if not (weights := sorted(folder.glob("*.safetensors"))):
        cure = "convert its weights, or import only its vocab.json and give posteriors with --scores"
        raise AsrError(f"{source}: has no .safetensors, and other formats can run code when they are loaded; {cure}")
    found = folder.name if is_hub_name(source) else digest_files(weights)
    if revision not in (None, found):
        raise AsrError(f"{source}: its weights have changed since the model was imported; import it again")
    return folder, found


@cache
def _network(source: str, revision: str | None) -> Callable[[Array, int], Array]:
    torch, transformers = (needs_extra(name, "pretrained", "a CTC network") for name in ("torch", "transformers"))
    folder, safe = located(source, revision)[0], {"trust_remote_code": False, "local_files_only": True}
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        extractor = transformers.AutoFeatureExtractor.from_pretrained(folder, **safe)
        network, facts = transformers.AutoModelForCTC.from_pretrained(
            folder, use_safetensors=True, dtype=torch.float32, output_loading_info=True, **safe
        )
    except Exception as error:  # as above
        reason = " ".join(str(error).split())[:200]
        raise AsrError(f"{source}: is no CTC network that `transformers` knows ({reason}); import another") from None
    if missing := [key for key in facts["missing_keys"] if "masked_spec_embed" not in key]:  # that is only for training
        raise AsrError(f"{source}: lacks the weights {missing[0]}; import a network that has been fine-tuned for CTC")

    def run(samples: Array, rate: int) -> Array:
        padded = np.pad(samples, (0, max(0, round(_SHORTEST * rate) - len(samples))))
        inputs: Any = extractor(padded / FULL_SCALE, sampling_rate=rate, return_tensors="pt")
        threads = torch.get_num_threads()
        torch.set_num_threads(1)  # utterances and windows share the cores, so no result depends on their number
        try:
            with torch.inference_mode():
                return network(**inputs).logits[0].log_softmax(-1).numpy()
        finally:
            torch.set_num_threads(threads)

    return run
