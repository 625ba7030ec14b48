"""`decode` and `align` over many utterances. Results are written as they come, and a rerun does only the rest."""

import io
import os
from base64 import b64decode, b64encode
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from asr.base.errors import log
from asr.base.sources import digest_code
from asr.cli.destination import Destination
from asr.cli.summary import Summary
from asr.corpus.utterance import Utterance
from asr.decoding.batch import Shard, recognise_shards, shards_of
from asr.decoding.decoder import Decoder
from asr.decoding.hypothesis import Hypothesis
from asr.files.cache import digest
from asr.files.journal import keeping_journal
from asr.model.file import digest_model
from asr.runtime.workers import Workers, progress

_FEW = 6  # utterances of one speaker, which are decoded together


def run_batch(
    decoder: Decoder,
    utterances: Sequence[Utterance],
    workers: Workers,
    destination: Destination,
    finish: Callable[[Hypothesis], Hypothesis],
    settings: object = None,
    files: Mapping[str, Path] = MappingProxyType({}),
) -> Summary:
    """`finish` is applied to each new result, and `settings` are all else that it depends on.

    `files` are those that it writes, by id. An earlier run's result counts only while its file is as it was left.
    """
    shards, summary = shards_of(decoder, utterances), Summary(destination.is_by_recording)
    shard_keys = list(map(_key, shards))
    keys = {utterance.id: f"{key} {utterance.id}" for key, s in zip(shard_keys, shards) for utterance in s.utterances}
    code = digest_code(__name__), digest_code(decoder.in_windows.__module__), digest_code(type(decoder.task).__module__)
    task = code, destination.key(), settings, utterances[0].audio.path
    waiting = iter(progress(destination.in_order(utterances), "decoding"))
    is_worth_keeping = len(shards) > 1 or len(utterances) > _FEW
    key = digest(task, digest_model(decoder.task.model)) if is_worth_keeping else None
    with keeping_journal(key) as journal, destination.writing() as write:

        def resumed(shard: Shard, key: str) -> Shard:
            ahead = _resumed(shard, journal.get(key))
            done = (utterance.id for utterance in ahead.utterances[: ahead.done] if utterance.id in files)
            return ahead if all(journal.get(keys[name])["file"] == _version(files[name]) for name in done) else shard

        left = list(map(resumed, shards, shard_keys))
        pending = {utterance.id for shard in left for utterance in shard.utterances[shard.done :]}
        if len(pending) < len(utterances):
            log.info("%d of %d utterances were done by an earlier run", len(utterances) - len(pending), len(utterances))
        due, faulty = next(waiting, None), set[int]()

        def write_ready() -> None:
            nonlocal due
            while due and due.id not in pending:
                summary.add(due, record := journal.get(keys[due.id]))
                write(due, record["texts"], bool(record["error"]))
                due = next(waiting, None)

        write_ready()
        for shard, results in recognise_shards([decoder], [s for s in left if s.done < len(s.utterances)], workers):
            finished = zip(shard.utterances[shard.done - len(results) :], (finish(own) for (own,) in results))
            records = {keys[own.id]: _record(own, utterance, destination, files) for utterance, own in finished}
            if any(result.error for (result,) in results):  # it may have been mended by a rerun, which starts here
                faulty.add(shard.number)
            journal.update(records | ({} if shard.number in faulty else {shard_keys[shard.number]: _saved(shard)}))
            pending.difference_update(result.id for (result,) in results)
            write_ready()
    return summary


def _saved(shard: Shard) -> tuple[int, str]:
    np.savez(buffer := io.BytesIO(), **dict[str, Any](shard.state or {}))
    return shard.done, b64encode(buffer.getvalue()).decode()


def _resumed(shard: Shard, saved: tuple[int, str] | None) -> Shard:
    return shard._replace(done=saved[0], state=dict(np.load(io.BytesIO(b64decode(saved[1]))))) if saved else shard


def _record(
    result: Hypothesis, utterance: Utterance, destination: Destination, files: Mapping[str, Path]
) -> dict[str, Any]:
    return {"texts": destination.render(result, utterance), "file": _version(files.get(result.id, ""))} | Summary.facts(
        result
    )


def _key(shard: Shard) -> str:
    """A result depends on all that is adapted with it. Reading each file for a digest would delay the first result."""
    return digest([(repr(replace(u, where="")), _version(u.audio.path)) for u in shard.utterances])


def _version(path: str | Path) -> list[int]:
    with suppress(OSError, ValueError):
        status = os.stat(path)  # noqa: PTH116
        return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    return []
