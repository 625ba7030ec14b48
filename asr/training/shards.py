"""Training features on disk, a shard at a time, so that memory does not grow with the corpus."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from asr.acoustic.space import into_model_space
from asr.acoustic.transforms import Projection
from asr.base.errors import AsrError, UtteranceError, log
from asr.base.sources import digest_code
from asr.corpus.utterance import Utterance, in_shards
from asr.files.access import write_bytes, write_text
from asr.files.cache import cached_folder, digest
from asr.frontend.pipeline import FrontEnd
from asr.kernels import Array
from asr.runtime.workers import Workers

_SHARD = 64  # utterances


@dataclass(frozen=True, eq=False)
class Shard:
    path: Path
    utterances: Sequence[Utterance]
    bounds: Array  # [utterance + 1]; rows of the features
    columns: int

    @property
    def name(self) -> str:
        """Unique among the shards of all copies of the data."""
        return f"{self.path.parent.name}-{self.path.stem}"

    def values(self) -> Array:
        return np.fromfile(self.path, np.float32).reshape(self.bounds[-1], self.columns)

    def times(self) -> Array:
        """[frame]; seconds from the start of its utterance to the frame's centre."""
        return np.fromfile(self.path.with_suffix(".times"))

    def pieces(self, values: Array) -> list[tuple[Utterance, Array]]:
        return list(zip(self.utterances, np.split(values, self.bounds[1:-1])))


@dataclass(frozen=True, eq=False)
class View:
    """From stored features to the space that the Gaussians live in."""

    speaker_means: Mapping[str, Array]
    projection: Projection | None
    transforms: Mapping[str, Array]  # by speaker
    twin: Shard | None = None  # any shard of another analysis of the same frames, which is then read in their place

    def of(self, shard: Shard) -> Array:
        if self.twin:
            shard = replace(shard, path=self.twin.path.with_name(shard.path.name), columns=self.twin.columns)
        values = shard.values()
        if not (self.speaker_means or self.projection or self.transforms):
            return values
        pieces = [
            into_model_space(piece, self.speaker_means.get(u.voice), self.projection, self.transforms.get(u.voice))
            for u, piece in shard.pieces(values)
        ]
        return np.concatenate(pieces)


def extract_shards(
    frontend: FrontEnd, utterances: Sequence[Utterance], key: str, workers: Workers, warps: Sequence[float] = ()
) -> list[Shard]:
    """`key` stands for the front end and the audio. An utterance that yields no features is kept, with no frames."""
    groups = in_shards(utterances, _SHARD)

    def fill(folder: Path) -> None:
        jobs = [
            (folder / f"{n}.values", group, warps[n * _SHARD : (n + 1) * _SHARD] or [1.0] * len(group))
            for n, group in enumerate(groups)
        ]
        write_text(folder / "index.json", json.dumps(list(workers.map(partial(_extract, frontend), jobs, "features"))))

    codebooks = None if frontend.codebooks is None else frontend.codebooks.tolist()
    folder = cached_folder("features", digest(digest_code(__name__), key, list(warps), codebooks), fill)
    index = json.loads((folder / "index.json").read_bytes())
    if len({entry["columns"] for entry in index}) > 1:
        raise AsrError("the feature files differ in their number of columns; make them all the same way")
    for entry in index:
        for fault in entry["faults"]:
            log.warning("%s", fault)
    return [
        Shard(folder / f"{n}.values", group, np.array(e["bounds"]), e["columns"])
        for n, (group, e) in enumerate(zip(groups, index))
    ]


def _extract(frontend: FrontEnd, job: tuple[Path, list[Utterance], Sequence[float]]) -> dict[str, object]:
    path, utterances, warps = job
    values, times, faults = [], [], []
    for utterance, warp in zip(utterances, warps):
        try:
            features = frontend.load(utterance.audio, warp)
            values.append(features.values)
            times.append(features.times + features.length / 2)
        except UtteranceError as error:
            faults.append(str(error))
            times.append(np.zeros(0))
    if len({part.shape[1] for part in values}) > 1:
        raise AsrError(f"{utterances[0].audio.path} and the files after it differ in their number of columns")
    stacked = np.concatenate(values) if values else np.zeros((0, frontend.columns()), np.float32)
    write_bytes(path, stacked.astype(np.float32).tobytes())
    write_bytes(path.with_suffix(".times"), np.concatenate(times).tobytes())
    return {"bounds": np.cumsum([0, *map(len, times)]).tolist(), "columns": stacked.shape[1], "faults": faults}
