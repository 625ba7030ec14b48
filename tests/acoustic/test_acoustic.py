import numpy as np
import pytest
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from asr.acoustic import transforms
from asr.acoustic.distortion import Distortion, Environment
from asr.acoustic.environment import Visited, pull_on_means, refined
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.regression import STAYS, MeanRegression, Pull, regression_classes
from asr.acoustic.scoring import restrict, score_frames
from asr.acoustic.statistics import Posteriors, moments
from asr.analysis.mfcc import Mfcc
from asr.training.update import split


def random_mixtures(random, sizes, columns=6, offset=0.0):
    weights = np.concatenate([random.dirichlet(np.ones(size) * 3) for size in sizes])
    shape = len(weights), columns
    return Mixtures(
        weights, offset + 3 * random.normal(size=shape), random.uniform(0.3, 2, shape), np.cumsum([0, *sizes])
    )


def densities(mixtures, values):
    return norm.logpdf(values[:, None], mixtures.means, np.sqrt(mixtures.variances)).sum(axis=2) + np.log(
        mixtures.weights
    )


def certain(targets):
    return Posteriors(
        np.arange(len(targets), dtype=np.int32), targets.astype(np.int32), np.ones(len(targets), np.float32)
    )


@pytest.mark.parametrize("frames", [0, 1, 17, 64, 150])
@pytest.mark.parametrize("sizes", [[1] * 5, [3, 1, 6, 2] * 30, [130, 2]], ids=["single", "ragged", "wide"])
def test_scores_are_the_mixtures_log_densities(frames, sizes):
    random = np.random.default_rng(frames)
    mixtures = random_mixtures(random, sizes, offset=500.0)  # far from zero, where float32 would cancel
    values = (500 + 4 * random.normal(size=(frames, 6))).astype(np.float32)
    parts = np.split(densities(mixtures, values), mixtures.offsets[1:-1], axis=1)
    expected = np.column_stack([logsumexp(part, axis=1) for part in parts])
    np.testing.assert_allclose(mixtures.score(values), expected, rtol=2e-5, atol=2e-4)
    packed = restrict(mixtures.packed, np.array([1, 0, 1]))
    np.testing.assert_allclose(score_frames(packed, values), expected[:, [1, 0, 1]], rtol=2e-5, atol=2e-4)


def test_statistics_are_weighted_sums():
    random = np.random.default_rng(0)
    mixtures, values = random_mixtures(random, [3, 1, 2]), random.normal(size=(200, 6)).astype(np.float32)
    posteriors = certain(random.integers(3, size=200))._replace(weights=random.random(200, np.float32))
    in_pdf = mixtures.owners == posteriors.targets[:, None]
    shares = softmax(np.where(in_pdf, densities(mixtures, values), -np.inf), axis=1) * posteriors.weights[:, None]
    seen = moments(mixtures, values, posteriors)
    np.testing.assert_allclose(seen.counts, shares.sum(axis=0), atol=1e-3)
    np.testing.assert_allclose(seen.sums, shares.T @ (values - seen.centre), atol=1e-2)
    np.testing.assert_allclose(seen.squares, shares.T @ (values - seen.centre) ** 2, atol=2e-2)


def test_splitting_follows_hhed():
    old = Mixtures(np.array([0.8, 0.2]), np.array([[0.0], [10.0]]), np.array([[4.0], [1.0]]), np.array([0, 2]))
    new = split(old, np.array([4]))  # the light one is split second, because the heavy one has been split once
    np.testing.assert_allclose(new.weights, [0.4, 0.1, 0.4, 0.1])
    np.testing.assert_allclose(new.means.ravel(), [0.4, 10.2, -0.4, 9.8])


def test_fmllr_undoes_an_affine_distortion():
    random = np.random.default_rng(0)
    mixtures, targets = random_mixtures(random, [1] * 30), random.integers(30, size=6000)
    clean = random.normal(mixtures.means[targets], np.sqrt(mixtures.variances[targets]))
    matrix = np.eye(6) + 0.2 * random.normal(size=(6, 6))
    heard = (clean @ matrix.T + 2).astype(np.float32)
    transform = transforms.solve_affine(transforms.affine_statistics(mixtures, heard, heard, certain(targets)), 50)
    assert np.abs(transforms.apply_affine(transform, heard) - clean).mean() < 0.05
    np.testing.assert_allclose(
        transforms.solve_affine(transforms.prior_statistics(mixtures, 10)), np.eye(6, 7), atol=1e-6
    )


@pytest.fixture
def noisy_world():
    """Clean Gaussians, an environment, and the exact mismatch function."""
    random, basis = np.random.default_rng(0), Mfcc().basis()
    distortion = Distortion.of(basis, 1.0)
    statics = (5 + 2 * random.normal(size=(40, 23)) + 2 * random.normal(size=(40, 1))) @ basis
    clean = Mixtures.single(np.hstack([statics, random.normal(size=(40, 13))]), random.uniform(0.1, 0.3, (40, 26)))
    environment = Environment(np.full(23, 5.0) @ basis, np.full(26, 0.2), np.linspace(-0.3, 0.5, 23) @ basis)

    def mix(speech, noise):
        inverse = np.linalg.pinv(basis)
        return np.logaddexp((speech + environment.channel) @ inverse, noise @ inverse) @ basis

    def sample(targets):
        speech = random.normal(clean.means[targets], np.sqrt(clean.variances[targets]))
        noise = random.normal(np.append(environment.noise, np.zeros(13)), np.sqrt(0.2), speech.shape)
        now = mix(speech[:, :13], noise[:, :13])
        soon = mix(speech[:, :13] + 1e-3 * speech[:, 13:], noise[:, :13] + 1e-3 * noise[:, 13:])
        return np.hstack([now, (soon - now) / 1e-3]).astype(np.float32)

    return distortion, clean, environment, sample


def test_vts_predicts_the_noisy_distribution(noisy_world):
    distortion, clean, environment, sample = noisy_world
    noisy = distortion.apply(clean, environment)
    for gaussian in range(4):
        frames = sample(np.full(20000, gaussian))
        np.testing.assert_allclose(noisy.means[gaussian], frames.mean(axis=0, dtype=float), atol=0.08)
        np.testing.assert_allclose(noisy.variances[gaussian], frames.var(axis=0, dtype=float), rtol=0.08)


@pytest.mark.parametrize(("flavour", "exponent"), [("etsi", 1.0), ("htk", 2.0)])
def test_vts_slopes_and_pulls_are_those_of_the_plain_matrices(flavour, exponent):
    random, basis = np.random.default_rng(1), Mfcc(flavour=flavour).basis()
    inverse, distortion = np.linalg.pinv(basis), Distortion.of(basis, exponent)
    means = np.hstack([random.normal(5, 2, (37, 23)) @ basis, random.normal(size=(37, 13))])
    clean = Mixtures.single(means, random.uniform(0.1, 0.3, (37, 26)))
    environment = Environment(np.full(23, 5.0) @ basis, random.uniform(0.1, 0.3, 26), random.normal(size=13) / 9)
    values, noisy = (means + random.normal(size=means.shape)).astype(np.float32), distortion.apply(clean, environment)
    pull = pull_on_means(distortion, Visited.of(clean, clean, values, certain(np.arange(37))), environment)
    for g in range(37):
        gaps = exponent * (environment.noise - environment.channel - means[g, :13]) @ inverse
        slopes = np.kron(np.eye(2), basis.T / (1 + np.exp(gaps)) @ inverse.T)
        variances = slopes**2 @ clean.variances[g] + (np.eye(26) - slopes) ** 2 @ environment.noise_variance
        np.testing.assert_allclose(noisy.variances[g], variances, rtol=1e-3)
        np.testing.assert_allclose(noisy.means[g, 13:], (slopes @ means[g])[13:], atol=1e-3)
        np.testing.assert_allclose(pull.curvature[g], 1 / variances @ slopes**2, rtol=1e-3)
        np.testing.assert_allclose(pull.slope[g], (values[g] - noisy.means[g]) / variances @ slopes, 1e-3, 0.02)


def test_vts_recovers_the_noise_and_the_channel(noisy_world):
    distortion, clean, truth, sample = noisy_world
    targets = np.arange(8000) % 40
    visited = Visited.of(clean, clean, sample(targets), certain(targets))
    guess = Environment(truth.noise * 0.8, np.ones(26), np.zeros(13))
    for _ in range(12):
        guess = refined(distortion, visited, guess, 10.0)
    np.testing.assert_allclose(guess.noise, truth.noise, atol=0.15)
    np.testing.assert_allclose(guess.channel, truth.channel, atol=0.15)
    np.testing.assert_allclose(guess.noise_variance, truth.noise_variance, rtol=0.3)


def test_mllr_finds_each_class_its_own_transform_and_stays_put_without_data():
    random = np.random.default_rng(0)
    means = random.normal(size=(200, 3)) + np.repeat([[40.0, 0, 0], [60, 0, 0]], 100, axis=0)
    mixtures = Mixtures(np.full(200, 0.5), means, random.uniform(0.5, 2, (200, 3)), np.arange(0, 201, 2))
    classes = regression_classes(mixtures, 1)
    assert sorted(map(set, np.split(classes, 2)), key=min) == [{0}, {1}]
    truth = np.concatenate([part @ random.normal(size=(3, 3)) + random.normal(size=3) for part in np.split(means, 2)])
    counts = random.integers(2, size=200) * 1000.0  # half the Gaussians are never heard
    pull = Pull.of_frames(mixtures, counts, counts[:, None] * truth)
    np.testing.assert_allclose(MeanRegression(mixtures, classes, 1e-3).means(pull), truth, atol=1e-3)
    half = MeanRegression(mixtures, np.repeat([STAYS, 0], 100), 1e-3).means(pull)
    np.testing.assert_allclose(half, np.vstack([means[:100], truth[100:]]), atol=1e-3)
    alone = MeanRegression(mixtures, regression_classes(mixtures, 8), 10).means(Pull(0 * truth, 0 * truth))
    np.testing.assert_allclose(alone, means)
