"""The configuration of a whole system."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any

from pydantic import Field, model_validator

from asr.adaptation.options import AdaptationOptions
from asr.analysis.analyser import Analyser
from asr.base import limits
from asr.base.options import Options, option, refuse
from asr.frontend.options import FrontEndOptions
from asr.grammar.stages import Language
from asr.lexicon.lexicon import PAUSES, Lexicon
from asr.lexicon.variants import families
from asr.lexicon.vocabulary import LexiconOptions
from asr.model.model import Pauses
from asr.search.options import SearchOptions
from asr.training.steps.rates import Rates
from asr.training.trainer import Estimation, Step

TRAINED = "frontend", "lexicon", "language", "training"  # the sections whose change needs another model
_TUNABLE = "search", "adaptation", *TRAINED
_KEEPING_STATES = ("estimate", "split", "lda", "mllt", "sat", "mmi", "clean-speech")


class Topology(Options):
    """Emitting states of each kind of unit, left to right without skips."""

    word: int = option(16, "Of a whole word.", ge=1, le=limits.UNIT_STATES)
    phone: int = option(3, "Of a phone.", ge=1, le=limits.UNIT_STATES)
    silence: int = option(3, "Of `sil`.", ge=1, le=limits.UNIT_STATES)


class NarrowbandOptions(Options):
    """Further Gaussians for telephone speech. They start from the finished model's alignment, and keep its states."""

    analyser: Analyser = option(
        {"type": "mfcc", "flavour": "htk", "channels": 20, "energy": "c0", "low_hz": 200, "high_hz": 3600},
        "In place of `frontend.analyser`.",
    )
    schedule: tuple[Step, ...] = option((), "Their steps, which may change only Gaussians and transforms.")


class TrainingOptions(Estimation):
    """How the HMMs are trained."""

    states: Topology = option({}, "Sizes of the HMMs.")
    pauses: Pauses = option({}, "Pauses in transcripts, until a step changes them.")
    speeds: tuple[Annotated[float, Field(ge=0.5, le=2)], ...] = option((), "Also train on copies at these speeds.")
    skip_faulty: bool = option(False, "Leave out what `asr check` finds fault with, instead of stopping.")
    compact: bool = option(
        False, "Round the model to about a third of its size, and store how it predicts pronunciations."
    )
    schedule: tuple[Step, ...] = option((), "The steps, in order.")
    then: tuple[Step, ...] = option((), "Further steps: a way to add to an inherited schedule without repeating it.")
    narrowband: NarrowbandOptions | None = option(None, "Also learn to hear audio that has nothing above 4 kHz.")

    def check(self) -> None:
        for step in (*self.schedule, *self.then):
            step.check()


class SystemConfig(Options):
    """A recogniser: its front end, models, training and search."""

    description: str = option("", "One line for `asr list`.")
    frontend: FrontEndOptions = option({}, "From audio to features.")
    lexicon: LexiconOptions = option({}, "The units.")
    language: Language = option({"type": "grammar"}, "The sentences.")
    training: TrainingOptions = option({}, "Training.")
    adaptation: AdaptationOptions = option({}, "Adaptation while decoding.")
    search: SearchOptions = option({}, "The search.")
    tune: dict[str, list[Any] | None] = option(
        {},
        "Values to try on development data, by key, such as `search.penalty: [0, -50]`. All combinations are tried, "
        "and a model is trained for each that needs its own.",
    )

    @model_validator(mode="after")
    def _tunable(self) -> "SystemConfig":
        self.check_values("tune", self.tune)
        return self

    def check_values(self, section: str, grid: Mapping[str, list[Any] | None]) -> None:
        for key, values in grid.items():
            if key.partition(".")[0] not in _TUNABLE or key in (*_TUNABLE, "adaptation.speaker_mean"):
                raise refuse(section, f"'{key}' cannot be tuned; name a key under {', '.join(_TUNABLE)}")
            for value in values or ():
                try:
                    self.with_values({key: value})
                except ValueError as error:
                    reason = error.errors()[0]["msg"] if hasattr(error, "errors") else error
                    raise refuse(section, f"{key}: {reason}") from None

    @model_validator(mode="after")
    def _feasible(self) -> "SystemConfig":
        if (trials := math.prod(len(values) for values in self.tune.values() if values)) > limits.TUNING_TRIALS:
            raise refuse(
                "tune", f"{trials:,} combinations pass the limit of {limits.TUNING_TRIALS:,}; list fewer values"
            )
        steps = (*self.training.schedule, *self.training.then)
        if any(isinstance(step, Rates) and step.sets for step in steps[:-1]):
            raise refuse("training", "later steps would not reach the sets that `rates` trains; make it the last step")
        if any(step.type == "network" for step in steps[:-1]):
            raise refuse("training", "a network learns from the finished Gaussians; make it the last step")
        schedules = steps, self.training.narrowband.schedule if self.training.narrowband else ()
        if self.adaptation.compensation and any(
            schedule and "clean-speech" not in [step.type for step in schedule] for schedule in schedules
        ):
            raise refuse("adaptation", "`compensation` needs the step `{type: clean-speech}`; add it to each schedule")
        if narrowband := self.training.narrowband:
            if any(isinstance(step, Rates) for step in steps) or self.frontend.coder:
                raise refuse("training", "`narrowband` does not combine with the `rates` step or a coder; remove one")
            if others := [step.type for step in narrowband.schedule if step.type not in _KEEPING_STATES]:
                raise refuse("training", f"`narrowband` cannot have `{others[0]}`; use {', '.join(_KEEPING_STATES)}")
        return self

    def value_at(self, key: str) -> Any:
        """The value at a tunable dotted key, such as `search.penalty`."""
        place, last = _place(self._sections([key]), key)
        return place[last] if isinstance(place, list) else place.get(last)

    def with_values(self, values: dict[str, Any]) -> "SystemConfig":
        """A copy with new values at some tunable dotted keys."""
        sections = self._sections(values)
        for key, value in values.items():
            place, last = _place(sections, key)
            place[last] = value
        kinds: dict[str, Any] = {part: SystemConfig.model_fields[part].annotation for part in sections}
        return self.model_copy(update={part: kinds[part].model_validate(data) for part, data in sections.items()})

    def _sections(self, keys: Iterable[str]) -> dict[str, Any]:
        return {part: getattr(self, part).plain() for part in {key.partition(".")[0] for key in keys}}

    def families(self, lexicon: Lexicon) -> dict[str, str]:
        """For each phone with stress or tone variants, the first of them."""
        shares = self.lexicon.units == "phones" and self.lexicon.share_variants
        return families(set(lexicon.units()) - set(self.lexicon.whole_words)) if shares else {}

    def unit_sizes(self, lexicon: Lexicon) -> dict[str, int]:
        """The states of each unit that training starts with."""
        states, whole = self.training.states, self.lexicon.units == "words"
        sizes = {u: states.word if whole or u in self.lexicon.whole_words else states.phone for u in lexicon.units()}
        return sizes | {PAUSES[0]: states.silence}


def _place(data: Any, key: str) -> tuple[Any, Any]:
    """The mapping or the list that holds a dotted key's value, and the last step into it."""
    step, _, rest = key.partition(".")
    if isinstance(data, list) and not (re.fullmatch(r"-?\d+", step) and -len(data) <= int(step) < len(data)):
        raise ValueError(f"'{step}' should number one of {len(data)} items, from 0")
    at = int(step) if isinstance(data, list) else step
    if not rest:
        return data, at
    if isinstance(data, dict) and data.get(at) is None:
        data[at] = {}  # as with --set, a stage that is off comes on
    if not isinstance(data[at], dict | list):
        raise ValueError(f"'{step}' has no settings")
    return _place(data[at], rest)
