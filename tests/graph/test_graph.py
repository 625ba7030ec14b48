import math
from itertools import product

import numpy as np
import pytest
from slow_ngrams import arpa_text, random_table, slow_log10
from toy import write_lines

from asr import AsrError
from asr.acoustic.hmms import HmmSet, left_to_right
from asr.acoustic.mixtures import Mixtures
from asr.acoustic.tying import FIRST, LAST, Tying
from asr.grammar.notations import grammar_network
from asr.grammar.sentences import Ngrams
from asr.graph.compile import compile_graph
from asr.language.arpa import parse_arpa
from asr.language.ngram import BEGIN, END
from asr.lexicon.dictionary import read_lexicon
from asr.lexicon.lexicon import Lexicon
from asr.search.evidence import Evidence
from asr.search.trellis import bind
from asr.search.viterbi import best_path
from asr.training.tree import grow_trees


def one_state_units(names, tying=None, pdfs=None):
    """Units that last exactly one frame, so that a score matrix can spell a sentence."""
    count = pdfs or len(names)
    mixtures = Mixtures.single(np.zeros((count, 1)), np.ones((count, 1)))
    transitions = (left_to_right(1, stay=0),) * len(names)
    return HmmSet(tuple(names), transitions, tying or Tying.flat(np.arange(count)), mixtures, np.ones(1))


def weight_of(trellis, pdfs, count):
    """The graph's best weight for exactly this sequence, or None."""
    scores = np.full((len(pdfs), count), -1e6, np.float32)
    scores[range(len(pdfs)), pdfs] = 0
    path = best_path(trellis, Evidence.given(scores))
    return path.score if path and path.score > -1e5 else None


@pytest.mark.parametrize(
    ("text", "allowed"),
    [
        ("a [b] c", {"ac", "abc"}),
        (
            "$x = a | b; /* a rule */ <$x> # at least one",
            {"".join(s) for n in (1, 2, 3) for s in product("ab", repeat=n)},
        ),
        ("{a} b | (c c)", {"b", "ab", "aab", "cc"}),
        ("[<a>] <b>", {"b", "bb", "bbb", "ab", "abb", "aab"}),
        ('"A" $word', {"aa", "ab", "ac"}),
        ("SENT-START a [sp] !NULL b SENT-END", {"ab"}),
        (
            '#JSGF V1.0;\ngrammar g; // x\npublic <s> = <g.x>+ ["c" {tag}]; <x> = /2/ a | /0/ b | /1/ <VOID>;',
            {"a", "aa", "aaa", "ac", "aac"},
        ),
        ("#JSGF V1.0; public <s> = a <s> | b; public <t> = c* (<NULL> a);", {"b", "ab", "aab", "a", "ca", "cca"}),
        (
            "N=3 L=4\nI=0\nI=1 W=a\nI=2 W=!NULL\nJ=0 S=0 E=1\nJ=1 S=1 E=1 W=b l=-1\nJ=2 S=1 E=2\nJ=3 S=0 E=2 W=c",
            {"a", "aba", "c"},
        ),
    ],
)
def test_a_grammar_allows_exactly_its_sentences(text, allowed):
    lexicon, hmms = Lexicon.of_whole_words("abc"), one_state_units("abc")
    trellis = bind(compile_graph(grammar_network(text, lexicon), lexicon, hmms), hmms.topologies)
    sentences = [s for n in (1, 2, 3) for s in product(range(3), repeat=n)]
    assert {"".join("abc"[w] for w in s) for s in sentences if weight_of(trellis, s, 3) is not None} == allowed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\n[b c", r"g:2: expected '\]'"),
        ("a\n\nzebra", "g:3: the word 'zebra' is not in the lexicon"),
        ("$digit = a;\n$digt", r"g:2: .*did you mean '\$digit'"),
        ("(" * 500 + "a" + ")" * 500, "nested deeper"),
        (
            "$a0 = a a a a a a a a;" + "".join(f"$a{n + 1} = {f'$a{n} ' * 8};" for n in range(12)) + "$a12",
            "g: expands past the limit of 250,000 words",
        ),
        ("<[a]>", "repeats something that may be empty"),
        ("", "expected a word"),
        ("#JSGF V1.0;\npublic <s> = a <s> b | c;", "refers to itself before its end"),
        ("#JSGF V1.0;\n\npublic <s> = <digt>;<digit> = a;", "g:3: <digt> is not defined; did you mean 'digit'"),
        (
            "#JSGF V1.0;<r0> = a;" + "".join(f"<r{n + 1}> = <r{n}> <r{n}>;" for n in range(20)) + "public <s> = <r20>;",
            "expands past",
        ),
        ("N=2 L=1\nI=0 W=a\nI=1 W=b", "not what N= and L= say"),
        ('<?xml version="1.0"?>\n<grammar root="a">', "g: is an SRGS grammar"),
    ],
    ids=range(12),
)
def test_a_faulty_grammar_is_explained(text, message):
    lexicon, hmms = Lexicon.of_whole_words("abc"), one_state_units("abc")
    with pytest.raises(AsrError, match=message):
        bind(compile_graph(grammar_network(text, lexicon, "g"), lexicon, hmms), hmms.topologies)


@pytest.mark.parametrize(("seed", "order"), list(product(range(3), (1, 2, 3, 4))))
def test_graph_scores_are_the_arpa_models_own(seed, order):
    random, words = np.random.default_rng(seed), [f"w{n:02}" for n in range(12)]
    table = random_table(random, words, order)
    lexicon, hmms = Lexicon.of_whole_words(words), one_state_units(words)
    network = Ngrams.of(parse_arpa(arpa_text(table), "lm"), None).network(lexicon)
    trellis = bind(compile_graph(network, lexicon, hmms), hmms.topologies)
    for _ in range(150):
        numbers = random.integers(len(words), size=random.integers(1, 7))
        full = (BEGIN, *(words[n] for n in numbers), END)
        expected = sum(slow_log10(table, full[max(0, n + 1 - order) : n], full[n]) for n in range(1, len(full)))
        assert weight_of(trellis, numbers, len(words)) == pytest.approx(expected * math.log(10))


@pytest.mark.parametrize("seed", range(4))
def test_triphones_see_their_neighbours_across_words(seed):
    random, units = np.random.default_rng(seed), ("a", "b", "c", "sil")
    contexts = np.array([key for key in product(range(4), repeat=4) if random.random() < 0.6])  # the rest are unseen
    means = random.normal(size=len(contexts)) * 5
    sums = 10 * np.column_stack([means**2 + 1, means, np.ones(len(means))])
    questions = {subject: [[0], [1], [2], [3], [0, 1]] for subject in range(3)}
    tying, leaves = grow_trees(contexts, sums, np.array([1, 1, 1, 0]), questions, 90, 1, np.ones(1))
    hmms = one_state_units(units, tying, len(leaves))
    spellings = {"x": ["a"], "y": ["b", "c"], "z": ["c", "a", "b"], "sil": ["sil"]}
    lexicon = Lexicon({word: [spelling] for word, spelling in spellings.items()})
    graph = compile_graph(grammar_network("[sil] <$word [sil]>", lexicon), lexicon, hmms)
    for _ in range(30):  # wherever random scores lead, each pdf must be the one of its true context
        steps = best_path(
            bind(graph, hmms.topologies), Evidence.given(-random.random((9, len(leaves)), np.float32))
        ).alignment
        arcs = graph.arcs[steps["arc"]]
        chain = [3, *arcs["unit"], 3]
        assert steps["pdf"].tolist() == [
            tying.pdf(chain[n + 1], (chain[n], chain[n + 2], arcs["position"][n])) for n in range(9)
        ]
    for sentence in product("xyz", repeat=3):  # and no sentence is lost
        chain = [3, *(units.index(unit) for word in sentence for unit in spellings[word]), 3]
        places = [
            FIRST * (n == 0) + LAST * (n == len(spellings[w]) - 1) for w in sentence for n in range(len(spellings[w]))
        ]
        pdfs = [tying.pdf(chain[n + 1], (chain[n], chain[n + 2], place)) for n, place in enumerate(places)]
        assert weight_of(bind(graph, hmms.topologies), pdfs, len(leaves)) == 0


def test_dictionaries_of_all_toolkits_read_alike(tmp_path):
    expected = {"a": (("AH",), ("EY",)), "it's": (("IH", "T", "S"),)}
    for lines in (
        [";;; Sphinx", "a  AH", "a(2) EY", "it's\tIH T S", "<sil> SIL"],
        ["a 1.0 AH", "a 0.5 EY", "it's 1 IH T S", "!SIL sil"],
        ["a [a] AH sp", "a [a] EY sp", "a AH sil", "it\\'s IH T S sp", "sil sil"],
    ):
        assert read_lexicon(write_lines(tmp_path / "dict", lines)).entries == expected
    with pytest.raises(AsrError, match="dict:2: 'b' has no phones"):
        read_lexicon(write_lines(tmp_path / "dict", ["a AH", "b"]))
