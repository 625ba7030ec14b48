"""Many feature matrices at once: Kaldi archives (through kaldiio), NumPy files, or a folder of HTK files."""

import io
import os
import re
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from asr.base.errors import AsrError, UtteranceError, suggest
from asr.files.access import file_name, id_of, parse_number, read_text, replacing, write_text
from asr.files.ledger import is_stream, note_inputs, plan_files
from asr.formats.htk_features import FEATURE_SUFFIXES, HtkFeatures, write_features
from asr.formats.suffixes import refuse_other_format

_FORMATS = {".ark": "kaldi", ".npz": "npz", ".npy": "npy"} | dict.fromkeys(FEATURE_SUFFIXES, "htk")
_KALDI_MATRIX = re.compile(rb"([^\s\0]+ )?\0B(FM|DM|CM[23]?) ")
_MOST_COLUMNS = 8000
_SHIFT = ".frame_shift"  # without its dot, the name that Kaldi gives such a file in a data directory

Range = tuple[tuple[int, int | None], ...]  # the first and the end of the rows, and perhaps of the columns
Items = Iterable[tuple[str, HtkFeatures]]


def write_feature_files(out: Path, items: Items, names: Sequence[str], form: str | None, default: str = "htk") -> None:
    """An `out` without a known extension is a folder. `items` are not drawn on until the files have been checked."""
    named, form = _FORMATS.get(out.suffix.lower()), form and form.lower()
    if is_stream(out):
        named = form = form or "kaldi"
    if not form and not out.is_dir():
        refuse_other_format(out, _FORMATS)
    form = form or named or default
    if form not in _FORMATS.values():
        raise AsrError(f"unknown feature format '{form}'; {suggest(form, set(_FORMATS.values()))}")
    if form == "kaldi":
        archive = out if named else out / "feats.ark"
        plan_files([] if is_stream(archive) else [archive, archive.with_suffix(".scp")])
        _write_archive(archive, items)
    elif form == "npz":
        plan_files([path := out if named else out / "feats.npz"])
        with replacing(path) as file, zipfile.ZipFile(file, "w") as members:
            for name, features in items:
                with members.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, features.values)
                members.comment = f"frame_shift {features.shift:g}".encode()
    elif named and len(names) > 1:
        raise AsrError(f"{out}: one such file holds one utterance, not {len(names)}; name a folder, an .ark or an .npz")
    else:
        suffix = ".mfc" if form == "htk" else ".npy"
        paths = {name: out if named else out / (file_name(re.sub(r"[/\\]", "_", name)) + suffix) for name in names}
        plan_files(paths.values())
        for name, features in items:
            if form == "htk":
                write_features(paths[name], features)
            else:
                with replacing(paths[name]) as file:
                    np.save(file, features.values)
                _note_shift(out.with_suffix(_SHIFT) if named else out / _SHIFT[1:], features.shift)


def _write_archive(path: Path, items: Items) -> None:
    """A binary archive, with its `.scp` index beside it."""
    import kaldiio

    index = []
    with replacing(path) as file:
        for name, features in items:
            index.append(f"{name} {path.absolute()}:{file.tell() + len(name.encode()) + 1}\n")
            kaldiio.save_ark(file, {name: features.values})
            if len(index) == 1 and not is_stream(path):
                _note_shift(path.with_suffix(_SHIFT), features.shift)
    if not is_stream(path):
        write_text(path.with_suffix(".scp"), "".join(index))


def _note_shift(note: Path, seconds: float) -> None:
    if not note.is_file() or note.read_bytes() != f"{seconds:g}\n".encode():
        write_text(note, f"{seconds:g}\n")


def stated_shift(path: Path) -> float | None:
    """Seconds between the frames of a file of matrices, if we wrote it, or if Kaldi noted them beside it."""
    if matrix_format(path) == "npz" and (comment := _members(path).comment.decode("latin-1")).startswith(_SHIFT[1:]):
        note, text = path, comment.removeprefix(_SHIFT[1:])
    elif found := next(filter(os.path.isfile, (path.with_suffix(_SHIFT), path.with_name(_SHIFT[1:]))), None):
        note, text = found, read_text(found)
    else:
        return None
    if not 1e-4 <= (seconds := parse_number(text.strip(), str(note), "a frame shift in seconds")) <= 1:
        raise UtteranceError(f"{note}: {seconds:g} is no frame shift in seconds; write one such as 0.01")
    return seconds


def matrix_format(path: Path, offset: int = 0) -> str | None:
    """`npy`, `npz` or `kaldi`, if the file holds matrices in that format from `offset` on."""
    with suppress(OSError, ValueError, OverflowError, zipfile.BadZipFile), path.open("rb") as file:
        file.seek(offset)
        head = file.read(400)
        if head.startswith(b"PK"):
            return "npz" if all(name.endswith(".npy") for name in _members(path).namelist()) else None
        return "npy" if head.startswith(b"\x93NUMPY") else "kaldi" if _KALDI_MATRIX.match(head) else None
    return None


def list_matrices(path: Path) -> dict[str, int | None]:
    """The names of a file's matrices, each with its byte offset if it is a Kaldi archive."""
    from kaldiio import matio

    note_inputs([path])
    with _reading(path):
        if (form := matrix_format(path)) != "kaldi":
            names = [id_of(path)] if form == "npy" else [name[:-4] for name in _members(path).namelist()]
            return dict.fromkeys(names)
        offsets: dict[str, int | None] = {}
        with path.open("rb") as file:
            while name := matio.read_token(file):
                offsets[name] = file.tell()
                matio.read_matrix_or_vector(file)
        return offsets


def archive_beside(listing: Path, archive: str) -> str:
    """An .scp holds its archive's absolute path. If we wrote the pair and it has moved, the archive is beside it."""
    twin = listing.with_suffix(".ark")
    return str(twin) if twin.name == Path(archive).name and twin.with_suffix(_SHIFT).is_file() else archive


def split_range(target: str) -> tuple[str, Range]:
    """An .scp line may end in inclusive ranges of rows and columns, such as `[0:99,0:12]`."""
    if not (
        found := re.fullmatch(r"(.+)\[((?:[0-9]{1,15}:[0-9]{1,15}|:)?(?:,(?:[0-9]{1,15}:[0-9]{1,15}|:))?)\]", target)
    ):
        return target, ()
    ranges = (part.partition(":") for part in found[2].split(","))
    return found[1], tuple((int(first), int(last) + 1) if first else (0, None) for first, _, last in ranges)


def read_array(path: Path, name: str | None = None, offset: int | None = None, part: Range = ()) -> np.ndarray:
    """An array, by the name or the offset that `list_matrices` or an .scp gives."""
    from kaldiio import matio

    with _reading(path), path.open("rb") as file:
        if offset is not None:
            file.seek(offset)
            whole = matio.read_matrix_or_vector(file)  # not load_mat, which would unpickle whatever lies there
            return whole[tuple(slice(*span) for span in part)]
        is_archive = matrix_format(path) == "npz"
        return np.load(io.BytesIO(_members(path).read(f"{name}.npy")) if is_archive else file, allow_pickle=False)


def read_matrix(path: Path, name: str | None = None, offset: int | None = None, part: Range = ()) -> np.ndarray:
    """Features [frame, column]."""
    values = read_array(path, name, offset, part)
    what = f"{path}: '{name or path.stem}'"
    if values.ndim != 2 or values.dtype.kind not in "fiu" or not 0 < values.shape[1] <= _MOST_COLUMNS:
        raise UtteranceError(f"{what} has shape {values.shape}; features are numbers in [frame, column]")
    if not (np.abs(values) < 1e15).all():
        raise UtteranceError(f"{what} holds NaN or infinity; make the features again")
    return values


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # kaldiio and NumPy raise a dozen kinds for a damaged file
        raise UtteranceError(f"{path}: not a whole binary feature file ({error}); write it again") from None


def _members(path: Path) -> zipfile.ZipFile:
    status = path.stat()
    return _opened_once(path, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


@lru_cache(maxsize=2)  # its directory may list a whole corpus
def _opened_once(path: Path, *_version: int) -> zipfile.ZipFile:
    return zipfile.ZipFile(path)
