"""Every training step and decoding stage, on the toy language."""

from itertools import pairwise
from unittest.mock import Mock

import numpy as np
import pytest
import soundfile
import toy
from toy import write_lines

import asr
from asr.acoustic.hmms import HmmSet
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.tying import Tying
from asr.corpus.utterance import Utterance
from asr.formats.marks import Mark
from asr.training.expectation import supervise
from asr.training.steps.triphones import Triphones, _context_sums
from asr.training.trainer import Batch
from asr.training.tree import cluster_questions, read_questions

START = [{"type": "estimate", "passes": 5}, {"type": "split", "gaussians": 2, "passes": 2}]
TRIPHONES = [*START, {"type": "triphones", "states": 30, "min_frames": 20, "passes": 2}]


def train(speech, schedule, out=None, **settings):
    settings = {"frontend.sample_rate": 8000, "training.schedule": schedule, **settings}
    return asr.train("phones", speech.train, out, settings=settings)


def errors(model, data):
    return asr.score(data, asr.decode(model, data))["errors"]


def likelihoods(model, step=None):
    return [point.likelihood for point in model._core.history if step in (None, point.step)]


def test_baum_welch_never_lowers_the_likelihood(speech):
    curve = likelihoods(train(speech, [{"type": "estimate", "passes": 10}]))
    assert all(after > before - 1e-4 for before, after in pairwise(curve)) and curve[-1] > curve[0] + 10


def test_the_aurora_topology(model):
    hmms = asr.load(model)._core.hmms
    sizes, silence, pause = np.diff(hmms.mixtures.offsets), hmms.index["sil"], hmms.index["sp"]
    assert (
        sizes[list(hmms.pdfs(hmms.index["one"]))].tolist() == [3] * 16
        and sizes[list(hmms.pdfs(silence))].tolist() == [6] * 3
    )
    assert hmms.pdfs(pause) == hmms.pdfs(silence)[1:2] and hmms.transitions[pause][0, 2] > 0
    assert hmms.transitions[silence][1, 3] > 0 and hmms.transitions[silence][3, 1] > 0
    assert (hmms.mixtures.variances >= hmms.variance_floor).all()


def test_the_model_does_not_depend_on_the_number_of_threads(speech, model, tmp_path, monkeypatch):
    for jobs in (1, 3):
        monkeypatch.setenv("ASR_CACHE", str(tmp_path / str(jobs)))
        asr.train("baseline-tuned", speech.train, tmp_path / "m.asr", jobs=jobs)
        assert (tmp_path / "m.asr").read_bytes() == model.read_bytes()


def test_labels_put_phones_where_they_are(speech):
    trained = train(speech, [{"type": "label-start", "passes": 3}])
    truth = [line.split() for line in (speech.test / "phones.ctm").read_text().splitlines() if not line.endswith("sil")]
    found = [mark for result in asr.align(trained, speech.test) for mark in result.units if mark.label != "sil"]
    assert [mark.label for mark in found] == [row[4] for row in truth]
    assert np.abs([mark.start - float(row[2]) for mark, row in zip(found, truth)]).max() < 0.035


def test_triphones_fit_better_and_survive_the_trip_through_htk(speech, tmp_path):
    questions = write_lines(tmp_path / "quests.hed", [f'QS "L_{p}" {{ {p}-*,sil-* }}' for p in "abcde"])
    schedule = [*START[:1], TRIPHONES[-1] | {"questions": str(questions), "word_positions": False}]
    trained = train(speech, schedule)
    assert asr.info(trained)["states"] == 30 and errors(trained, speech.test) == 0
    assert likelihoods(trained)[-1] > likelihoods(trained, "estimate")[-1] + 1
    asr.export_htk(trained, tmp_path)
    words = write_lines(tmp_path / "dict", ["one sil-a+b a-b+sil"])
    again = asr.import_htk(tmp_path / "hmmdefs", lexicon=words, tied_list=tmp_path / "models.list")._core.hmms
    hmms, (a, b, sil) = trained._core.hmms, (trained._core.hmms.index[unit] for unit in ("a", "b", "sil"))
    assert again.pdfs(again.index["sil-a+b"]) == hmms.pdfs(a, (sil, b, 0))


def test_questions_from_files_and_from_clustering(tmp_path):
    lines = ["a b", "NASAL C d", 'QS "R_x" { *+a,*+d }', "nothing known"]
    assert read_questions(write_lines(tmp_path / "q", lines), dict(zip("abcd", range(4)))) == [[0, 1], [2, 3], [0, 3]]
    means = np.array([0, 10, 0.5, 10.2])
    found = cluster_questions(9 * np.column_stack([means**2 + 1, means, np.ones(4)]), np.full(1, 0.1))
    assert found[4:] == [[1, 3], [0, 2]]


def test_lda_mllt_and_sat_each_help_and_are_stored(speech, tmp_path):
    steps = [
        {"type": "lda", "dimensions": 20, "passes": 3},
        {"type": "mllt", "passes": 1},
        {"type": "sat", "passes": 1},
    ]
    trained = train(speech, TRIPHONES + steps, tmp_path / "m.asr", **{"adaptation.speaker": {}})
    assert asr.info(tmp_path / "m.asr")["dimensions"] == 20 and "unadapted" in trained._core.components
    before = train(speech, TRIPHONES + steps[:1])._core.components["projection"].matrix
    jacobian = np.linalg.slogdet(trained._core.components["projection"].matrix @ np.linalg.pinv(before))[1]
    assert likelihoods(trained, "mllt")[0] + jacobian > likelihoods(trained, "lda")[-1]
    assert [r.score for r in asr.decode(tmp_path / "m.asr", speech.test)] == [
        r.score for r in asr.decode(trained, speech.test)
    ]
    assert errors(trained, speech.test) == 0


def test_widening_adds_a_share_of_the_datas_variance_to_speech_alone(speech):
    plain, wide = (
        train(speech, [*START, *then])._core.hmms for then in ([], [{"type": "widen", "share": 0.5, "skip": 0.01}])
    )
    added, pauses = wide.mixtures.variances - plain.mixtures.variances, plain.pdfs_of(["sil"])
    is_pause = np.isin(plain.mixtures.owners, pauses)
    np.testing.assert_allclose(added[~is_pause] / plain.variance_floor, 0.5 / 0.01, rtol=1e-3)
    assert not added[is_pause].any()
    assert wide.transitions[0][1, 3] == pytest.approx(0.01 * plain.transitions[0][1, 2])


def test_mmi_raises_its_objective(speech):
    trained = train(speech, [{"type": "estimate", "passes": 2}, {"type": "mmi", "repeat": 3, "acoustic_scale": 0.02}])
    assert all(after > before for before, after in pairwise(likelihoods(trained, "mmi")))


def test_vts_and_noise_adaptive_training_cope_with_noise(speech, tmp_path):
    toy.write_kaldi(tmp_path / "noisy", 12, seed=2, noise=0.05)
    trained = asr.train("words", speech.train)
    assert errors(trained, tmp_path / "noisy") == 0
    assert errors(asr.load(trained, settings={"adaptation.noise": None}), tmp_path / "noisy") > 3
    schedule = [*START, {"type": "noise-adaptive", "repeat": 3}]
    curve = likelihoods(
        asr.train("words", tmp_path / "noisy", settings={"training.schedule": schedule}), "noise-adaptive"
    )
    assert curve[2] > curve[0]


def test_adaptation_to_a_few_recordings_fits_a_new_voice(model, cli, tmp_path):
    toy.write_kaldi(tmp_path / "few", 8, seed=3, voice=1.13)
    toy.write_kaldi(tmp_path / "more", 8, seed=4, voice=1.13)
    assert cli("adapt", model, tmp_path / "few", "--out", tmp_path / "m.asr").code == 0
    before, after = (asr.align(m, tmp_path / "more") for m in (model, tmp_path / "m.asr"))
    assert all(new.score > old.score + 100 for old, new in zip(before, after))


def test_speaking_rate_methods_fit_slow_speech(speech, tmp_path):
    toy.write_kaldi(tmp_path / "slow", 6, seed=5, pace=1.4)
    plain = train(speech, [*START, {"type": "rates"}])
    assert 11 < plain._core.components["rates"].unit_frames < 15
    for result in asr.decode(asr.load(plain, settings={"adaptation.rate": {}}), tmp_path / "slow"):
        assert 0.012 < np.diff(result.frames).mean() < 0.015
    train(speech, [*START, {"type": "rates", "sets": [[0.6, 0.7], [1.4, 1.5]], "passes": 2}], tmp_path / "m.asr")
    sets = asr.load(tmp_path / "m.asr")._core.rival_sets()
    assert (
        np.trace(sets[0].transitions[0]) > np.trace(plain._core.hmms.transitions[0]) > np.trace(sets[1].transitions[0])
    )
    for chosen, other in zip(asr.align(tmp_path / "m.asr", tmp_path / "slow"), asr.align(plain, tmp_path / "slow")):
        assert chosen.score > other.score


def test_selection_works_with_vfr_weights_and_a_beam(speech):
    trained = asr.train("vfr", speech.train, settings={"frontend.placer": {"type": "steady", "speech_shift_ms": 4}})
    settings = ["search={selection: {type: multiple}, weighting: {type: snr}, beam: 300, penalty: -100}"]
    assert errors(asr.load(trained, settings=settings), speech.test) <= errors(trained, speech.test) <= 2


def test_selected_frames_and_weights_are_in_the_result(model):
    selecting = asr.load(model, settings=["search={selection: {type: multiple}, weighting: {type: snr}}"])
    result = selecting.recognise(toy.speak(["three"])[0], 8000)
    jumps = set(np.rint(np.diff(result.frames) / 0.002).astype(int))
    assert result.text == "three" and len(jumps) > 1 and jumps <= {3, 4, 5, 6, 7}
    assert result.weights.min() < 1.05 and result.weights.max() > 1.95


@pytest.mark.parametrize("config", ["baseline-tuned", "words"])
def test_a_long_recording_decodes_and_aligns_in_windows(speech, tmp_path, config):
    trained, words = asr.train(config, speech.train), [word for sentence in toy.sentences(70, 9) for word in sentence]
    samples, marks = toy.speak(words)
    soundfile.write(
        tmp_path / "x.flac", np.append(samples, 0.001 * np.random.default_rng(0).standard_normal(200_000)), 8000
    )
    write_lines(tmp_path / "x.txt", words)
    starts = [end / 8000 for label, _, end in marks[:-1] if label == "sil"]
    for verb in (asr.decode, asr.align):
        (result,) = verb(asr.load(trained, settings={"search.window_seconds": 10}), tmp_path)
        assert result.text.split() == words
        assert np.abs([word.start - start for word, start in zip(result.words, starts)]).max() < 0.12


def test_mmi_sees_the_penalty_that_decoding_uses(speech):
    def means(penalty):
        steps = [{"type": "mmi", "acoustic_scale": 0.01}]
        model = asr.train("baseline", speech.train, settings={"training.then": steps, "search.penalty": penalty})
        return model._core.hmms.mixtures.means

    # The toy words are so distinct that no rival has any posterior, until each further word earns this much.
    assert np.abs(means(5000) - means(0)).max() > 1e-3 > np.abs(means(100) - means(0)).max()


def test_trees_are_grown_from_the_best_alignment_even_where_a_beam_loses_it():
    moves = np.array([[0, 1, 0, 0], [0, 0.5, 0.5, 0], [0, 0, 0.5, 0.5], [0, 0, 0, 0]])
    mixtures = Mixtures.single(np.array([[0.0], [20.0]]), np.ones((2, 1)))
    hmms = HmmSet(("sil",), (moves,), Tying.flat(np.arange(2)), mixtures, np.ones(1))
    values = np.array([0, 20, 0, 0, 0, 20], np.float32)[:, None]  # the second frame lures a beam into the last state
    marked = Utterance("click", None, phones=(Mark("sil", 0, 1),))
    shard = Mock(bounds=np.array([0, 6]), pieces=lambda _: [(marked, np.arange(6) / 100)])
    batch = Batch(shard, supervise(Mock(hmms=hmms), True, shard), values, hmms)
    assert _context_sums(Triphones().pruned, batch)[1][:, -1].tolist() == [5, 1]
    assert _context_sums(True, batch)[1][:, -1].tolist() == [1, 5]
