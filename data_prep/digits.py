"""Noisy digit strings from FSDD, built as Aurora-2 was."""

from pathlib import Path

import numpy as np

from asr.base.errors import log
from asr.base.workers import progress
from asr.corpus.audio import Audio
from asr.corpus.mixing import RATE
from asr.corpus.prepared import Prepared, Source

from . import _strings as strings
from ._open import AN4, FSDD, NOISE, require
from ._strings import Condition

SET_A, SET_B, SET_C = ("train", "babble", "city", "cafe"), ("boat", "rain", "white", "pink"), ("train", "city")
SNRS = (20, 15, 10, 5, 0, -5)
_RECORDINGS = {"train": "train", "city": "city", "cafe": "coffee-shop", "boat": "boat", "rain": "rain"}


def accepts(folder: Path) -> bool:
    return FSDD.within(folder) is not None


def prepare(source: Source) -> Prepared:
    require(source.folder, FSDD)
    fsdd = FSDD.find(source.folder)
    an4, noise = (corpus.find(fsdd.parent) for corpus in (AN4, NOISE))

    def fill(folder: Path) -> None:
        log.info("mixing the noisy digit sets (once)")
        takes, (seen, unseen) = strings.fsdd_takes(fsdd), _noises(an4, noise)
        training = strings.make_strings(takes, strings.TRAINING_TAKES, "tr", shuffles=2)
        dev, test = (
            strings.make_strings(takes, strings.DEV_TAKES, "dv"),
            strings.make_strings(takes, strings.TEST_TAKES, "te"),
        )
        multi = strings.noisy_conditions(seen, SNRS[:4]) + [Condition()] * len(SET_A)
        tests = [Condition(), *strings.noisy_conditions(unseen, SNRS)]
        tests += strings.noisy_conditions({name: unseen[name] for name in SET_C}, SNRS, "mirs")
        plan = [("train", training, [Condition()]), ("train_multi", training, multi)]
        plan += [(f"dev_{c.name}", dev, [c]) for c in (Condition(), *strings.noisy_conditions(seen, SNRS))]
        for name, speech, conditions in progress(plan + [(c.name, test, [c]) for c in tests], "mixing"):
            strings.write_set(folder / name, speech, conditions)

    sets = strings.generated("digits", [FSDD.content(fsdd), AN4.content(an4), NOISE.content(noise)], fill)
    return Prepared(
        "open digits (FSDD; the same six speakers in training and test), not Aurora-2", sets, same_speakers=True
    )


def _noises(an4: Path, noise: Path) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Set A's noises for training and development, and all noises for tests. The two share no sample."""
    halves = {
        name: np.array_split(Audio(str(noise / f"{file}.ogg")).read(RATE), 2) for name, file in _RECORDINGS.items()
    }
    talkers = [Audio(str(path)) for path in AN4.files(an4) if "an4_clstk" in path.parts]
    halves["babble"] = [strings.babble(talkers[half::2], f"babble{half}") for half in (0, 1)]
    halves |= {name: [strings.coloured_noise(name, "test")] for name in ("white", "pink")}
    return {name: halves[name][0] for name in SET_A}, {name: halves[name][-1] for name in SET_A + SET_B}
