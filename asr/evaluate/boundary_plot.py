"""The plot of `asr score --boundaries`."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from asr.evaluate.boundaries import Boundary, kind_of

_WIDEST, _MOST_KINDS = 100, 20  # ms, and kinds of a level


def boundary_plot(levels: Mapping[str, Sequence[Boundary]]) -> Figure:
    """The share within each tolerance, and the spread of the errors of the commonest kinds."""
    figure = Figure(figsize=(11, 6), layout="constrained")
    shares, spreads = figure.subplots(1, 2)
    tolerances, names = np.arange(_WIDEST + 1), list[str]()
    for number, (level, boundaries) in enumerate(levels.items()):
        errors, kinds = 1000 * np.array([own.error for own in boundaries]), defaultdict(list)
        within = np.sort(np.abs(errors)).searchsorted(tolerances + 1e-6) / len(errors)
        shares.plot(tolerances, 100 * within, f"C{number}", label=f"{level}s ({len(errors)} boundaries)")
        for boundary, error in zip(boundaries, errors):
            kinds[kind_of(boundary, level)].append(error)
        for kind, own in sorted(kinds.items(), key=lambda item: -len(item[1]))[:_MOST_KINDS]:
            low, first, median, third, high = np.percentile(own, [10, 25, 50, 75, 90])
            spreads.hlines([len(names)] * 2, [low, first], [high, third], f"C{number}", linewidths=[1, 5])
            spreads.plot(median, len(names), "k|")
            names.append(f"{kind} ({len(own)})")
    shares.set(xlabel="tolerance (ms)", ylabel="boundaries within it (%)", xlim=(0, _WIDEST), ylim=(0, 100))
    shares.legend(loc="lower right", frameon=False)
    spreads.axvline(0, color="k", linewidth=0.6)
    spreads.set_yticks(range(len(names)), names, fontsize=8)
    spreads.set(xlabel="ms later than the reference: median, middle half, middle 80%", ylim=(len(names) - 0.5, -0.5))
    spreads.set_xlim(max(spreads.get_xlim()[0], -_WIDEST), min(spreads.get_xlim()[1], _WIDEST))
    for axes in (shares, spreads):
        axes.grid(alpha=0.3)
    return figure
