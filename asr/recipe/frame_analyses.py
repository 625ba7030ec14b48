"""The figures of the papers on placing, weighting and selecting frames. Each is drawn from systems of a run."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse

from asr.base.errors import AsrError
from asr.corpus.forms.common import is_stored
from asr.corpus.utterance import Utterance
from asr.evaluate.charts import SMALL, Picture, Series, add_legend, column, lines, style
from asr.evaluate.drawing import plain
from asr.evaluate.frameplot import draw_phones, draw_spectrogram, draw_waveform
from asr.evaluate.outcome import snr_in_name
from asr.frames.single_selection import Single
from asr.kernels import Array
from asr.lexicon.lexicon import PAUSES
from asr.model.file import builtin_models, load_model
from asr.model.model import Pauses
from asr.model.positions import StatePositions
from asr.recipe.experiment import Run

_PHONES, _UTTERANCES = 8, 300  # of Wu's Figure 3


def placed_frames(run: Run, *systems: str) -> Iterator[Picture]:
    """Tan and Lindberg, Figure 1. Whole-word models have no phones, so `english` places those."""
    shown, models = _clean_and_noisy(run, systems[0]), [run.models[system] for system in systems]
    if is_stored((clean := next(iter(shown.values()))).audio):
        return
    aligner = load_model(builtin_models()["english"]) if models[0].lexicon.has_whole_words else models[0]
    phones = [unit for unit in run.aligned(aligner, [clean])[0].units if unit.label not in PAUSES]
    heights = [1.2, 2.2, *[0.5] * len(systems), 0.55]
    chart, panels = column(2.0 * len(shown), len(heights) * len(shown), sharex=True, height_ratios=heights * len(shown))
    chart.get_layout_engine().set(h_pad=0.01, hspace=0)  # type: ignore[union-attr, call-arg]
    rows, rate = list[Sequence[object]](), models[0].frontend.options.sample_rate
    for number, (test, utterance) in enumerate(shown.items()):
        wave, spectrum, *strips, labels = panels[number * len(heights) :][: len(heights)]
        samples = utterance.audio.read(rate)
        draw_waveform(wave, samples, rate)
        draw_spectrogram(spectrum, samples, rate)
        for axes, system, model in zip(strips, systems, models):
            features = model.frontend.load(utterance.audio)
            axes.vlines(centres := features.times + features.length / 2, 0.1, 0.9, linewidth=0.4, color="k")
            rows += [(test, system, round(time, 4), None) for time in centres.tolist()]
        draw_phones(labels, phones, 0, 1)
        rows += [(test, f"phone {phone.label}", round(phone.start, 4), round(phone.end, 4)) for phone in phones]
        for axes, name in zip([*strips, labels], [*systems, "phones"]):
            axes.set(ylim=(0, 1), yticks=[0.5], yticklabels=[plain(name)])
        wave.set_yticks([0], [plain(f"({'ab'[number]}) {test}")], fontweight="bold")
    for axes in panels[:-1]:
        axes.tick_params(axis="x", length=0)
    panels[-1].set(xlim=(0, len(samples) / rate), xlabel="seconds")
    chart.rows = [("set", "series", "seconds", "end"), *rows]
    caption = (
        f"After Tan and Lindberg, Figure 1: the waveform and spectrogram of “{' '.join(clean.words or ())}”, a tick "
        "for each frame that a placer keeps, and the model-labelled phones."
    )
    yield Picture("placed-frames", "Where the frames are placed", caption, chart)


def _clean_and_noisy(run: Run, system: str) -> dict[str, Utterance]:
    """By test set: the paper's "five" or another short utterance, and its copy at the SNR nearest to 0 dB."""
    first, *others = (test for name, test in run.outcomes if name == system)
    clean = min(run.set(first).utterances, key=lambda u: (u.words != ("five",), len(u.words or ()) or np.inf))
    noisy = sorted((abs(snr), number) for number, test in enumerate(others) if (snr := snr_in_name(test)) is not None)
    copies = ((others[n], u) for _, n in noisy for u in run.set(others[n]).utterances if u.source == clean.source != "")
    return dict([(first, clean), *filter(None, [next(copies, None)])])


def weighting_curve(run: Run, *systems: str) -> Iterator[Picture]:
    """Xiong et al., Figure 2."""
    snrs, series = np.linspace(-10, 30, 81), {}
    for system in systems:
        if not (weighting := run.models[system].search.weighting):
            raise AsrError(f"weighting-curve: '{system}' has no search.weighting; name a system that has one")
        series[system] = Series(snrs.tolist(), (weighting.weights(snrs) - 1).tolist())
    caption = "After Xiong et al., Figure 2. A frame's likelihoods are raised to the power of 1 + γ."
    yield Picture(
        "weighting-curve", "The weighting factor", caption, lines(series, "SNR of the frame (dB)", "γ", False)
    )


def position_penalty(run: Run, system: str, *_: str) -> Iterator[Picture]:
    """Wu et al., Figure 2, with the positions that were learnt for the commonest phone."""
    model, labels = run.models[system], [mark.label for u in run.set(run.spec.train).utterances for mark in u.phones]
    if not isinstance(selection := model.search.selection, Single) or not (positions := model.get(StatePositions)):
        raise AsrError(f"position-penalty: '{system}' has no single selection; name a system that has it")
    phone = max(sorted(set(labels) & set(model.hmms.units) - set(PAUSES)), key=labels.count)
    places, series = np.linspace(0, 1, 101), {}
    for number, (start, end, expected) in enumerate(positions.table[model.hmms.states(model.hmms.index[phone])], 1):
        factors = 1 + selection.slope * np.maximum(np.maximum(start - places, places - end), 0)
        series[f"state {number} (m = {expected:.2f})"] = Series(places.tolist(), factors.tolist())
    caption = (
        f"After Wu et al., Figure 2, for the phone {phone} and the tuned slope of {selection.slope:g}. A state's log "
        "score is multiplied by y, which is 1 within its usual span. Its expected position is m."
    )
    chart = lines(series, "position in the segment, t / T", "penalty factor y", False)
    yield Picture("position-penalty", "The penalty of single selection", caption, chart)


def selected_spread(run: Run, system: str, *_: str) -> Iterator[Picture]:
    """Wu et al., Figure 3: c1 and c2 of some phones, in all frames at the fixed rate and in the selected ones."""
    clouds, kinds = _cepstra(run, system), ("fixed rate", "multiple selection")
    shown, looks = sorted(clouds, key=lambda label: -len(clouds[label][0]))[:_PHONES], (("--", "D"), ("-", "*"))
    (chart, (axes,)), rows = column(2.8), list[Sequence[object]]()
    for number, label in enumerate(shown):
        colour = style(number)["color"]
        for kind, cloud, (line, marker) in zip(kinds, clouds[label], looks):
            variances, directions = np.linalg.eigh(covariance := np.cov(cloud.T))
            angle, centre = np.degrees(np.arctan2(*directions[::-1, 0])), tuple(cloud.mean(axis=0).tolist())
            axes.add_patch(
                Ellipse(centre, *2 * np.sqrt(variances), angle=angle, fill=False, ls=line, lw=0.7, ec=colour)
            )
            axes.plot(*centre, marker, color=colour, fillstyle="none", markersize=4, markeredgewidth=0.7)
            rows.append((label, kind, *np.round([*centre, *covariance.ravel()[[0, 3, 1]]], 4).tolist()))
        axes.annotate(plain(label), centre, xytext=(4, 3), textcoords="offset points", size=SMALL)
    axes.set(xlabel="c1", ylabel="c2")
    add_legend(
        chart, [Line2D([], [], ls=ls, marker=m, c="k", lw=0.7, ms=4, fillstyle="none") for ls, m in looks], kinds
    )
    chart.rows = [("phone", "frames", "mean c1", "mean c2", "variance c1", "variance c2", "covariance"), *rows]
    ratio = np.mean([clouds[label][1].var(axis=0) / clouds[label][0].var(axis=0) for label in shown])
    caption = (
        "After Wu et al., Figure 3: the means of the commonest phones, and their ellipses of one deviation. Selection "
        f"multiplies the variances by {ratio:.3f}."
    )
    yield Picture("selected-spread", "The spread of selected frames", caption, chart)


def _cepstra(run: Run, system: str) -> dict[str, list[Array]]:
    """By phone: [frame, (c1, c2)] at the fixed rate, and the same of the selected frames."""
    model, utterances = run.models[system], run.set(run.spec.train).utterances
    utterances, density = utterances[:: -(-len(utterances) // _UTTERANCES)], model.search.density
    points: dict[str, tuple[list[Array], list[Array]]] = defaultdict(lambda: ([], []))
    aligner = replace(model, pauses=Pauses(edges="none", between="none"))
    for utterance, result in zip(utterances, run.aligned(aligner, utterances)):
        if not result.error:
            features = model.frontend.load(utterance.audio, density=density)
            selected = np.isin(features.times, result.frames)
            for mark in utterance.phones:
                rows = np.arange(len(features))[features.within(mark.start, mark.end)]
                for kept, chosen in zip(points[mark.label], (rows[rows % density == 0], rows[selected[rows]])):
                    kept.append(features.values[chosen, :2])
    return {label: [np.concatenate(part) for part in pair] for label, pair in points.items() if label not in PAUSES}
