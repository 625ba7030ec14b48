"""Many feature matrices at once: Kaldi archives (through kaldiio), NumPy files, or a folder of HTK files."""

import struct
import zipfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from asr.base.errors import AsrError, suggest
from asr.base.files import replacing, write_text
from asr.formats.htk_features import FEATURE_SUFFIXES, HtkFeatures, write_features

_FORMATS = {".ark": "kaldi", ".npz": "npz", ".npy": "npy"} | dict.fromkeys(FEATURE_SUFFIXES, "htk")

Items = Iterable[tuple[str, HtkFeatures]]


def write_feature_files(out: Path, items: Items, count: int, form: str | None, default: str = "htk") -> None:
    """An `out` without a known extension is a folder."""
    named = _FORMATS.get(out.suffix.lower())
    form = form or named or default
    if form not in _FORMATS.values():
        raise AsrError(f"unknown feature format '{form}'; {suggest(form, set(_FORMATS.values()))}")
    if form == "kaldi":
        _write_archive(out if named else out / "feats.ark", items)
    elif form == "npz":
        with replacing(out if named else out / "feats.npz") as file, zipfile.ZipFile(file, "w") as archive:
            for name, features in items:
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, features.values)
    elif named and count > 1:
        raise AsrError(f"{out}: one such file holds one utterance, not {count}; name a folder, an .ark or an .npz")
    else:
        for name, features in items:
            path = out if named else out / f"{name.replace('/', '_')}.{'mfc' if form == 'htk' else 'npy'}"
            if form == "htk":
                write_features(path, features)
            else:
                with replacing(path) as file:
                    np.save(file, features.values)


def _write_archive(path: Path, items: Items) -> None:
    """A binary archive, with its `.scp` index beside it."""
    import kaldiio

    index = []
    with replacing(path) as file:
        for name, features in items:
            index.append(f"{name} {path.absolute()}:{file.tell() + len(name.encode()) + 1}\n")
            kaldiio.save_ark(file, {name: features.values})
    write_text(path.with_suffix(".scp"), "".join(index))


def read_feature_files(path: Path) -> dict[str, np.ndarray]:
    """The matrices of a binary .ark, an .npz or an .npy, by name."""
    from kaldiio import matio

    matrices = {}
    try:
        if path.suffix.lower() == ".ark":
            with path.open("rb") as file:  # not load_ark, which would unpickle whatever the archive holds
                while name := matio.read_token(file):
                    matrices[name] = matio.read_matrix_or_vector(file)
        else:
            loaded = np.load(path, allow_pickle=False)
            matrices = {path.stem: loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except (OSError, ValueError, AssertionError, EOFError, struct.error, zipfile.BadZipFile) as error:
        raise AsrError(f"{path}: not a whole binary feature file ({error}); write it again") from None
    for name, values in matrices.items():
        if values.ndim != 2 or values.dtype.kind not in "fiu" or values.shape[1] > 8000:
            raise AsrError(f"{path}: '{name}' has shape {values.shape}; features are numbers in [frame, column]")
    return matrices
