"""Each shard's transcript graphs, compiled once for each tying and kept on disk."""

import shutil
import tempfile
import weakref
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from asr.base.places import cache_folder
from asr.files.access import write_bytes
from asr.grammar.sentences import Grammar
from asr.model.model import Model
from asr.runtime.workers import Workers
from asr.training.expectation import Supervision, supervise
from asr.training.shards import Shard


class StoredGraphs(NamedTuple):
    path: Path
    layout: tuple[tuple[Any, int], ...]  # the type and the length of each array

    def load(self) -> Supervision:
        with self.path.open("rb") as file:
            return Supervision(*(np.frombuffer(bytearray(file.read(t.itemsize * n)), t) for t, n in self.layout))


class GraphStore:
    """The files lie in the cache's folder, which a cluster's workers share, and go when the store does."""

    def __init__(self) -> None:
        self._shape: tuple[Any, ...] = ()
        self._stored: dict[Path, StoredGraphs] = {}

    @cached_property
    def folder(self) -> Path:
        folder = Path(tempfile.mkdtemp(dir=cache_folder("scratch")))
        weakref.finalize(self, shutil.rmtree, folder, True)
        return folder

    def of(self, model: Model, within_labels: bool, shards: Sequence[Shard], workers: Workers) -> list[StoredGraphs]:
        tying = [array.tobytes() for array in model.hmms.tying.forest]
        words = model.lexicon.entries.key(), model.lexicon.odds
        shape = tying, model.hmms.units, words, model.pauses, within_labels  # all that the graphs depend on
        if shape != self._shape:
            self._shape, self._stored = shape, {}
        missing = [shard for shard in shards if shard.path not in self._stored]
        task = partial(_compile, replace(model, sentences=Grammar("")), within_labels, self.folder)
        self._stored |= zip((shard.path for shard in missing), workers.map(task, missing, "graphs"))
        return [self._stored[shard.path] for shard in shards]


def _compile(model: Model, within_labels: bool, folder: Path, shard: Shard) -> StoredGraphs:
    supervision, path = supervise(model, within_labels, shard), folder / f"{shard.name}.graphs"
    write_bytes(path, b"".join(array.tobytes() for array in supervision))
    return StoredGraphs(path, tuple((array.dtype, len(array)) for array in supervision))
