"""The plot of `asr score --boundaries`."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from asr.evaluate.boundaries import Boundary, by_kind, errors_in_ms

_WIDEST, _MOST_KINDS = 100, 20  # ms, and kinds of a level


def boundary_plot(levels: Mapping[str, Sequence[Boundary]]) -> Figure:
    """The share within each tolerance, and the spread of the errors of the commonest kinds."""
    figure = Figure(figsize=(11, 6), layout="constrained")
    shares, spreads = figure.subplots(1, 2)
    tolerances, names = np.arange(_WIDEST + 1), list[str]()
    for number, (level, boundaries) in enumerate(levels.items()):
        errors = errors_in_ms(boundaries)
        within = np.sort(np.abs(errors)).searchsorted(tolerances + 1e-6) / len(errors)
        shares.plot(tolerances, 100 * within, f"C{number}", label=f"{level}s ({len(errors)} boundaries)")
        for kind, own in by_kind(boundaries, level)[:_MOST_KINDS]:
            low, first, median, third, high = np.percentile(errors_in_ms(own), [10, 25, 50, 75, 90])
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
