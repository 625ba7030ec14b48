"""What is exchanged with another acoustic model: the tied state of each frame, scores for them, and their priors."""

import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

import numpy as np

from asr.base.errors import AsrError, UtteranceError
from asr.files.access import read_bytes, read_lines, read_text, replacing
from asr.files.ledger import note_inputs
from asr.files.signatures import first_bytes
from asr.formats.feature_files import Range, list_matrices, matrix_format, read_array, split_range
from asr.kernels import Array

STATE_FORMATS = ("npz", "ark", "text")
_BINARY_ALIGNMENT = re.compile(rb"(\S+) \0B\x04(....)", re.DOTALL)
_SIZED_INTEGER = np.dtype([("size", "i1"), ("value", "<i4")])  # as Kaldi writes each item of a vector

_Place = tuple[Path, int | None, Range]  # a file, the offset in it, and the part of what lies there


@contextmanager
def writing_states(path: Path, form: str) -> Iterator[Callable[[str, Array], None]]:
    """Gives a function that adds one utterance's states, by its id."""
    with replacing(path) as file:
        if form != "npz":
            yield lambda name, states: file.writelines([_kaldi_alignment(name, states, is_binary=form == "ark")])
            return
        with zipfile.ZipFile(file, "w") as archive:

            def add(name: str, states: Array) -> None:
                np.save(buffer := io.BytesIO(), states.astype(np.int32))
                archive.writestr(zipfile.ZipInfo(f"{name}.npy"), buffer.getvalue())

            yield add


def _kaldi_alignment(name: str, states: Array, is_binary: bool) -> bytes:
    if not is_binary:
        return " ".join([name, *map(str, states.tolist())]).encode() + b"\n"
    items = np.empty(len(states), _SIZED_INTEGER)
    items["size"], items["value"] = 4, states
    return name.encode() + b" \0B\x04" + struct.pack("<i", len(states)) + items.tobytes()


def read_scores(path: Path, name: str) -> Array:
    """Scores [frame, state]. They are cached, so do not write to them."""
    if (place := _index(path, _version(path)).get(name)) is None:
        raise UtteranceError(f"{path}: has no scores for '{name}'; store them under the ids that `asr features` uses")
    return read_numbers(place[0], name, *place[1:])


def read_numbers(path: Path, name: str | None, offset: int | None, part: Range) -> Array:
    """The same, from their place in an archive."""
    return _read_numbers(path, name, offset, part, _version(path))


def archives_of(path: Path) -> list[Path]:
    """The files that hold the scores: `path` itself, or the archives that an .scp names."""
    return sorted({archive for archive, *_ in _index(path, _version(path)).values()})


@lru_cache(maxsize=4)  # each window of a long recording asks again
def _read_numbers(path: Path, name: str | None, offset: int | None, part: Range, _version: tuple[int, ...]) -> Array:
    scores = read_array(path, name, offset, part)
    if scores.ndim != 2 or scores.dtype.kind not in "fiu":
        raise UtteranceError(
            f"{path}: '{name or path.stem}' has shape {scores.shape}; scores are numbers in [frame, state]"
        )
    return scores


def _version(path: Path) -> tuple[int, ...]:
    try:
        return (status := path.stat()).st_size, status.st_mtime_ns, status.st_ctime_ns
    except OSError as error:
        raise AsrError(f"{path}: cannot be read ({error.strerror}); correct the path") from None


@lru_cache(maxsize=2)
def _index(path: Path, _version: tuple[int, ...]) -> dict[str, _Place]:
    if matrix_format(path):
        try:
            return {name: (path, offset, ()) for name, offset in list_matrices(path).items()}
        except UtteranceError as error:
            raise AsrError(str(error)) from None
    if _BINARY_ALIGNMENT.match(first_bytes(path, 400)):
        raise AsrError(f"{path}: holds alignments, not scores; give a matrix [frame, state] for each utterance")
    index: dict[str, _Place] = {}
    for line in read_lines(path):
        text, part = split_range(line.text)
        if not (entry := re.fullmatch(r"(\S+)\s+(.+?)(?::(\d+))?", text)) or entry[2].startswith("["):
            cure = "give an .npz, a binary Kaldi archive (`copy-matrix ark,t:IN ark:OUT` makes one), or its .scp"
            raise AsrError(f"{line.where}: is no line of an .scp; {cure}")
        archive = Path(entry[2]) if Path(entry[2]).exists() else path.parent / entry[2]
        index[entry[1]] = archive, int(entry[3]) if entry[3] else None, part
    return index


def read_log_priors(path: Path, states: int) -> Array:
    """From a vector of counts, probabilities or their logs; or from alignments, whose states are counted."""
    note_inputs([path])
    cure = f"give {states} counts or probabilities, or the file that `asr align --states` wrote"
    try:
        arrays = _arrays(path)
    except (ValueError, OSError, AssertionError, struct.error, zipfile.BadZipFile, UtteranceError) as error:
        raise AsrError(f"{path}: cannot be read as priors ({error}); {cure}") from None
    values = np.concatenate([array.ravel() for array in arrays] or [np.zeros(0)])
    is_vector = len(arrays) == 1 and len(values) == states
    if values.dtype.kind in "iu" and not is_vector and 0 <= values.min(initial=0) <= values.max(initial=0) < states:
        values = np.bincount(values, minlength=states) + 0.5
    if values.dtype.kind not in "fiu" or len(values) != states or not np.isfinite(values).all() or not values.any():
        raise AsrError(f"{path}: does not hold one prior for each of the model's states; {cure}")
    weights = np.exp(values - values.max()) if values.min() < 0 else values.astype(float)
    weights = np.maximum(weights, weights[weights > 0].min() / 2)  # a state that was never seen is merely rare
    return np.log(weights / weights.sum()).astype(np.float32)


def _arrays(path: Path) -> list[Array]:
    """A vector of floats, or of integers for each utterance."""
    from kaldiio import matio

    if (form := matrix_format(path)) in ("npy", "npz"):
        arrays = [read_array(path, name) for name in list_matrices(path)]
        return [array.astype(float) for array in arrays] if form == "npy" else arrays
    data, at, alignments = read_bytes(path), 0, []
    while head := _BINARY_ALIGNMENT.match(data, at):
        items = np.frombuffer(data, _SIZED_INTEGER, int.from_bytes(head[2], "little"), head.end())
        alignments.append(items["value"])
        at = head.end() + items.nbytes
    if not alignments and (vector := re.match(rb"(?:\S+ )?(?=\0B)", data)):
        return [matio.read_matrix_or_vector(io.BytesIO(data[vector.end() :]))]
    rows = [] if alignments else [line.text.split() for line in read_lines(path)]
    have_ids = len(rows) > 1 or any(re.search(r"[^\d.,\[]", row[0]) for row in rows)
    if have_ids and all("".join(row[1:]).isdecimal() for row in rows):
        return [np.array(row[1:], np.int64) for row in rows]
    return alignments or [np.array(re.split(r"[\s,]+", read_text(path).rpartition("[")[2].strip("] \t\n")), float)]
