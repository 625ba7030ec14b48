"""Many feature matrices at once: Kaldi archives (through kaldiio), NumPy files, or a folder of HTK files."""

import re
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from asr.base.errors import AsrError, suggest
from asr.base.files import replacing, write_text
from asr.base.ledger import note_inputs, plan_files
from asr.formats.htk_features import FEATURE_SUFFIXES, HtkFeatures, write_features
from asr.formats.suffixes import refuse_other_format

_FORMATS = {".ark": "kaldi", ".npz": "npz", ".npy": "npy"} | dict.fromkeys(FEATURE_SUFFIXES, "htk")

Items = Iterable[tuple[str, HtkFeatures]]


def write_feature_files(out: Path, items: Items, names: Sequence[str], form: str | None, default: str = "htk") -> None:
    """An `out` without a known extension is a folder. `items` are not drawn on until the files have been checked."""
    named = _FORMATS.get(out.suffix.lower())
    if not form and not out.is_dir():
        refuse_other_format(out, _FORMATS)
    form = form or named or default
    if form not in _FORMATS.values():
        raise AsrError(f"unknown feature format '{form}'; {suggest(form, set(_FORMATS.values()))}")
    if form == "kaldi":
        archive = out if named else out / "feats.ark"
        plan_files([archive, archive.with_suffix(".scp")])
        _write_archive(archive, items)
    elif form == "npz":
        plan_files([path := out if named else out / "feats.npz"])
        with replacing(path) as file, zipfile.ZipFile(file, "w") as members:
            for name, features in items:
                with members.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(member, features.values)
    elif named and len(names) > 1:
        raise AsrError(f"{out}: one such file holds one utterance, not {len(names)}; name a folder, an .ark or an .npz")
    else:
        suffix = ".mfc" if form == "htk" else ".npy"
        paths = {name: out if named else out / (re.sub(r"[/\\\0]", "_", name) + suffix) for name in names}
        plan_files(paths.values())
        for name, features in items:
            if form == "htk":
                write_features(paths[name], features)
            else:
                with replacing(paths[name]) as file:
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

    note_inputs([path])
    matrices = {}
    try:
        if path.suffix.lower() == ".ark":
            with path.open("rb") as file:  # not load_ark, which would unpickle whatever the archive holds
                while name := matio.read_token(file):
                    matrices[name] = matio.read_matrix_or_vector(file)
        else:
            loaded = np.load(path, allow_pickle=False)
            matrices = {path.stem: loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except Exception as error:  # kaldiio and NumPy raise a dozen kinds for a damaged file
        raise AsrError(f"{path}: not a whole binary feature file ({error}); write it again") from None
    for name, values in matrices.items():
        if not isinstance(values, np.ndarray):
            raise AsrError(f"{path}: '{name}' is not an array; write the file again")
        if values.ndim != 2 or values.dtype.kind not in "fiu" or values.shape[1] > 8000:
            raise AsrError(f"{path}: '{name}' has shape {values.shape}; features are numbers in [frame, column]")
    return matrices
