"""A small noisy-digit corpus: from FSDD if that can be had, otherwise synthesised."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from asr.base.errors import log
from asr.corpus.prepared import CorpusMissing, Prepared, Source

from . import _strings as strings
from ._espeak import engine_version, synthetic_takes
from ._noises import babble, coloured_noise
from ._open import FSDD, require
from ._strings import Setting, Take


def accepts(folder: Path) -> bool:
    return FSDD.within(folder) is not None


def prepare(source: Source) -> Prepared:
    require(source.folder, FSDD)
    try:
        root = FSDD.find(source.folder)
    except CorpusMissing as error:
        log.warning("%s.\nThe demo will run on SYNTHETIC speech instead.", error)
        sets = strings.generated("synthetic", __name__, [engine_version()], partial(_fill, synthetic_takes))
        return Prepared("digits synthesised by eSpeak NG, not real speech", sets, synthetic=True, same_speakers=True)
    sets = strings.generated("demo", __name__, [FSDD.content(root)], partial(_fill, partial(strings.fsdd_takes, root)))
    return Prepared(
        "demo digits (FSDD; the same six speakers in training and test), not Aurora-2", sets, same_speakers=True
    )


def _fill(load: Callable[[], list[Take]], folder: Path) -> None:
    takes = load()
    talkers = [take.audio for take in takes if take.number in strings.TRAINING_TAKES]
    strings.write_set(folder / "train", strings.make_strings(takes, strings.TRAINING_TAKES, "tr"), [Setting()])
    for prefix, numbers in (("dev_", strings.DEV_TAKES), ("", strings.TEST_TAKES)):
        speech = strings.make_strings(takes, numbers, prefix[:1] or "te")
        noises = {"pink": coloured_noise("pink", prefix), "babble": babble(talkers, prefix, seconds=20)}
        for condition in (Setting(), *strings.noisy_conditions(noises, (20, 10, 5))):
            strings.write_set(folder / f"{prefix}{condition.name}", speech, [condition])
