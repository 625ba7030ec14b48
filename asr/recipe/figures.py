"""The figures and side tables of a run: those that its recipe asks for, its sweeps, and those that every run gets."""

from collections.abc import Callable, Iterator

from asr.base.errors import log
from asr.evaluate.charts import Picture
from asr.evaluate.curves import error_against_snr, network_curves, training_curves
from asr.evaluate.reliability import ENOUGH_WORDS, are_right, reliability_diagram, tenths
from asr.evaluate.tables import Table
from asr.model.calibration import Calibration
from asr.recipe import frame_analyses, rate_analyses
from asr.recipe.experiment import Run

_LINES = 6  # in one plot

_ANALYSES: dict[str, Callable[..., Iterator[Table | Picture]]] = {
    "placed-frames": frame_analyses.placed_frames,
    "weighting-curve": frame_analyses.weighting_curve,
    "position-penalty": frame_analyses.position_penalty,
    "selected-spread": frame_analyses.selected_spread,
    "rate-histogram": rate_analyses.rate_histogram,
    "duration-spread": rate_analyses.duration_spread,
    "accuracy-by-rate": rate_analyses.accuracy_by_rate,
}


def analyse(run: Run) -> tuple[list[Table], list[Picture]]:
    named = {kind: [names] if isinstance(names, str) else names for kind, names in run.spec.analyses.items()}
    asked = {kind: [name for name in names if name in run.models] for kind, names in named.items()}
    made: list[Table | Picture | None] = [
        item for kind, systems in asked.items() if systems for item in _ANALYSES[kind](run, *systems)
    ]
    made += [*_sweeps(run), *_errors_in_noise(run), *_training(run)]
    made += [_reliability(run, system) for system, model in run.models.items() if model.get(Calibration)]
    return [item for item in made if isinstance(item, Table)], [item for item in made if isinstance(item, Picture)]


def _sweeps(run: Run) -> Iterator[Table | Picture | None]:
    for sweep in run.sweeps:
        other, tests = run.baseline_of(sweep.system), sweep.outcomes[0]
        has_run = all((other, test) in run.outcomes for test in tests)
        baseline = {other: {test: run.outcomes[other, test] for test in tests}} if other and has_run else {}
        yield sweep.table(run.data.title, baseline)
        caption = "Every other setting is as the system was tuned. Bars and bands are 95% intervals."
        name, heading = "-".join(["sweep", sweep.system, *sweep.keys]), f"{sweep.system}: {' and '.join(sweep.keys)}"
        yield Picture(name, heading, caption, sweep.chart(baseline))


def _errors_in_noise(run: Run) -> Iterator[Picture]:
    """Each plot has the first system and a few others."""
    first, *others = (system for system in run.models if system not in run.repeats)
    caption = "Each point is the mean over the noises, with its 95% interval. The noise grows towards the left."
    for number, at in enumerate(range(0, len(others) or 1, _LINES - 1), 1):
        if chart := error_against_snr(run.outcomes, [first, *others[at : at + _LINES - 1]]):
            yield Picture("snr" + f"-{number}" * (number > 1), "Error against noise", caption, chart)


def _training(run: Run) -> Iterator[Picture]:
    caption = (
        "How well each model fits its training data. A curve should rise within each step. It may dip where Gaussians "
        "are split or more of the data is used, and it breaks where LDA changes the features."
    )
    if histories := {system: model.history for system, model in run.models.items() if model.history}:
        yield Picture("training", "Training, pass by pass", caption, training_curves(histories))
    caption = (
        "Both losses should fall. The training speech is augmented and the held-out speech is not, so that may "
        "have the lower loss. If it rises while the other falls, the network is learning its data by heart."
    )
    for system, model in run.models.items():
        for losses in filter(len, (part.losses() for part in model.components.values())):
            yield Picture(f"network-{system}", f"{system}: the losses of each pass", caption, network_curves(losses))


def _reliability(run: Run, system: str) -> Picture | None:
    curves = {}
    for test in (test for name, test in run.heard if name == system):
        pairs = [pair for pair in zip(run.set(test).utterances, run.heard[system, test]) if "confidences" in pair[1]]
        right = [one for utterance, heard in pairs for one in are_right(utterance.words or (), heard["words"])]
        curves[test] = tenths([confidence for _, heard in pairs for confidence in heard["confidences"]], right)
    if not (curves := {test: curve for test, curve in curves.items() if curve}):
        log.warning("%s: its test sets have too few words for a diagram of its confidences", system)
        return None
    caption = (
        f"Each point is a tenth of the scale that holds {ENOUGH_WORDS} words or more. A confidence that is a "
        "probability lies on the diagonal, and the band is 0.1 to either side."
    )
    return Picture(f"confidence-{system}", f"{system}: confidence", caption, reliability_diagram(curves))
