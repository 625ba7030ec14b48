"""Kaldi feature archives, through kaldiio."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from asr.base.files import replacing, write_text


def write_archive(path: Path, matrices: Iterable[tuple[str, np.ndarray]]) -> None:
    """A binary `.ark`, with its `.scp` index beside it."""
    import kaldiio

    index = []
    with replacing(path) as file:
        for name, values in matrices:
            index.append(f"{name} {path.absolute()}:{file.tell() + len(name.encode()) + 1}\n")
            kaldiio.save_ark(file, {name: values})
    write_text(path.with_suffix(".scp"), "".join(index))
