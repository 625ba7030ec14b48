"""`decode` and `align` over many utterances. Results are written as they come, and a rerun does only the rest."""

import heapq
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from asr.base.cache import digest
from asr.base.errors import log
from asr.base.journal import keeping_journal
from asr.base.sources import digest_code
from asr.base.workers import Workers
from asr.cli.destination import Destination
from asr.corpus.utterance import Utterance
from asr.formats.marks import Doubt
from asr.recogniser.batch import recognise_shards, shards_of
from asr.recogniser.decoder import Decoder
from asr.recogniser.hypothesis import Hypothesis
from asr.recogniser.modelfile import digest_model
from asr.recogniser.review import seconds_in_doubt

_WORST = 10


@dataclass
class Summary:
    """What is left to say when all is written."""

    failures: int = 0
    doubts: int = 0
    worst: list[tuple[str, Doubt]] = field(default_factory=list)  # each with its utterance's id

    def add(self, name: str, record: dict[str, Any]) -> None:
        if record["error"]:
            log.warning("%s", record["error"])
        own = [(name, Doubt(*doubt)) for doubt in record["doubts"]]
        self.failures, self.doubts = self.failures + bool(record["error"]), self.doubts + len(own)
        self.worst = heapq.nlargest(_WORST, self.worst + own, lambda pair: seconds_in_doubt(pair[1]))


def run_batch(
    decoder: Decoder,
    utterances: Sequence[Utterance],
    workers: Workers,
    destination: Destination,
    finish: Callable[[Hypothesis], Hypothesis] = lambda result: result,
    settings: object = None,
) -> Summary:
    """`finish` is applied to each new result, and `settings` are all else that it depends on."""
    shards, summary = shards_of(decoder, utterances), Summary()
    keys = {utterance.id: f"{key} {utterance.id}" for key, shard in _keyed(shards) for utterance in shard}
    task = digest_code(__name__), decoder.forced, destination.key(), settings, utterances[0].audio.path
    waiting = iter(destination.in_order(utterances))
    key = digest(task, digest_model(decoder.model)) if len(shards) > 1 else None
    with keeping_journal(key) as journal, destination.writing() as write:
        # A fault may have been mended since, so what failed is tried again.
        left = [s for s in shards if not all((done := journal.get(keys[u.id])) and not done["error"] for u in s)]
        pending = {utterance.id for shard in left for utterance in shard}
        if len(pending) < len(utterances):
            log.info("%d of %d utterances were done by an earlier run", len(utterances) - len(pending), len(utterances))
        due = next(waiting, None)

        def write_ready() -> None:
            nonlocal due
            while due and due.id not in pending:
                summary.add(due.id, record := journal.get(keys[due.id]))
                write(due, record["texts"], bool(record["error"]))
                due = next(waiting, None)

        write_ready()
        for results in recognise_shards([decoder], left, workers):
            journal.update({keys[result.id]: _record(finish(result), destination) for (result,) in results})
            pending.difference_update(result.id for (result,) in results)
            write_ready()
    return summary


def _record(result: Hypothesis, destination: Destination) -> dict[str, Any]:
    return {"texts": destination.render(result), "error": result.error, "doubts": result.doubts}


def _keyed(shards: Sequence[Sequence[Utterance]]) -> Iterator[tuple[str, Sequence[Utterance]]]:
    """A result depends on all that is adapted with it. Reading each file for a digest would delay the first result."""

    def version(path: str) -> tuple[int, ...]:
        with suppress(OSError, ValueError):
            status = os.stat(path)  # noqa: PTH116
            return status.st_size, status.st_mtime_ns, status.st_ctime_ns
        return ()

    return ((digest([(repr(replace(u, where="")), version(u.audio.path)) for u in shard]), shard) for shard in shards)
