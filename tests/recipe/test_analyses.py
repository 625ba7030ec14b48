"""The papers' side tables and figures."""

import toy
import yaml

import asr


def run(speech, folder, **lexicon):
    """The toy words are spelled as they sound, `a` has two stresses, and one test word is in no lexicon."""
    spelled = {word: phones.replace(" ", "") for word, phones in toy.LEXICON.items()}
    entries = [f"{spelled[w]} {p.replace('a', f'a{len(p) // 2 % 2}')}" for w, p in toy.LEXICON.items()]
    for name, rows in (("train", speech.rows), ("test", speech.test_rows)):
        texts = [[spelled[word] for word in words] for _, _, words, _ in rows]
        texts[0][0] += "b" * (name == "test")
        toy.write_lines(folder / name / "wav.scp", (f"{row[0]} {row[1]}" for row in rows))
        toy.write_lines(folder / name / "text", (" ".join([row[0], *text]) for row, text in zip(rows, texts)))
        toy.write_lines(folder / name / "lexicon.txt", entries)
    system = {"lexicon": {"units": "phones", **lexicon}, "training": {"schedule": [{"type": "estimate", "passes": 4}]}}
    recipe = {
        "corpus": {"sets": {name: {"folder": str(folder / name)} for name in ("train", "test")}},
        "systems": {"one": system},
        "analyses": dict.fromkeys(("rate-histogram", "duration-spread", "accuracy-by-rate"), "one"),
    }
    (folder / "recipe.yaml").write_text(yaml.safe_dump(recipe))
    asr.run(folder / "recipe.yaml", folder / "out")
    return (folder / "out/tables.md").read_text()


def test_rates_cover_unknown_words_and_durations_ignore_stress(speech, tmp_path):
    tables = run(speech, tmp_path)
    assert "Thirds of test" in tables and "could not be aligned" not in tables
    assert "| Frame shift | a | b | c | d | e |" in tables


def test_an_utterance_without_a_rate_is_reported(speech, tmp_path):
    assert "1 of 12 utterances could not be aligned" in run(speech, tmp_path, guess=False)
