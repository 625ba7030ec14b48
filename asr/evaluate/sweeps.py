"""The error of one system at several values of one or two settings, as a table and as a plot."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from asr.evaluate.cells import Heading, TableOptions
from asr.evaluate.charts import Chart, lines
from asr.evaluate.curves import error_series
from asr.evaluate.outcome import Outcome
from asr.evaluate.tables import Table, build_table

_FEW_SETS = 3  # that each get an interval and a line; more are shown by their mean
_WIDE = 30  # values that span such a factor get a log axis


class Sweep(NamedTuple):
    system: str
    choices: list[dict[str, Any]]  # a value for each key
    outcomes: list[dict[str, Outcome]]  # for each choice, by test set

    @property
    def keys(self) -> list[str]:
        return list(self.choices[0])

    def table(self, corpus: str, baseline: Mapping[str, Mapping[str, Outcome]]) -> Table | None:
        """`baseline` holds the outcomes of the system to compare with, under its name; or nothing."""
        tests, rows = list(self.outcomes[0]), [", ".join(map(_spelt, choice.values())) for choice in self.choices]
        columns = [Heading(label=test, tests=test, interval=len(tests) <= _FEW_SETS) for test in tests]
        columns += [Heading(label="Mean", tests="*", interval=True)] * (len(tests) > 1)
        columns += [Heading(label="p", tests="*", measure="p")] * len(baseline)
        title, corner = f"Word error (%) of {self.system} against {' and '.join(self.keys)}", ", ".join(self.keys)
        outcomes = {(row, t): sets[t] for row, sets in (*zip(rows, self.outcomes), *baseline.items()) for t in tests}
        options = TableOptions(title=title, corner=corner, columns=tuple(columns), against=next(iter(baseline), None))
        return build_table(options, outcomes, corpus)

    def chart(self, baseline: Mapping[str, Mapping[str, Outcome]]) -> Chart:
        """The first key runs along the axis. Each value of the second, or else each of a few test sets, is a line."""
        (key, *others), tests = self.keys, list(self.outcomes[0])
        are_numbers = all(type(choice[key]) in (int, float) for choice in self.choices)
        groups = {test: [test] for test in tests} if not others and len(tests) <= _FEW_SETS else {"": tests}
        points: dict[str, dict[Any, list[Outcome]]] = {}
        for choice, outcomes in zip(self.choices, self.outcomes):
            for name, sets in groups.items():
                line = f"{others[0]} = {_spelt(choice[others[0]])}" if others else f"{self.system} {name}".strip()
                place = choice[key] if are_numbers else _spelt(choice[key])
                points.setdefault(line, {})[place] = [outcomes[test] for test in sets]
        places = sorted(found) if (found := next(iter(points.values()))) and are_numbers else list(found)
        series = {
            line: error_series(places, [outcomes[place] for place in places]) for line, outcomes in points.items()
        }
        for system, theirs in baseline.items():
            for name, sets in groups.items():
                series[f"{system} {name} (baseline)".replace("  ", " ")] = error_series(
                    [None], [[theirs[t] for t in sets]]
                )
        chart = lines(series, key, "word error (%)")
        if are_numbers:
            chart.axes[0].set_xscale("log" if 0 < _WIDE * places[0] <= places[-1] else "linear")
            chart.axes[0].set_xticks(places, [f"{place:g}" for place in places])
        return chart


def _spelt(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value)
