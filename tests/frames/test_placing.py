import numpy as np
import pytest
import toy

from asr.analysis.mfcc import Mfcc
from asr.frames import vfr
from asr.frontend.coding import Codec, Coder, train_codebooks
from asr.frontend.condition import Conditioner
from asr.frontend.pipeline import FrontEnd
from asr.recipe.spec import load_recipe

SAMPLES, MARKS = toy.speak(["one", "two", "three"], noise=0.0005)
SPEECH = (32768 * SAMPLES).astype(np.float32)


def log_energy(samples, step):
    return np.log([(samples[t : t + 200].astype(float) ** 2).sum() for t in range(0, len(samples) - 199, step)])


def accumulate(distance, threshold):
    kept, total = [], 0
    for t, limit in enumerate(np.broadcast_to(threshold, len(distance))):
        total += distance[t]
        if total > limit:
            kept, total = [*kept, t], 0
    return np.array(kept)


@pytest.mark.parametrize("gain", [1, 3, 30])
@pytest.mark.parametrize("forgetting", [None, 0.999])
def test_snr_weighted_vfr_follows_tan(gain, forgetting):
    energy = log_energy(SPEECH * gain, 8)
    noise = np.log(np.exp(energy[:10]).mean())
    distance = np.abs(np.diff(energy, prepend=energy[0])) * np.maximum(energy - noise, 0)
    means = [0.03]
    for value in distance:
        means.append(0.999 * means[-1] + 0.001 * value)
    threshold = (np.array(means[1:]) if forgetting else distance.mean()) * (9 + 2.5 / (1 + np.exp(-2 * (noise - 13))))
    placed = vfr.SnrEnergy(forgetting=forgetting).place(SPEECH * gain, 8000, 200)
    np.testing.assert_array_equal(placed, 8 * accumulate(distance, threshold))


def test_the_online_form_never_looks_ahead():
    whole, part = (vfr.SnrEnergy(forgetting=0.999).place(samples, 8000, 200) for samples in (SPEECH, SPEECH[:6000]))
    np.testing.assert_array_equal(part, whole[whole <= 5800])


def test_the_comparison_placers_follow_their_equations():
    change = np.abs(np.diff(energy := log_energy(SPEECH, 8), prepend=energy[0]))
    np.testing.assert_array_equal(vfr.Energy().place(SPEECH, 8000, 200), 8 * accumulate(change, 10 * change.mean()))
    energy = log_energy(SPEECH, 20)
    cepstra = Mfcc(energy="none").analyse(SPEECH, 8000, 20 * np.arange(len(energy)), 200).static
    distance = np.append(0, np.linalg.norm(np.diff(cepstra, axis=0), axis=1)) * (energy - energy.mean() / 1.5)
    np.testing.assert_array_equal(
        vfr.CepstralDistance().place(SPEECH, 8000, 200), 20 * accumulate(distance, 5 * distance.mean())
    )


def test_steady_vfr_ignores_silence_gain_and_the_start_where_the_published_form_does_not():
    hiss = (16 * np.random.default_rng(0).standard_normal(80000)).astype(np.float32)
    variants = [
        SPEECH / 10,
        SPEECH * 2,
        np.concatenate([hiss, SPEECH, hiss]),
        np.pad(SPEECH, 80000),
        SPEECH[MARKS[1][1] + 200 :],
    ]
    for placer, steady in ((vfr.Steady(), True), (vfr.SnrEnergy(), False)):
        ratios = [len(placer.place(samples, 8000, 200)) / len(placer.place(SPEECH, 8000, 200)) for samples in variants]
        assert all(0.88 < ratio < 1.12 for ratio in ratios) == steady, ratios


def test_conditioning_evens_out_gain_and_padding_and_keeps_true_times():
    plain = Conditioner().apply(SPEECH, 8000)
    np.testing.assert_allclose(Conditioner().apply(SPEECH / 10, 8000).samples, plain.samples, atol=0.1)
    padded = Conditioner().apply(np.pad(SPEECH, 80000), 8000)
    assert abs(len(padded.samples) - len(plain.samples)) <= 80
    assert padded.original(np.array([1234])) == plain.original(np.array([1234])) + 80000


@pytest.fixture(scope="module")
def static():
    return Mfcc(energy="both").analyse(SPEECH, 8000, np.arange(0, len(SPEECH) - 200, 4), 200).static


def test_the_bit_stream_carries_the_slots_and_the_nearest_entries(static):
    coder, placer = Coder(discard=()), vfr.SnrEnergy(min_gap_ms=3, max_gap_ms=34)
    books = train_codebooks(coder, static)
    codec, slots = Codec(coder, books, placer), np.cumsum(np.random.default_rng(0).integers(3, 35, 101)) - 1
    stream = codec.encode(slots, static[:1010:10].copy())
    assert len(stream) == -(-101 * (44 + 5) // 8)
    received_slots, received = codec.decode(stream)
    np.testing.assert_array_equal(received_slots, slots)
    for pair, bits in enumerate(coder.bits):
        columns = slice(2 * pair, 2 * pair + 2)
        distances = (((static[:1010:10, None, columns] - books[: 2**bits, columns]) * books[-1, columns]) ** 2).sum(
            axis=2
        )
        np.testing.assert_array_equal(received[:, columns], books[distances.argmin(axis=1), columns])


@pytest.mark.parametrize("rate", [1500, 3500, 4400])
def test_coders_keep_to_their_rate_and_the_server_restores_the_frames(static, rate):
    options = load_recipe("vfr").systems[f"dsr-{rate}"].frontend
    features = FrontEnd(options, train_codebooks(options.coder, static)).extract(SPEECH)
    assert 0.85 * rate < features.bits / features.duration <= rate
    assert features.values.shape == ((len(SPEECH) - 200) // 80 + 1, 39)
