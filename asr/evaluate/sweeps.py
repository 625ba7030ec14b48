"""The error of one system at several values of one setting, as a table and as a plot."""

import json
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from asr.evaluate.curves import lines
from asr.evaluate.drawing import plain
from asr.evaluate.outcome import Outcome
from asr.evaluate.significance import Tally
from asr.evaluate.tables import Heading, Table, TableOptions, build_table

_FEW_SETS = 3  # that leave room for intervals
_WIDE = 30  # values that span such a factor get a log axis


class Sweep(NamedTuple):
    system: str
    key: str
    values: list[Any]
    outcomes: list[dict[str, Outcome]]  # for each value, by test set

    @property
    def labels(self) -> list[str]:
        return [value if isinstance(value, str) else json.dumps(value) for value in self.values]

    def table(self, corpus: str) -> Table | None:
        tests = list(self.outcomes[0])
        columns = [Heading(label=test, tests=test, interval=len(tests) <= _FEW_SETS) for test in tests]
        columns += [Heading(label="Mean", tests="*")] * (len(tests) > 1)
        title = f"Word error (%) of {self.system} against {self.key}"
        outcomes = {(label, test): own[test] for label, own in zip(self.labels, self.outcomes) for test in tests}
        return build_table(TableOptions(title=title, corner=self.key, columns=tuple(columns)), outcomes, corpus)

    def figure(self) -> Figure:
        are_numbers = all(type(value) in (int, float) for value in self.values)
        points = sorted(zip(self.values if are_numbers else range(len(self.values)), self.outcomes), key=lambda p: p[0])
        places = [place for place, _ in points]
        series = {test: (places, [Tally.of([own[test].scored]).rate for _, own in points]) for test in self.outcomes[0]}
        figure = lines(series, plain(self.key), "word error (%)")
        if are_numbers and 0 < _WIDE * places[0] <= places[-1]:
            figure.axes[0].set_xscale("log")
        figure.axes[0].set_xticks(places, [f"{p:g}" for p in places] if are_numbers else list(map(plain, self.labels)))
        return figure
