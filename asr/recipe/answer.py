"""What a report leads with: what was run, how well it did, and whose speech the errors are in."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from asr.base.errors import some
from asr.corpus.utterance import Utterance
from asr.evaluate.counts import Scored, summarise
from asr.evaluate.significance import Tally
from asr.recipe.experiment import Run


class Share(NamedTuple):
    speaker: str
    errors: int
    total: int


class Answer(NamedTuple):
    """Of the system with the fewest errors on the test sets that all systems have, taken together."""

    system: str
    rivals: int
    sets: int
    unit: str  # word, or phone
    training: str
    testing: str
    counts: dict[str, int]
    rate: float
    interval: tuple[float, float]
    caveat: str | None
    skipped: int  # utterances
    shares: list[Share]  # most errors first


def answer_of(run: Run) -> Answer:
    """A system that is tested on held-out speakers has a harder task, so it counts only if all are."""
    systems = [name for name in run.models if not run.spec.systems[name].hold_out_speakers] or list(run.models)
    every_test = dict.fromkeys(test for _, test in run.outcomes)
    if not any(all((system, test) in run.outcomes for system in systems) for test in every_test):
        systems = systems[:1]
    tests = [test for test in every_test if all((system, test) in run.outcomes for system in systems)]
    heard = {test: {utterance.audio for utterance in run.set(test).utterances} for test in tests}
    tests = [test for test in tests if not any(heard[test] < other for other in heard.values())]  # or it counts twice
    pooled = {system: [u for test in tests for u in run.outcomes[system, test].scored] for system in systems}
    best = min(systems, key=lambda system: sum(utterance.errors for utterance in pooled[system]))
    tested, tally = [u for test in tests for u in run.set(test).utterances], Tally.of([pooled[best]])
    train = run.spec.systems[best].train or run.spec.train
    return Answer(
        system=best,
        rivals=len(systems) - 1,
        sets=len(tests),
        unit="phone" if run.spec.labeller or run.spec.fold or run.models[best].search.segments else "word",
        training="data of its own" if run.spec.systems[best].model else _described([train], run.set(train).utterances),
        testing=_described(tests, tested),
        counts=summarise(pooled[best]),
        rate=tally.rate,
        interval=tally.interval(),
        caveat=tally.caveat,
        skipped=sum(run.outcomes[best, test].skipped for test in tests),
        shares=_shares(tested, pooled[best]),
    )


def _described(sets: Sequence[str], utterances: Sequence[Utterance]) -> str:
    originals = {u.source or u.id: u.speaker for u in reversed(utterances)}  # a spoilt copy may be its own "speaker"
    speakers = len(set(originals.values()) - {""})
    by = f" by {speakers:,} speaker{'s' * (speakers > 1)}" if speakers else ""
    return f"{some(sets, 4)}: {len(utterances):,} utterance{'s' * (len(utterances) > 1)}{by}"


def _shares(utterances: Sequence[Utterance], scored: Sequence[Scored]) -> list[Share]:
    by_speaker = defaultdict(list)
    for utterance, own in zip(utterances, scored):
        by_speaker[utterance.speaker or "(not named)"].append(own)
    shares = (Share(name, sum(u.errors for u in own), sum(u.total for u in own)) for name, own in by_speaker.items())
    return sorted(shares, key=lambda share: -share.errors)
