"""Random n-gram models, and a slow, obvious way to ask them."""

from itertools import product

from asr.language.arpa import parse_arpa
from asr.language.ngram import BEGIN, END


def random_table(random, words, order):
    """{n-gram: (log10, back-off)}. Listed n-grams are often worse than backing off, and some lack their prefix."""
    table = {(word,): (-random.uniform(0.5, 2), random.uniform(-1, 0.3)) for word in [BEGIN, *words, END]}
    for n in range(1, order):
        for history in product([BEGIN, *words], *[words] * (n - 1)):
            for word in [*words, END] if random.random() < 0.7 / n**3 else ():
                if random.random() < 0.3:
                    table[*history, word] = -random.uniform(0.1, 4), random.uniform(-1, 0.3) * (n < order - 1)
    return table


def arpa_text(table):
    orders = [[gram for gram in table if len(gram) == n] for n in range(1, max(map(len, table)) + 1)]
    head = [f"ngram {n}={len(grams)}" for n, grams in enumerate(orders, 1)]
    for n, grams in enumerate(orders, 1):
        head += [f"\n\\{n}-grams:", *(f"{table[g][0]:.7e}\t{' '.join(g)} {table[g][1]:.7f}" for g in grams[::-1])]
    return "\n".join(["\\data\\", *head, "\n\\end\\\n"])


def random_ngrams(random, words, order):
    return parse_arpa(arpa_text(random_table(random, words, order)), "lm")


def slow_log10(table, history, word):
    if (*history, word) in table:
        return table[*history, word][0]
    return table.get(history, (0, 0))[1] + slow_log10(table, history[1:], word)
