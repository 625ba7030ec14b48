"""Analysers, dynamics and normalisation against their equations, written slowly."""

import numpy as np
import pytest
import toy
from scipy import linalg, signal

from asr import AsrError
from asr.analysis.dynamics import Deltas, TemporalDct
from asr.analysis.filterbank import Filterbank
from asr.analysis.gtcc import Gtcc, centre_frequencies
from asr.analysis.mfcc import Mfcc
from asr.analysis.plp import Plp, all_pole_cepstra
from asr.frontend.normalise import Normaliser
from asr.frontend.options import FrontEndOptions
from asr.frontend.pipeline import FrontEnd
from asr.recipe.spec import load_recipe

SPEECH = (32768 * toy.speak(["one", "two"], noise=0.003)[0]).astype(np.float32)
ETSI_EDGES = {
    8000: [2, 4, 6, 8, 11, 13, 16, 19, 22, 26, 30, 34, 38, 43, 48, 54, 60, 66, 73, 81, 89, 97, 107, 117, 128],
    16000: [2, 5, 8, 11, 14, 18, 23, 27, 33, 38, 45, 52, 60, 69, 79, 89, 101, 115, 129, 145, 163, 183, 205, 229, 256],
}


@pytest.mark.parametrize("rate", ETSI_EDGES)
def test_etsi_mfcc_follows_the_standard(rate):
    length, b, starts = rate // 40, ETSI_EDGES[rate], np.array([0, 80, 2001, 3333])
    level = signal.lfilter([1, -1], [1, -0.999], SPEECH.astype(float) + 300)
    emphasised, expected = signal.lfilter([1, -0.97], 1, level), []
    for start in starts:
        spectrum = np.abs(np.fft.rfft(emphasised[start : start + length] * np.hamming(length), 2 * b[-1]))
        sums = [
            sum((i - b[k - 1] + 1) / (b[k] - b[k - 1] + 1) * spectrum[i] for i in range(b[k - 1], b[k] + 1))
            + sum((1 - (i - b[k]) / (b[k + 1] - b[k] + 1)) * spectrum[i] for i in range(b[k] + 1, b[k + 1] + 1))
            for k in range(1, 24)
        ]
        cepstra = [np.log(sums) @ np.cos(np.pi * i * (np.arange(1, 24) - 0.5) / 23) for i in (*range(1, 13), 0)]
        expected.append([*cepstra, np.log((level[start : start + length] ** 2).sum())])
    np.testing.assert_allclose(
        Mfcc(energy="both").analyse(SPEECH + 300, rate, starts, length).static, expected, atol=2e-3
    )


def test_all_pole_cepstra_are_those_of_the_fitted_spectrum():
    r = np.fft.irfft(np.random.default_rng(0).uniform(0.5, 9, 21))[:9]
    predictor = linalg.solve_toeplitz(r[:-1], r[1:])
    cepstrum = np.fft.irfft(np.log((r[0] - predictor @ r[1:]) / np.abs(np.fft.rfft([1, *-predictor], 4096)) ** 2))
    np.testing.assert_allclose(all_pole_cepstra(r[None].copy(), 12)[0], [*cepstrum[1:13], cepstrum[0]], atol=1e-5)


def test_plp_peaks_at_a_tone_and_compresses_by_the_cube_root():
    tone = (3000 * np.sin(2 * np.pi * 1000 / 8000 * np.arange(800))).astype(np.float32)
    quiet, loud = (Plp(energy="c0").analyse(tone * gain, 8000, np.array([400]), 200).static[0] for gain in (1, 8))
    np.testing.assert_allclose(loud - quiet, [0] * 12 + [np.log(4)], atol=1e-3)
    share = np.fft.rfft([0, *quiet[:12]], 2000).real.argmax() / 1000
    barks = np.arcsinh(np.array([64, 4000]) / 600)
    assert 600 * np.sinh(barks[0] + share * (barks[1] - barks[0])) == pytest.approx(1000, rel=0.08)


@pytest.mark.parametrize("floor", [None, 1e4])
def test_gtcc_and_its_sub_frame_difference_follow_lee(floor):
    level, starts, outputs = (
        signal.lfilter([1, -1], [1, -0.999], SPEECH.astype(float)),
        np.array([0, 50, 2000, 2080]),
        [],
    )
    for centre in centre_frequencies(32, 64, 4000):
        n, radius = np.arange(1500), np.exp(-2 * np.pi * 1.019 * 24.7 * (4.37 * centre / 1000 + 1) / 8000)
        response = (
            (n + 1) * (n + 2) * (n + 3) / 6 * radius**n * np.cos(2 * np.pi * centre / 8000 * n)
        )  # a sampled gammatone
        outputs.append(signal.lfilter(2 * (1 - radius) ** 4 * response, 1, signal.lfilter([1, -0.97], 1, level)))

    def cepstrum(first, size):
        energies = np.sqrt(((np.array(outputs)[:, first : first + size] * np.hamming(size)) ** 2).sum(axis=1))
        logs = np.log(np.maximum(energies, np.sqrt(floor or 0)))
        return np.array([logs @ np.cos(np.pi / 32 * (np.arange(32) + 0.5) * k) for k in (*range(1, 13), 0)])

    found = Gtcc(energy="c0", intra_frame=True, floor=floor).analyse(SPEECH, 8000, starts, 160)
    np.testing.assert_allclose(found.static, [cepstrum(s, 160) for s in starts], atol=0.02)
    np.testing.assert_allclose(found.appended, [cepstrum(s + 80, 80) - cepstrum(s, 80) for s in starts], atol=0.02)


@pytest.mark.parametrize(("frames", "stride"), [(1, 1), (3, 1), (30, 1), (7, 5), (60, 5)])
def test_dynamics_are_filters_with_repeated_ends(frames, stride):
    static = np.random.default_rng(frames).normal(size=(frames, 4)).astype(np.float32)

    def at(values, lag):
        return values[np.clip(np.arange(frames) + lag * stride, 0, frames - 1)]

    delta = sum(k * (at(static, k) - at(static, -k)) for k in (1, 2, 3)) / 28
    second = sum(k * (at(delta, k) - at(delta, -k)) for k in (1, 2)) / 10
    np.testing.assert_allclose(
        Deltas(windows=(3, 2)).append(static, stride), np.hstack([static, delta, second]), atol=1e-5
    )
    cosines = [sum(at(static, n - 4) * np.cos(np.pi / 9 * (n + 0.5) * k) for n in range(9)) for k in (1, 2, 3)]
    np.testing.assert_allclose(TemporalDct().append(static, stride), np.hstack([static, *cosines]), atol=1e-5)


def test_mva_follows_its_equation():
    values = np.random.default_rng(0).normal(3, 2, (40, 3)).astype(np.float32)
    plain = (values - values.mean(axis=0)) / values.std(axis=0)
    expected = plain.copy()
    for t in range(2, 38):
        expected[t] = (expected[t - 2 : t].sum(axis=0) + plain[t : t + 3].sum(axis=0)) / 5
    np.testing.assert_allclose(Normaliser(mean="all", variance=True, arma=2).apply(values, 1, 1), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "columns"), [("baseline", 39), ("method-1", 52), ("method-2", 52), ("method-3", 52), ("method-4", 65)]
)
def test_the_papers_dimensions(name, columns):
    frontend = FrontEnd(load_recipe("dynamic-features").systems[name].frontend)
    assert frontend.columns() == frontend.extract(SPEECH).values.shape[1] == columns


def test_a_finer_grid_keeps_the_frames_and_the_time_span_of_their_deltas():
    frontend = FrontEnd(FrontEndOptions())
    plain, dense = frontend.extract(SPEECH), frontend.extract(SPEECH, density=5)
    np.testing.assert_allclose(dense.values[::5], plain.values, atol=1e-3)
    np.testing.assert_allclose(np.diff(frontend.extract(SPEECH, warp=1.5).times), 0.015)


@pytest.mark.parametrize("analyser", ["mfcc", "gtcc"])
def test_a_long_recording_is_analysed_in_blocks_without_a_seam(analyser):
    samples, options = np.tile(SPEECH, 45), FrontEndOptions(analyser={"type": analyser}, dynamics=None)
    whole = options.analyser.analyse(samples, 8000, options.placer.place(samples, 8000, 200), 200).static
    assert len(whole) > 4096
    np.testing.assert_allclose(FrontEnd(options).extract(samples).values, whole, atol=0.02)


STAGES = [
    *({"analyser": {"type": name}} for name in ("mfcc", "plp", "gtcc")),
    {"analyser": {"type": "mfcc", "flavour": "htk"}},
    {"analyser": {"type": "gtcc", "intra_frame": True}, "dynamics": {"type": "temporal-dct"}},
    *({"placer": {"type": name}} for name in ("snr-energy", "steady", "energy", "cepstral")),
    {"placer": {"type": "snr-energy", "forgetting": 0.999}},
    *({"enhancer": {"type": name}} for name in ("subtraction", "wiener")),
    *({"enhancer": {"type": name, "noise": {"type": "quantile"}}} for name in ("subtraction", "wiener")),
    {"normalise": {"mean": "all", "variance": True, "arma": 2}},
    {"condition": {}},
    {"condition": {}, "enhancer": {"type": "wiener"}, "placer": {"type": "steady"}, "analyser": {"type": "plp"}},
]  # fmt: skip


@pytest.mark.parametrize("stages", STAGES, ids=range(len(STAGES)))
def test_hard_signals_give_finite_features_or_a_clear_error(stages):
    frontend, zeros = FrontEnd(FrontEndOptions(**stages)), np.zeros(16000, np.float32)
    clipped = np.clip(SPEECH * 100, -32768, 32767)
    for samples in (zeros, zeros + 1000, clipped, np.concatenate([zeros, SPEECH, zeros]), SPEECH[:200], SPEECH[:210]):
        features = frontend.extract(samples)
        assert features.values.shape[1] == frontend.columns()
        assert np.isfinite(features.values).all() and np.isfinite(features.snr).all()
    assert len(frontend.extract(clipped)) > 20
    with pytest.raises(AsrError, match="less than a frame"):
        frontend.extract(SPEECH[:199])


@pytest.mark.parametrize("rate", [8000, 16000])
def test_the_filterbanks_energy_is_that_of_the_samples_less_any_offset_and_hum(rate):
    random, length = np.random.default_rng(0), rate // 40
    band = signal.butter(4, [400, 3000], "bandpass", fs=rate, output="sos")
    sound, starts = 300 * signal.sosfilt(band, random.standard_normal(rate)), np.arange(30) * length
    for level in (0, 3000):
        samples = sound + level * (1 + np.cos(2 * np.pi * 60 * np.arange(rate) / rate))
        energy = Filterbank(spectra=1).analyse(samples.astype(np.float32), rate, starts, length).energy
        assert abs(10 * np.log10(energy.mean() / (length * sound.var()))) < 1.5
