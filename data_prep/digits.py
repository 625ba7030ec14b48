"""Noisy digit strings from FSDD, built as Aurora-2 was."""

from pathlib import Path

from asr.augment.mixing import RATE
from asr.base.errors import log
from asr.corpus.prepared import CorpusMissing, Prepared, Source
from asr.corpus.utterance import Corpus
from asr.evaluate.outcome import matching
from asr.runtime.workers import progress

from . import _strings as strings
from ._noises import SET_A, split_noises
from ._open import AN4, EVENTS, FSDD, NOISE, require
from ._strings import Setting
from ._transients import PER_SECOND, Disturbance

SET_C = ("train", "city")
SNRS = (20, 15, 10, 5, 0, -5)


def accepts(folder: Path) -> bool:
    return FSDD.within(folder) is not None


def prepare(source: Source) -> Prepared:
    require(source.folder, FSDD)
    fsdd = FSDD.find(source.folder)
    an4, noise = (corpus.find(fsdd.parent) for corpus in (AN4, NOISE))

    def fill(folder: Path) -> None:
        log.info("mixing the noisy digit sets (once)")
        takes, (seen, unseen) = strings.fsdd_takes(fsdd), split_noises(an4, noise)
        training = strings.make_strings(takes, strings.TRAINING_TAKES, "tr", shuffles=2)
        dev, test = (
            strings.make_strings(takes, strings.DEV_TAKES, "dv"),
            strings.make_strings(takes, strings.TEST_TAKES, "te"),
        )
        multi = strings.noisy_conditions(seen, SNRS[:4]) + [Setting()] * len(SET_A)
        tests = [Setting(), *strings.noisy_conditions(unseen, SNRS)]
        tests += strings.noisy_conditions({name: unseen[name] for name in SET_C}, SNRS, "mirs")
        plan = [("train", training, [Setting()]), ("train_multi", training, multi)]
        plan += [(f"dev_{c.name}", dev, [c]) for c in (Setting(), *strings.noisy_conditions(seen, SNRS))]
        for name, speech, conditions in progress(plan + [(c.name, test, [c]) for c in tests], "mixing"):
            strings.write_set(folder / name, speech, conditions)

    sets = strings.generated("digits", __name__, [FSDD.content(fsdd), AN4.content(an4), NOISE.content(noise)], fill)
    if matching(source.sets, [f"{prefix}{kind}" for prefix in ("", "dev_") for kind in PER_SECOND]):
        sets |= _set_t(fsdd)
    elif not source.sets:
        try:
            sets |= _set_t(fsdd)
        except CorpusMissing as error:
            log.warning("set T is left out: %s", error)
    return Prepared(
        "open digits (FSDD; the same six speakers in training and test), not Aurora-2", sets, same_speakers=True
    )


def _set_t(fsdd: Path) -> dict[str, Corpus]:
    """The clean strings, with each kind of short disturbance."""
    events = EVENTS.find(fsdd.parent)

    def fill(folder: Path) -> None:
        takes = strings.fsdd_takes(fsdd)
        for prefix, numbers, tag in (("dev_", strings.DEV_TAKES, "dv"), ("", strings.TEST_TAKES, "te")):
            speech = strings.make_strings(takes, numbers, tag)
            for kind in PER_SECOND:
                condition = Setting(kind, disturbance=Disturbance(kind, events, RATE, bool(prefix)))
                strings.write_set(folder / f"{prefix}{kind}", speech, [condition])

    return strings.generated("transients", __name__, [FSDD.content(fsdd), EVENTS.content(events)], fill)
