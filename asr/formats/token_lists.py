"""A CTC model's list of tokens: a vocab.json, or a text file with a token on each line."""

import json
from pathlib import Path
from typing import Any

from asr.base.errors import AsrError, some
from asr.files.access import read_text


def read_tokens(path: Path, language: str | None = None) -> list[str]:
    """In the order of their numbers. A line may hold the number too. A vocab.json may have several languages."""
    text = read_text(path)
    if path.suffix.lower() == ".json" or text.lstrip().startswith(("{", '["')):
        listed = read_json(path)
    else:
        lines = text.removesuffix("\n").split("\n")
        pairs = [line.rsplit(None, 1) for line in lines if line.strip()]
        are_numbered = all(len(pair) == 2 and pair[1].isdecimal() for pair in pairs)
        bare = [line.strip() or line for line in lines if line]  # a space may be a token
        listed = {name: int(number) for name, number in pairs} if are_numbered else bare
    if isinstance(listed, dict) and listed and all(isinstance(inner, dict) for inner in listed.values()):
        if language not in listed and len(listed) > 1:
            raise AsrError(f"{path}: has the tokens of several languages ({some(listed)}); save one list by itself")
        listed = listed.get(language) or next(iter(listed.values()))
    numbers = listed if isinstance(listed, dict) else None
    names = listed
    if numbers and all(type(number) is int for number in numbers.values()):
        names = sorted(numbers, key=numbers.__getitem__)
    if not isinstance(names, list) or len(names) < 2 or not all(isinstance(name, str) for name in names):
        raise AsrError(f"{path}: is no list of tokens; give a vocab.json, or a text file with a token on each line")
    if (numbers and [numbers[name] for name in names] != list(range(len(names)))) or len(set(names)) < len(names):
        raise AsrError(f"{path}: a token or a number is missing or repeated; number the tokens from 0, each once")
    return names


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except (ValueError, RecursionError) as error:
        raise AsrError(f"{path}:{getattr(error, 'lineno', 1)}: is not JSON; copy it again") from None
