"""`[unk]` in a grammar: a word that matches any speech. Its states have the pdf after the model's last, the filler."""

import re

from asr.lexicon.lexicon import SILENCE, Lexicon

ANY_SPEECH = "<any-speech>"  # in the lexicon, where a model of the user's own may already be called <unk>
UNKNOWN = "[unk]"  # in results
SPELLINGS = re.compile(r"(?i:\[unk\]|<unk>)|<GARBAGE>")


def with_any_speech(lexicon: Lexicon) -> Lexicon:
    return lexicon.with_guesses({ANY_SPEECH: [lexicon.pronunciation_of([SILENCE])]})


def mentions(grammar: str, lexicon: Lexicon) -> bool:
    """In HParse's notation the brackets may also hold a word. They still do if that has an HMM to itself."""
    numbers = [lexicon.find(found[1:-1]) for found in SPELLINGS.findall(grammar)]
    return any(number is None or len(lexicon.pronunciations(number)[0]) > 1 for number in numbers)
