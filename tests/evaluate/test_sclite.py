"""Counts against sclite's, on random references with alternatives, optional words, channels and segments."""

import random
import re
import subprocess
import tracemalloc

import pytest
from toy import write_lines

import asr
from asr.evaluate import alignment
from asr.evaluate.comparison import Comparison

WORDS = "abcd"


def sclite(sctk, reference, hypothesis):
    """(correct, substitutions, deletions, insertions) of each sentence."""
    files = ["-r", reference, reference.suffix[1:], "-h", hypothesis, hypothesis.suffix[1:]]
    done = subprocess.run(
        [sctk, "sclite", *files, "-i", "rm", "-D", "-o", "pra", "stdout"], capture_output=True, text=True
    )
    rows = re.findall(r"Scores: \(#C #S #D #I\) (\d+) (\d+) (\d+) (\d+)", done.stdout)
    assert rows, done.stderr
    return [tuple(map(int, row)) for row in rows]


def ours(reference, hypothesis):
    def counts(pairs):
        kinds = [0 if a == b else 3 if a is None else 2 if b is None else 1 for a, b in pairs]
        return tuple(map(kinds.count, range(4)))

    return [counts(item["pairs"]) for item in asr.score(reference, hypothesis, alignments=True)["alignments"]]


def sentence(chance, length, depth=0):
    """`depth` 3 gives plain words."""
    words = []
    for _ in range(length):
        if depth < 3 and chance.random() < 0.25:
            options = [sentence(chance, chance.randint(0, 2), depth + 1) or "@" for _ in range(chance.randint(2, 3))]
            words.append(f"{{ {' / '.join(options)} }}")
        else:
            words.append(("({})" if depth < 3 and chance.random() < 0.12 else "{}").format(chance.choice(WORDS)))
    return " ".join(words)


def timed_words(chance, name, channel, seconds, density=0.8):
    lines, time = [], chance.uniform(0, 0.5)
    while time < seconds or not lines:
        length = chance.uniform(0.1, 0.4)
        if chance.random() < density:
            lines.append(f"{name} {channel} {time:.2f} {length:.2f} {chance.choice(WORDS)}")
        time += length + 0.02 + chance.choice([0, 0, 0.3])
    return lines


@pytest.mark.parametrize("both_sides", [False, True])
def test_nested_alternatives_and_optional_words(sctk, tmp_path, both_sides):
    chance = random.Random(both_sides)
    files = [
        write_lines(
            tmp_path / name, (f"{sentence(chance, chance.randint(low, 9), depth)} (s_{n:04})" for n in range(2000))
        )
        for name, low, depth in (("ref.trn", 1, 0), ("hyp.trn", 0, 0 if both_sides else 3))
    ]
    assert ours(*files) == sclite(sctk, *files)


@pytest.mark.parametrize("seed", range(4))
def test_segments_and_channels(sctk, tmp_path, seed):
    chance, segments, heard = random.Random(seed), [], []
    for name, channel in ((f"f{n:02}", channel) for n in range(20) for channel in "AB"[: chance.randint(1, 2)]):
        time = chance.choice([0, 0.7])
        for _ in range(chance.randint(1, 6)):
            end = time + chance.uniform(0.5, 2.5)
            text = chance.choices(
                [sentence(chance, chance.randint(1, 6)), "", "IGNORE_TIME_SEGMENT_IN_SCORING"], [8, 1, 1]
            )
            label = chance.choice(["", "<o,f0,male>"])
            segments.append(f"{name} {channel} s{name}{channel} {time:.2f} {end:.2f} {label} {text[0]}")
            time = end + chance.choice([0, 0, 0.6])
        heard += timed_words(chance, name, channel, time + 0.5)
    files = write_lines(tmp_path / "ref.stm", segments), write_lines(tmp_path / "hyp.ctm", heard)
    expected = sclite(sctk, *files)
    assert ours(*files) == expected
    chance.shuffle(heard)
    assert ours(files[0], write_lines(tmp_path / "unsorted", heard)) == expected


def test_ctm_against_ctm(sctk, tmp_path):
    chance, seconds = random.Random(0), 12
    places = [(f"f{n:02}", channel) for n in range(30) for channel in "AB"]
    files = [
        write_lines(tmp_path / name, (line for place in places for line in timed_words(chance, *place, seconds)))
        for name in ("ref.ctm", "hyp.ctm")
    ]
    assert ours(*files) == sclite(sctk, *files)


def test_a_long_ctm_is_cut_in_common_pauses(sctk, tmp_path):
    """Not always in the same ones as sclite's, so only the totals are compared."""
    chance = random.Random(0)
    spoken = [line for n in range(10) for line in timed_words(chance, f"f{n}", "A", 200)]
    heard = [line[:-1] + chance.choices([line[-1], "x"], [9, 1])[0] for line in spoken if chance.random() < 0.95]
    files = write_lines(tmp_path / "ref.ctm", spoken), write_lines(tmp_path / "hyp.ctm", heard)
    found, expected = ours(*files), sclite(sctk, *files)
    assert len(found) == len(expected) > 50 and list(map(sum, zip(*found))) == list(map(sum, zip(*expected)))


def test_alternatives_have_no_cap(tmp_path):
    reference = write_lines(tmp_path / "ref", ["{ a / b } " * 200 + "i {am/was} here (s_1)"])
    counts = asr.score(reference, write_lines(tmp_path / "hyp", ["b " * 200 + "i am here (s_1)"]))
    assert (counts["errors"], counts["total"]) == (0, 203)


def test_blocks_give_the_alignment_of_one_sweep(monkeypatch):
    chance = random.Random(0)
    pairs = [[sentence(chance, chance.randint(0, 150), depth).split() for depth in (0, 2)] for _ in range(30)]
    expected = [Comparison(nist=True).align(*pair) for pair in pairs]
    monkeypatch.setattr(alignment, "_BLOCK_CELLS", 300)
    monkeypatch.setattr(alignment, "_BRANCHES", 3)
    assert [Comparison(nist=True).align(*pair) for pair in pairs] == expected


def test_memory_grows_linearly(monkeypatch):
    monkeypatch.setattr(alignment, "_BLOCK_CELLS", 1 << 18)
    alignment.align_words("ab", "b")
    chance, peaks = random.Random(0), []
    for length in (2000, 8000):
        sides = [chance.choices(WORDS, k=length) for _ in range(2)]
        tracemalloc.start()
        alignment.align_words(*sides)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 8 * peaks[0] and peaks[1] < 8000**2 / 4
