"""Leaving out contaminated frames, and thinning: the kernels against brute force, then whole systems on toy speech."""

import json
from itertools import pairwise, product

import numpy as np
import pytest
import soundfile
import toy
from scipy.special import logsumexp

import asr
from asr.acoustic.scoring import score_pairs
from asr.aligning.aligner import frame_aligner
from asr.audio.recording import Audio
from asr.confidence.clarity import clarities, haste
from asr.corpus.utterance import Utterance
from asr.decoding.pipeline import Chunk
from asr.frames.bridging import bridge, smoothest_skips
from asr.frames.thinning import cheapest_runs, run_means
from asr.grammar import sentences
from asr.search.viterbi import ALIGNMENT_ENTRY

WORDS = ["two", "one", "three"]
SCHEDULE = [{"type": "estimate", "passes": 6}, {"type": "split", "gaussians": 2, "passes": 3}]


@pytest.mark.parametrize("seed", range(12))
def test_bridges_make_the_smoothest_course(seed):
    values = np.random.default_rng(seed).standard_t(2, (9, 2)).astype(np.float32)

    def roughness(skipped):
        gaps, bridged = np.diff(np.flatnonzero(~skipped)) - 1, values.copy()
        bridge(bridged, skipped)
        return np.inf if gaps.max() > 3 else (np.diff(bridged, axis=0) ** 2).sum() + 4 * (gaps > 0).sum() + gaps.sum()

    least = min(roughness(np.array([False, *inner, False])) for inner in product((False, True), repeat=7))
    assert roughness(smoothest_skips(values, 4.0, 1.0, 3)) == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_runs_are_the_cheapest_division(seed):
    random = np.random.default_rng(seed)
    values, longest = random.normal(size=(9, 2)).astype(np.float32), random.choice([2, 4, 4, 4], 9)

    def cost(firsts):
        runs = list(pairwise([*firsts, 9]))
        if any(end - first > longest[first:end].min() for first, end in runs):
            return np.inf
        means = run_means(values, np.array(firsts)).repeat(np.diff([*firsts, 9]), axis=0)
        return ((values - means) ** 2).sum() + 2 * len(runs)

    least = min(cost(np.flatnonzero([1, *cuts])) for cuts in product((0, 1), repeat=8))
    assert cost(cheapest_runs(values, 2.0, longest)) == pytest.approx(least, rel=1e-4)


def test_clarity_is_the_flattened_likelihood_over_its_mean():
    random = np.random.default_rng(0)
    scores, frames, pdfs = random.normal(-90, 30, (6, 40)).astype(np.float32), np.array([0, 2, 5]), np.array([3, 0, 39])
    expected = 0.35 * scores[frames, pdfs] - logsumexp(0.35 * scores[frames], axis=1) + np.log(40)
    np.testing.assert_allclose(clarities(scores, frames, pdfs), expected, atol=1e-3)


def test_haste_is_the_states_that_get_one_frame_or_none():
    steps = np.zeros(8, ALIGNMENT_ENTRY)
    steps["state"], steps["entered"] = [0, 0, 1, 4, 4, 0, 0, 0], [1, 0, 0, 0, 0, 1, 1, 0]
    assert haste(steps).tolist() == [0, 0, 1, 12, 0, 1, 0, 0]


def test_single_scores_equal_those_of_the_whole_matrix(model):
    mixtures, random = asr.load(model)._core.hmms.mixtures, np.random.default_rng(0)
    values, frames, pdfs = (
        mixtures.means[:20].astype(np.float32),
        np.arange(20),
        random.integers(len(mixtures), size=20),
    )
    found = score_pairs(mixtures.packed, values, frames, pdfs)
    np.testing.assert_allclose(found, mixtures.score(values)[frames, pdfs], rtol=1e-4, atol=0.01)


@pytest.fixture(scope="module", params=["graph", "tree"])
def trained(request, speech):
    """The same phone models behind each of the two searches."""
    settings = {"frontend.sample_rate": 8000, "training.schedule": SCHEDULE, "training.variance_floor": 0.1}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sentences, "_GRAPH_WORDS", 0 if request.param == "tree" else 100)
        found = asr.train("phones", speech.train, settings=settings)
    assert (found._decoder.task.graph.graph is None) == (request.param == "tree")
    return found


def with_whistle(level=0.15, seconds=0.35):
    """In a pause between the words. Also when it starts and ends."""
    before, after = toy.speak(WORDS[:1], 5)[0], toy.speak(WORDS[1:], 6)[0]
    time = np.arange(int(8000 * seconds)) / 8000
    whistle = level * np.sin(2 * np.pi * (600 + 3000 * time) * time) * np.hanning(len(time)) ** 0.2
    whistle += np.random.default_rng(0).normal(0, 0.001, len(time))
    return np.concatenate([before, whistle, after]), len(before) / 8000, len(before) / 8000 + seconds


def aligned(model, samples):
    return frame_aligner(model._core).recognise([Utterance("u", Audio.of(samples, 8000), tuple(WORDS))])[0]


def covered(result, start, end):
    return sum(max(0, min(end, last) - max(start, first)) for first, last in result.left_out) / (end - start)


def test_a_strange_sound_is_left_out_of_recognition_and_alignment(trained):
    samples, start, end = with_whistle()
    assert trained.recognise(samples, 8000).text.split() != WORDS
    selective = asr.load(trained, settings={"search.leave_out": {}})
    for result in (selective.recognise(samples, 8000), aligned(selective, samples)):
        assert result.text.split() == WORDS and covered(result, start, end) > 0.7
        assert result.words[0].end < start and result.words[1].start > end
    assert selective.recognise(toy.speak(WORDS, 5)[0], 8000).text.split() == WORDS


def test_a_dropout_within_a_word_is_bridged(trained):
    samples, marks = toy.speak(WORDS, 5)
    middle = (marks[2][1] + marks[2][2]) // 2
    samples[middle - 160 : middle + 160] = 0
    result = asr.load(trained, settings={"search.leave_out.margin": None}).recognise(samples, 8000)
    assert result.text.split() == WORDS and covered(result, middle / 8000 - 0.015, middle / 8000 - 0.005) > 0.99


def test_thinning_searches_fewer_frames_as_its_tolerance_grows(trained):
    samples = toy.speak(WORDS, 5)[0]
    plain = trained.recognise(samples, 8000)
    models = [asr.load(trained, settings={"search.thinning.tolerance": tolerance}) for tolerance in (0, 0.1, 0.4)]
    none, some, many = results = [model.recognise(samples, 8000) for model in models]
    assert len(plain.frames) == len(none.frames) > len(some.frames) > len(many.frames)
    for result in (*results, aligned(models[-1], samples)):
        assert result.text.split() == WORDS and result.weights.sum() == len(plain.frames)
        np.testing.assert_allclose([w.start for w in result.words], [w.start for w in plain.words], atol=0.04)


@pytest.fixture(scope="module")
def compensating(speech):
    return asr.train("words", speech.train)


def test_a_loud_sound_does_not_set_the_gain(compensating):
    decoder, gains = compensating._decoder, []
    for level in (0, 0.9):
        utterance = Utterance("u", Audio.of(with_whistle(level)[0], 8000))
        first = decoder.pipeline.prepare(Chunk(utterance))
        gains.append(
            (first.features.gain_db, next(iter(decoder.acoustic.new_speaker().adapt([first]))).features.gain_db)
        )
    assert gains[1][0] < gains[0][0] - 10 and gains[1][1] == pytest.approx(gains[0][1], abs=5)
    assert compensating.recognise(with_whistle(0.9)[0], 8000).text.split() == WORDS


def test_the_json_and_the_plot_show_what_was_left_out(compensating, cli, tmp_path):
    samples, start, end = with_whistle()
    soundfile.write(tmp_path / "x.wav", samples, 8000)
    compensating.save(tmp_path / "m.asr")
    assert cli("decode", tmp_path / "m.asr", tmp_path / "x.wav", "--out", tmp_path / "x.json").code == 0
    (utterance,) = json.loads((tmp_path / "x.json").read_text())["utterances"]
    assert any(stretch["start"] < (start + end) / 2 < stretch["end"] for stretch in utterance["left_out"])
    asr.plot(tmp_path / "m.asr", tmp_path / "x.wav", tmp_path / "x.svg")
    assert "left out" in (tmp_path / "x.svg").read_text()


def test_sound_without_speech_yields_no_words(compensating):
    hiss = np.random.default_rng(0).normal(0, 0.05, 24000)
    swelling = hiss * (1 + 0.5 * np.sin(np.arange(24000) / 900))
    eager = {"search.penalty": 150}
    assert asr.load(compensating, settings=eager | {"search.leave_out.clarity": None}).recognise(swelling, 8000).words
    assert not asr.load(compensating, settings=eager).recognise(swelling, 8000).words
    assert asr.load(compensating, settings=eager).recognise(toy.speak(["two"])[0], 8000).text == "two"


def test_a_speakers_utterances_together_move_the_voice_but_one_short_one_does_not(compensating, tmp_path):
    rows = toy.write_kaldi(tmp_path, 16, seed=3, speakers=1, voice=1.08, noise=0.004)
    plain = asr.load(compensating, settings={"search.leave_out": None})
    voiced = asr.load(plain, settings={"adaptation.noise.voice_frames": 100})
    before, after = (asr.decode(model, tmp_path) for model in (plain, voiced))
    assert all(new.score > old.score + 50 for old, new in zip(before, after))
    assert asr.decode(voiced, rows[0][1])[0].score == before[0].score


def test_the_words_of_a_strange_voice_are_not_left_out(corpora, tmp_path):
    for path in (corpora / "fsdd/recordings").glob("*_4[0-7].wav"):
        folder = tmp_path / ("new" if "george" in path.name else "known")
        folder.mkdir(exist_ok=True)
        (folder / path.name).symlink_to(path)
    results = asr.decode(asr.train("words", tmp_path / "known", words_from="name"), tmp_path / "new")
    assert sum(not result.words for result in results) <= 0.1 * len(results)
