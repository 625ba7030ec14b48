"""Copying a corpus into noise, rooms and channels."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from asr.api.arguments import PathLike, read_data
from asr.audio.recording import Audio
from asr.augment.conditions import BUILT_IN
from asr.augment.copies import CopyOptions, copy_paths, format_conditions, refuse_features, write_copies
from asr.base.errors import AsrError, log
from asr.corpus.conditions import RECORD, read_record
from asr.corpus.forms import kaldi
from asr.corpus.utterance import Corpus, Reading
from asr.files.access import write_text
from asr.files.ledger import note_inputs, plan_files, plan_folder, refuse_input, refuse_inside
from asr.files.pipes import as_file
from asr.recipe.corpora import copy_file, shared_files
from asr.runtime.command import command
from asr.runtime.workers import start_workers

Sources = PathLike | Sequence[PathLike]


@command
def mix(
    data: PathLike,
    out: PathLike,
    *,
    noise: Sources = (),
    snr: float | str | Sequence[float | str] | None = None,
    room: Sources = (),
    through: Sources = (),
    jobs: int | None = None,
    **keys: Any,
) -> dict[str, int]:
    """Copy a corpus into noise, rooms and channels, as a Kaldi data directory.

    The copies keep their ids, words and times. The file conditions.tsv says what each of them got.

    Parameters
    ----------
    data
        A corpus in any form.
    out
        The folder of the copy.
    noise
        Recordings, folders of them, or built-in names such as "babble". They are used equally often.
    snr
        Signal-to-noise ratios in dB, or ranges of them. By default, "5:15".
    room
        Impulse responses, folders of them, or "simulated".
    through
        Channels: impulse responses, or built-in names such as "telephone".
    jobs
        Threads. By default, all cores.
    **keys
        Any other key of a recipe's set, such as `seed` or `rt60`. Also how to read the data: `encoding`, `raw_rate`,
        `channel`, `verbatim`, `words_from`, `tiers`, `allow_commands`.

    Returns
    -------
    The numbers of utterances that were `copied`, and that were `skipped` because they could not be read.

    Examples
    --------
    >>> asr.mix("my-recordings", "noisy-recordings", noise="pink", snr=[5, 10], room="simulated", rooms=2)["skipped"]
    0
    """
    folder, reading = (
        Path(out),
        {key: keys.pop(key) for key in [*keys] if key in (*Reading.model_fields, "allow_commands")},
    )
    options = _options({"noise": noise, "room": room, "through": through}, keys | {"snr": snr})
    refuse_inside(folder, [as_file(data), *(path for path in options.nested() if isinstance(path, Path))])
    plan_folder(folder)
    note_inputs(options.files())
    corpus = read_data(data, reading)
    for fault in corpus.faults:
        log.warning("%s", fault)
    refuse_features(corpus.utterances)
    copies = options.plan(corpus.utterances)
    paths = copy_paths([copy.utterance for copy in copies], folder.absolute() / "wav")
    _plan(folder, paths, corpus)
    for name in kaldi.FILES:  # so that a run that is cut short does not pass for a whole one
        (folder / name).unlink(missing_ok=True)
    write_text(folder / RECORD, format_conditions(copies, paths))
    with start_workers(jobs) as workers:
        is_made = write_copies(copies, paths, workers, "mixing")
    if not (made := [(copy, path) for copy, path, is_there in zip(copies, paths, is_made) if is_there]):
        raise AsrError("no utterance could be copied; the reasons are above")
    write_text(folder / RECORD, format_conditions(*zip(*made)))
    for copy, file in shared_files(corpus, folder).items():
        copy_file(file, copy)
    kaldi.write(folder, [replace(copy.utterance, audio=Audio(str(path))) for copy, path in made])
    return {"copied": len(made), "skipped": len(copies) - len(made) + corpus.dropped}


def _options(sources: dict[str, Sources], others: dict[str, Any]) -> CopyOptions:
    """A file or a folder goes before a built-in name."""
    keys = {key: value for key, value in others.items() if value is not None}
    for key, given in sources.items():
        names = [given] if isinstance(given, str | os.PathLike) else given
        keys[key] = [n if n in BUILT_IN[key] and not Path(n).exists() else as_file(n).absolute() for n in names]
    try:
        options = CopyOptions(**keys)
    except ValidationError as error:
        fault = error.errors()[0]
        raise AsrError(f"{fault.get('ctx', {}).get('key') or fault['loc'][0]}: {fault['msg']}") from None
    if not options.changes_anything:
        raise AsrError("the copy would be the same as the corpus; give --noise, --room or --through")
    return options


def _plan(folder: Path, recordings: Sequence[Path], corpus: Corpus) -> None:
    """Only the recordings and the lists of an earlier copy may be replaced."""
    lists = [folder / name for name in (*kaldi.FILES, RECORD)] + [*shared_files(corpus, folder)]
    if not (ours := {row["file"] for row in read_record(folder) if "file" in row}) and (
        taken := [path for path in lists if path.exists()]
    ):
        raise AsrError(f"{taken[0]}: belongs to another corpus, which is never overwritten; choose another --out")
    for path in recordings:
        refuse_input(path)
    plan_files([*lists, *(path for path in recordings if f"wav/{path.name}" not in ours)])
