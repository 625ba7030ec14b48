"""Choosing settings on development data, and saying when that data cannot choose."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

from asr.corpus.utterance import Corpus
from asr.evaluate.outcome import Outcome
from asr.evaluate.significance import Tally, paired_p
from asr.files.cache import digest
from asr.model.model import Model
from asr.recipe.evaluation import Evaluator
from asr.training.config import TRAINED, SystemConfig

_CLEAR = 0.05  # p

Choice = dict[str, Any]  # a value for each dotted key


class Tuning(NamedTuple):
    trials: list[dict[str, Any]]  # `values` and `error_rate`: of the chosen combination, then of the rest, best first
    warnings: list[str]

    @property
    def values(self) -> Choice:
        return self.trials[0]["values"]

    def __str__(self) -> str:
        return _spelt(self.values)


def is_tuned(config: SystemConfig) -> bool:
    return any(config.tune.values())


def configured(model: Model, config: SystemConfig) -> Model:
    record = model.config | {key: config.plain()[key] for key in ("search", "adaptation")}
    return replace(model, search=config.search, adaptation=config.adaptation, config=record)


def tune(
    config: SystemConfig, train: Callable[[SystemConfig], Model], sets: Sequence[Corpus], evaluator: Evaluator
) -> Tuning:
    """Tries every combination of `config.tune`. The default is each key's own value, or else its first."""
    grid = {
        key: sorted(values, key=lambda value: value != config.value_at(key))
        for key, values in config.tune.items()
        if values
    }
    choices = combinations(grid)
    configs = [config.with_values(choice) for choice in choices]
    outcomes = outcomes_of(configs, train, sets, evaluator, "tuning")
    return choose(config, choices, [Tally.of([outcome.scored for outcome in own]) for own in outcomes])


def combinations(grid: Mapping[str, Sequence[Any]]) -> list[Choice]:
    return [dict(zip(grid, values)) for values in product(*grid.values())]


def outcomes_of(
    configs: Sequence[SystemConfig], train: Callable[[SystemConfig], Model], sets: Sequence[Corpus],
    evaluator: Evaluator, label: str, rescores: bool = True,
) -> list[list[Outcome]]:  # fmt: skip
    """[config][set]. Those that differ only in their search and their adaptation share one trained model."""
    by_training, outcomes = dict[str, list[int]](), dict[int, list[Outcome]]()
    for number, config in enumerate(configs):
        by_training.setdefault(digest([getattr(config, part).plain() for part in TRAINED]), []).append(number)
    for numbers in by_training.values():
        model, segments = train(configs[numbers[0]]), bool(configs[numbers[0]].search.segments)
        heard = evaluator.hear([configured(model, configs[number]) for number in numbers], sets, label, rescores)
        for number, results in zip(numbers, zip(*heard)):
            outcomes[number] = [evaluator.score(c.utterances, h, segments) for c, h in zip(sets, results)]
    return [outcomes[number] for number in range(len(configs))]


def choose(config: SystemConfig, choices: Sequence[Choice], tallies: Sequence[Tally]) -> Tuning:
    """The first choice is the default. It takes a significant lead to replace it, since a lucky draw costs errors."""
    rates = [round(tally.rate, 3) for tally in tallies]
    order = sorted(range(len(choices)), key=rates.__getitem__)
    best, warnings = order[0], list(_edges(config, choices, rates))
    rival = best or order[-1]  # if the default is the best, it should at least beat the worst
    if len(choices) > 1 and paired_p(tallies[rival], tallies[0]) >= _CLEAR:
        differing = [key for key in choices[0] if choices[rival][key] != choices[0][key]] or list(choices[0])
        other, default = (_spelt({key: choices[number][key] for key in differing}) for number in (rival, 0))
        warnings.append(
            f"the development data cannot tell {other} ({rates[rival]:.2f}% error) from the default "
            f"{default} ({rates[0]:.2f}%), so the default stays; more data could"
        )
        order = [0, *(number for number in order if number)]
    return Tuning([{"values": choices[number], "error_rate": rates[number]} for number in order], warnings)


def _edges(config: SystemConfig, choices: Sequence[Choice], rates: Sequence[float]) -> Iterator[str]:
    """A warning for each key whose least or greatest value alone is best, unless nothing lies beyond it."""
    for key in choices[0]:
        tried = [choice[key] for choice in choices]
        if not all(type(value) in (int, float) for value in tried) or len(set(tried)) < 2:
            continue
        best = {value for value, rate in zip(tried, rates) if rate == min(rates)}
        for edge, outwards, side in ((min(tried), -1, "lower"), (max(tried), 1, "higher")):
            if best == {edge} and _can_pass(config, key, edge, outwards):
                yield f"the best {key}, {edge:g}, is at the edge of its grid; add {side} values to `tune`"


def _can_pass(config: SystemConfig, key: str, edge: float, outwards: int) -> bool:
    for step in (1e-6, 1):  # the second is for whole numbers
        try:
            config.with_values({key: edge + outwards * step})
        except ValueError:
            continue
        return True
    return False


def _spelt(choice: Choice) -> str:
    return ", ".join(f"{key} = {value}" for key, value in choice.items())
