"""Against the answers of HTK 3.4.1."""

import re

import numpy as np
import pytest

import asr
from asr.corpus.forms import read_corpus
from asr.decoding.hypothesis import at_frame_starts
from asr.formats.htk_features import read_features
from asr.formats.transcripts import read_transcripts
from asr.htk.mmf import read_mmf
from asr.runtime.workers import Workers
from asr.training.checkpoint import Checkpoint
from asr.training.trainer import Estimation, Trainer


@pytest.fixture(scope="module")
def imported(htk):
    extras = {"config": htk / "mfcc.conf", "lexicon": htk / "digits.dict", "grammar": htk / "digits.gram"}
    return asr.import_htk(htk / "digits.mmf", **extras)


@pytest.fixture(scope="module")
def trainer(htk, imported):
    return Trainer(
        imported._core.frontend,
        read_corpus(htk / "clean.scp").utterances,
        "htk",
        Estimation(min_frames=1e-3),
        False,
        Workers(),
    )


def frames(marks):
    return [(m.label, round(100 * m.start), round(100 * m.end)) for m in marks if m.end > m.start]


def total_scores(path):
    """Entries that HVite wrote state by state lack the cost of entering `sp`, and are left out."""
    entries = re.findall(r'"\*/(\w+)\.rec"\n(.*?)\n\.\n', path.read_text(), re.DOTALL)
    return {
        name: sum(float(line.split()[3]) for line in body.splitlines()) for name, body in entries if "[" not in body
    }


def test_features_match_hcopy(htk, imported):
    ours = asr.features(imported, htk / "audio")
    assert len(ours) == 64
    for name, features in ours.items():
        theirs = read_features(htk / "features" / f"{name}.mfc").values
        assert (np.abs(features.values - theirs) / theirs.std(axis=0)).max() < 1e-3


def test_compressed_features_and_their_checksum(htk, tmp_path):
    packed, plain = htk / "george_0000_clean.compressed.mfc", read_features(htk / "features" / "george_0000_clean.mfc")
    assert read_features(packed).kind == plain.kind == "MFCC_E_D_A"
    assert (np.abs(read_features(packed).values - plain.values) / np.ptp(plain.values, axis=0)).max() < 1e-4
    damaged = bytearray(packed.read_bytes())
    damaged[2000] ^= 1
    (tmp_path / "x.mfc").write_bytes(damaged)
    with pytest.raises(asr.AsrError, match="checksum"):
        read_features(tmp_path / "x.mfc")


@pytest.mark.parametrize("source", ["audio", "all.scp"])
def test_hypotheses_match_hvite(htk, imported, source):
    theirs, scores = {e.id: e for e in read_transcripts(htk / "decoded.mlf")}, total_scores(htk / "decoded.mlf")
    results = asr.decode(imported, htk / source)
    assert len(results) == 64
    for result in results:
        assert frames(at_frame_starts(result).units) == frames(theirs[result.id].marks)
        assert result.score == pytest.approx(scores[result.id], rel=1e-4)


def test_alignments_match_hvite(htk, imported):
    theirs, scores = {e.id: e for e in read_transcripts(htk / "aligned.mlf")}, total_scores(htk / "aligned.mlf")
    results = asr.align(imported, htk / "clean.scp")
    assert (len(results), len(scores)) == (48, 32)
    for result in results:
        assert frames(at_frame_starts(result).units) == frames(theirs[result.id].marks)
        if result.id in scores:
            assert result.score == pytest.approx(scores[result.id], rel=1e-4)


def test_forward_likelihoods_match_herest(htk, imported, trainer):
    theirs = dict(line.split() for line in (htk / "forward.txt").read_text().splitlines())
    assert len(trainer.utterances) == len(theirs)
    for utterance in trainer.utterances:
        alone = Trainer(trainer.frontend, [utterance], utterance.id, trainer.options, False, Workers())
        (found,) = alone.map(lambda batch: batch.expect(), Checkpoint(imported._core), "")
        assert found.likelihood / found.frames == pytest.approx(float(theirs[f"{utterance.id}.mfc"]), rel=1e-5)


def test_one_pass_matches_herest(htk, imported, trainer):
    ours, (theirs, _) = (
        trainer.reestimate(Checkpoint(imported._core), "test").model.hmms,
        read_mmf([htk / "after-one-pass.mmf"]),
    )
    occupancy = {row[1].strip('"'): row[3:] for row in map(str.split, (htk / "occupancy.txt").read_text().splitlines())}
    compared = 0
    for name in ours.units:
        np.testing.assert_allclose(
            ours.transitions[ours.index[name]], theirs.transitions[theirs.index[name]], atol=2e-3
        )
        for p, q, count in zip(ours.pdfs(ours.index[name]), theirs.pdfs(theirs.index[name]), occupancy[name]):
            a, b = ours.mixtures, theirs.mixtures
            for h in range(b.offsets[q], b.offsets[q + 1]):
                if b.weights[h] * float(count) > 2:  # HTK's single precision shows in barely used Gaussians
                    rows = np.arange(a.offsets[p], a.offsets[p + 1])
                    g = rows[np.abs(a.means[rows] - b.means[h]).sum(axis=1).argmin()]
                    assert a.weights[g] == pytest.approx(b.weights[h], abs=2e-3)
                    assert (np.abs(a.means[g] - b.means[h]) / np.sqrt(b.variances[h])).max() < 0.01
                    np.testing.assert_allclose(a.variances[g], b.variances[h], rtol=0.02)
                    compared += 1
    assert compared > 400


def test_counts_match_hresults(htk):
    counts = asr.score(htk / "words.mlf", htk / "decoded.mlf")
    theirs = dict(re.findall(r"\b([DSIN])=(\d+)", (htk / "scored.txt").read_text().splitlines()[1]))
    assert [counts[key] for key in ("deletions", "substitutions", "insertions", "total")] == [
        int(theirs[k]) for k in "DSIN"
    ]


def test_export_and_import_give_the_same_recogniser(htk, imported, tmp_path):
    asr.export_htk(imported, tmp_path)
    extras = {"config": tmp_path / "config", "lexicon": tmp_path / "dict", "grammar": tmp_path / "grammar"}
    again = asr.import_htk(tmp_path / "hmmdefs", **extras)
    assert asr.info(again)["gaussians"] == 498
    for one, other in zip(asr.decode(imported, htk / "audio"), asr.decode(again, htk / "audio")):
        assert (one.units, one.score) == (other.units, pytest.approx(other.score, rel=1e-6))
