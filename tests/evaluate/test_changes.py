"""Two systems side by side, and the statistics of a paper's claims."""

import numpy as np
import pytest

from asr.evaluate.alignment import align_words
from asr.evaluate.cells import Cell, Heading, TableOptions
from asr.evaluate.changes import Case, Changes, Share, three_way
from asr.evaluate.claims import Finding, findings
from asr.evaluate.counts import Scored
from asr.evaluate.outcome import Outcome
from asr.evaluate.significance import Tally, mean_reduction
from asr.evaluate.tables import build_table


def scored(name, spoken, heard):
    return Scored(name, name, align_words(spoken.split(), heard.split()))


def with_errors(counts, words=10):
    return Outcome(
        [scored(str(n), "a " * words, "b " * count + "a " * (words - count)) for n, count in enumerate(counts)]
    )


def test_a_three_way_alignment_holds_both_pairwise_ones():
    random = np.random.default_rng(0)
    for _ in range(200):
        spoken, one, other = (random.choice(list("abcd"), random.integers(7)).tolist() for _ in range(3))
        before, after = align_words(spoken, one), align_words(spoken, other)
        triples = list(three_way(before, after))
        for side, pairs in ((1, before), (2, after)):
            assert tuple((words[0], words[side]) for words in triples if words[0] or words[side]) == pairs


def test_the_two_sides_may_have_taken_different_readings_of_the_reference():
    triples = three_way([("36", "36"), ("steps", "steps")], [("thirty", "thirty"), ("six", "sick"), ("steps", None)])
    assert [[word for word in words if word] for words in zip(*triples)][1:] == [["36", "steps"], ["thirty", "sick"]]


def test_changes_are_counted_by_word_speaker_condition_and_snr():
    def case(name, spoken, before, after, *facts):
        return Case(scored(name, spoken, before), scored(name, spoken, after), *facts)

    changes = Changes("old", "new", [
        case("1", "one two", "one oh oh two", "one two", "car", "anna", 9.2),
        case("2", "one two", "one two", "one", "car", "ben", 0.4),
        case("3", "two", "one", "three", "rain", "ben", 11.0),
    ])  # fmt: skip
    assert [[each.after.id for each in cases] for cases in (changes.mended, changes.broken)] == [["1"], ["2"]]
    assert changes.shares == {
        "condition": [Share("car", 4, 2, 1), Share("rain", 1, 1, 1)],
        "snr": [Share("10 dB", 3, 3, 1), Share("0 dB", 2, 0, 1)],
        "speaker": [Share("anna", 2, 2, 0), Share("ben", 3, 1, 2)],
        "word": [Share("oh", 0, 2, 0), Share("two", 3, 1, 2)],
        "confusion": [
            Share("(inserted) → oh", None, 2, 0), Share("two → (deleted)", None, 0, 1), Share("two → one", None, 1, 0),
            Share("two → three", None, 0, 1),
        ],
    }  # fmt: skip


def test_the_mean_of_reductions_is_not_the_reduction_of_the_mean():
    outcomes = {("old", "easy"): [1] * 20, ("new", "easy"): [0, 1] * 10, ("old", "hard"): [9] * 20}
    outcomes |= {("new", "hard"): [9] * 20, ("old", "clean"): [0] * 20, ("new", "clean"): [0] * 20}
    claims = [Heading(system="new", against="old", tests="*", measure=kind) for kind in ("reduction", "mean-reduction")]
    claims += [
        Heading(system="new", against="old", tests="easy", unit="sentence"),
        Heading(system="unrun", against="old"),
    ]
    found = findings("", "", claims, {key: with_errors(counts) for key, counts in outcomes.items()})
    assert [finding.ours.value for finding in found] == [5, 25, 50]


def test_the_interval_of_a_reduction_is_that_of_a_slow_paired_bootstrap():
    random = np.random.default_rng(1)
    old = random.integers(1, 9, (3, 60))
    new = np.maximum(old - random.integers(-1, 3, old.shape), 0)
    pairs = [tuple(Tally.of([with_errors(side).scored]) for side in sides) for sides in zip(new, old)]
    draws = random.integers(60, size=(4000, 60))
    slow = [np.mean(100 * (1 - new[:, drawn].sum(axis=1) / old[:, drawn].sum(axis=1))) for drawn in draws]
    value, *bounds = mean_reduction(pairs, with_interval=True)
    assert value == pytest.approx(np.mean(100 * (1 - new.sum(axis=1) / old.sum(axis=1))))
    assert bounds == pytest.approx(np.percentile(slow, (2.5, 97.5)), abs=0.4)


@pytest.mark.parametrize(
    ("low", "high", "published", "verdict"),
    [
        (2, 9, 7, "holds"), (8, 9, 7, "holds, by more"), (1, 5, 7, "holds, by less"), (-1, 9, 7, "undecided"),
        (-1, 5, 7, "does not hold"), (-5, -1, 7, "reversed"), (1, 5, None, "gains"), (-1, 5, None, "no clear change"),
    ],
)  # fmt: skip
def test_verdicts(low, high, published, verdict):
    assert Finding("", "", Heading(published=[published]), Cell("", (low + high) / 2, low, high)).verdict == verdict


def test_a_table_counts_characters_and_keeps_its_cells_as_numbers():
    outcomes = {("a", "test"): Outcome([scored("u", "ice cream", "i scream"), scored("v", "no", "no")])}
    columns = [{"label": "Words"}, {"label": "Letters", "unit": "character"}]
    table = build_table(
        TableOptions(title="", columns=columns, rows=[{"system": "a", "published": [60]}]), outcomes, ""
    )
    assert table.rows == [["a", "66.7 (60.0†)", "20.0"]]
    assert table.numbers == [["a", "Words", "a", 66.6667, None, None, 60], ["a", "Letters", "a", 20, None, None, None]]
