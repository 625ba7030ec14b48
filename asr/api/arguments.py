"""The kinds of argument that the verbs share."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from asr.audio.recording import Audio
from asr.base.errors import AsrError, log
from asr.base.text import spoken_words
from asr.corpus.forms import is_recording, read_corpus, read_recordings, warn_if_unused
from asr.corpus.forms.sidecar import saying
from asr.corpus.utterance import Corpus, Reading, Utterance, uncut
from asr.files.access import tidy_text
from asr.files.ledger import plan_files
from asr.files.pipes import as_file
from asr.formats.typed import typed_lines

PathLike = str | os.PathLike[str]
Samples = tuple[np.ndarray, int]  # and their rate
Inputs = PathLike | Samples | np.ndarray | Sequence[PathLike] | Sequence[Samples | np.ndarray]
Settings = Mapping[str, Any] | Sequence[str]  # {"search.penalty": -20} or ["search.penalty=-20"]

_FEWEST_TOKENS = 3  # fewer columns are the channels of a recording


def setting_texts(settings: Settings) -> list[str]:
    if isinstance(settings, Mapping):
        return [f"{key}={json.dumps(value, default=str, ensure_ascii=False)}" for key, value in settings.items()]
    return [settings] if isinstance(settings, str) else list(settings)


def paths(inputs: Any, suffix: str = "") -> list[Path]:
    """Of one name or several. A pipe, or `-` for standard input, becomes a file."""
    is_one = isinstance(inputs, str | os.PathLike) or not isinstance(inputs, Iterable)
    return [as_file(item, suffix) for item in ([inputs] if is_one else inputs)]


def _in_memory(inputs: Any, channel: int | None) -> Corpus | None:
    """If the inputs are samples with their rate or a CTC model's posteriors, or a list of such. Ids count from 1."""

    def is_samples(item: Any) -> bool:
        return isinstance(item, tuple | list) and len(item) == 2 and isinstance(item[1], Real)

    def audio_of(item: Any, name: str) -> Audio:
        if is_samples(item):
            return replace(Audio.of(*item), channel=channel)
        scores = np.asarray(item.detach().float().cpu() if hasattr(item, "detach") else item)  # as from PyTorch
        scores = scores[0] if scores.ndim == 3 and len(scores) == 1 else scores
        if scores.ndim != 2 or scores.dtype.kind not in "fiu" or scores.shape[1] < _FEWEST_TOKENS:
            cure = "give (samples, rate), or for a CTC model posteriors [frame, token]; or a list of either"
            raise AsrError(f"an array of shape {scores.shape} does not say its sample rate; {cure}")
        return Audio("the posteriors", matrix=name, values=scores)

    items = inputs if isinstance(inputs, tuple | list) and not is_samples(inputs) else [inputs]
    if not any(are_held := [is_samples(item) or hasattr(item, "shape") for item in items]):
        return None
    if not all(are_held):
        cure = "give only (samples, rate) pairs, since an array does not say its sample rate; or give only files"
        raise AsrError(f"the inputs mix samples with other things; {cure}")
    return Corpus([Utterance(str(number), audio_of(item, str(number))) for number, item in enumerate(items, 1)])


def optional_path(given: PathLike | None) -> Path | None:
    return None if given is None else as_file(given)


def with_texts(utterances: list[Utterance], texts: str | Sequence[str] | None) -> list[Utterance]:
    """Each is read as prose, like a .txt beside a recording."""
    if texts is None:
        return utterances
    if len(texts := [texts] if isinstance(texts, str) else list(texts)) != len(utterances):
        raise AsrError(f"there are {len(utterances)} recordings and {len(texts)} texts; give one text for each")
    bare = (Utterance(u.id, u.audio, None, u.speaker, where="the text", is_prose=True, turn=u.turn) for u in utterances)
    typed = (saying(u, typed_lines(tidy_text(text).split("\n"))) for u, text in zip(bare, texts))
    return [replace(u, words=spoken_words(u.words or ()), written=u.words) for u in typed]


def plan_plot(out: Path, *further: str) -> str:
    """The format that its name asks for."""
    plan_files([out])
    if (kind := out.suffix[1:].lower()) not in (kinds := ("png", "svg", *further, "pdf")):
        raise AsrError(f"{out}: cannot tell what to write; end the name with .{', .'.join(kinds[:-1])} or .pdf")
    return kind


def reading_options(reading: Mapping[str, Any]) -> tuple[Reading, bool]:
    """From a verb's further keywords, which are the fields of `Reading` and `allow_commands`."""
    given = dict(reading)
    allow_commands = bool(given.pop("allow_commands", False))
    try:
        return Reading.model_validate(given), allow_commands
    except ValidationError as error:
        fault = error.errors()[0]
        raise AsrError(f"{fault['loc'][0] if fault['loc'] else 'argument'}: {fault['msg']}") from None


def read_data(data: PathLike, reading: Mapping[str, Any]) -> Corpus:
    options, allow_commands = reading_options(reading)
    corpus = read_corpus(as_file(data), options, allow_commands)
    warn_if_unused(options, [corpus])
    return corpus


def read_inputs(inputs: Inputs, reading: Mapping[str, Any], by_cues: bool = False, by_turns: bool = False) -> Corpus:
    """Recordings in the order given, then each corpus. Faults are logged. Only `by_cues` do subtitles cut them."""
    options, allow_commands = reading_options(reading)
    if given := _in_memory(inputs, options.channel):
        return given
    recordings = {path: is_recording(path) for path in paths(inputs, ".raw" if options.raw_rate else "")}
    files = [path for path, is_one in recordings.items() if is_one]
    parts = [read_recordings(files, options)] if files else []
    parts += [read_corpus(path, options, allow_commands) for path in paths(inputs) if not recordings[path]]
    parts = parts if by_cues else [uncut(part, by_turns) for part in parts]
    joined, seen = Corpus(faults=[fault for part in parts for fault in part.faults]), set[str]()
    joined.dropped, recorded = sum(part.dropped for part in parts), set[str]()
    for number, part in enumerate(parts, 1):
        clash = any(utterance.id in seen for utterance in part.utterances)
        own = [replace(u, id=f"{u.id}-{number}") if clash else u for u in part.utterances]
        if clash or any(utterance.recording in recorded for utterance in own):
            own = [replace(u, turn=u.turn and u.turn._replace(recording=f"{u.recording}-{number}")) for u in own]
        joined.utterances += own
        seen.update(utterance.id for utterance in own)
        recorded.update(utterance.recording for utterance in own)
    for fault in joined.faults:
        log.warning("%s", fault)
    if not joined.utterances:
        raise AsrError("the input holds no utterance that can be read")
    warn_if_unused(options, [joined])
    return joined
