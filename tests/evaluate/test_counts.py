import json
import re
import subprocess

import numpy as np
import pytest
from toy import write_lines

import asr
from asr.evaluate.comparison import Comparison
from asr.evaluate.counts import Scored, summarise
from asr.evaluate.significance import Tally, paired_p
from asr.formats.transcripts import read_transcripts


def sclite(sctk, tmp_path, pairs):
    """(correct, substitutions, deletions, insertions) of each utterance."""
    files = [
        write_lines(tmp_path / f"{side}.trn", (f"{' '.join(p[side])} (s_{n:04})" for n, p in enumerate(pairs)))
        for side in (0, 1)
    ]
    command = [sctk, "sclite", "-r", files[0], "trn", "-h", files[1], "trn", "-i", "rm", "-o", "pra", "stdout"]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [tuple(map(int, row)) for row in re.findall(r"Scores: \(#C #S #D #I\) (\d+) (\d+) (\d+) (\d+)", report)]


def ours(reference, hypothesis):
    c = summarise([Scored("", "", Comparison(nist=True).align(reference, hypothesis))])
    return c["total"] - c["substitutions"] - c["deletions"], c["substitutions"], c["deletions"], c["insertions"]


def test_random_sentences_match_sclite(sctk, tmp_path):
    random = np.random.default_rng(0)
    pairs = [[list(random.choice(list("abcd"), random.integers(low, 12))) for low in (1, 0)] for _ in range(1500)]
    pairs += [
        (["a", "{", "b", "/", "c", "d", "/", "@", "}", "e"], heard.split()) for heard in ("a c d e", "a e", "a b x")
    ]
    assert [ours(*pair) for pair in pairs] == sclite(sctk, tmp_path, pairs)


def test_real_hypotheses_match_sclite(sctk, htk, tmp_path):
    heard = {e.id: [w for w in e.words if w not in ("sil", "sp")] for e in read_transcripts(htk / "decoded.mlf")}
    pairs = [(e.words, heard[e.id]) for e in read_transcripts(htk / "words.mlf")]
    assert [ours(*pair) for pair in pairs] == sclite(sctk, tmp_path, pairs)


def test_a_missing_hypothesis_is_counted_and_reported(cli, tmp_path):
    reference = write_lines(tmp_path / "ref", ["u1 One two three", "u2 four five"])
    done = cli("score", reference, write_lines(tmp_path / "hyp", ["u1 one too three six"]), "--json")
    counts = json.loads(done.out)
    assert [counts[key] for key in ("errors", "total", "substitutions", "deletions", "insertions")] == [4, 5, 1, 2, 1]
    assert "u2" in done.err


def test_files_that_share_no_id_are_refused(tmp_path):
    with pytest.raises(asr.AsrError, match=r"hyp:1: 'x1' is not in the reference"):
        asr.score(write_lines(tmp_path / "ref", ["u1 a"]), write_lines(tmp_path / "hyp", ["x1 a"]))


def results(errors, copies=1):
    return [
        [Scored(f"{n}-{c}", str(n), (("a", "b" if e else "a"),)) for n, e in enumerate(errors)] for c in range(copies)
    ]


def test_the_interval_is_the_binomial_one_and_copies_do_not_narrow_it():
    errors = [n < 80 for n in range(400)]
    half = 196 * np.sqrt(0.2 * 0.8 / 400)
    assert Tally.of(results(errors)).interval() == pytest.approx((20 - half, 20 + half), abs=0.4)
    assert Tally.of(results(errors, copies=20)).interval() == pytest.approx(Tally.of(results(errors)).interval())


def test_the_paired_test_is_the_sign_test_over_sources():
    one, other = [1] * 8 + [0] * 2 + [1] * 30, [0] * 8 + [1] * 2 + [1] * 30
    for copies in (1, 10):
        p = paired_p(Tally.of(results(one, copies)), Tally.of(results(other, copies)))
        assert p == pytest.approx(2 * (1 + 10 + 45) / 1024, abs=0.01)
    assert paired_p(Tally.of(results(one)), Tally.of(results(one))) == 1
