"""The one exception that users see, and the log that warnings go to."""

import difflib
import importlib
import logging
import re
from collections.abc import Iterable
from typing import Any

log = logging.getLogger("asr")

EXAMPLES = 5  # of one kind of fault


class AsrError(Exception):
    """A fault in the user's input. The message names the place and the cure."""


class UtteranceError(AsrError):
    """A fault in one utterance, which is reported while the others go on."""


class MissingExtra(AsrError):
    """An optional part of the package is not installed."""


def needs_extra(module: str, extra: str, what: str) -> Any:
    """The module, which that extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError:
        cure = f"in frame-asr's folder, run `pip install '.[{extra}]'`"
        raise MissingExtra(f"{what} needs `{module}`, which comes with the extra `{extra}`; {cure}") from None


def suggest(word: str, choices: Iterable[str]) -> str:
    """The cure for a name that is not among `choices`."""
    names = sorted(choices)
    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from: {some(names, 30)}"


def some(items: Iterable[str], most: int = 5) -> str:
    """The first few items, and how many more there are."""
    names = list(items)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def kind_of_fault(message: str) -> str:
    """What like faults share: the first words of the complaint, and the cure, without names or numbers."""
    bare = re.sub(r"(?<!\w)'.*?'(?!\w)|`.*?`", "", message)
    complaint, _, cure = bare.partition("; ")
    words = [word for word in complaint.rpartition(": ")[2].split() if word.isalpha()]
    return " ".join([*words[:3], *[word for word in cure.split() if word.isalpha()][:2]])


def more_like(last: str, count: int) -> str:
    """Stands for those of `count` like faults that follow the examples."""
    return last if count == EXAMPLES + 1 else f"... and {count - EXAMPLES} more of this kind, {count} in all: {last}"


def summarised(faults: Iterable[str]) -> list[str]:
    """A few examples of each kind, and a count of the rest."""
    kinds: dict[str, list[str]] = {}
    for fault in faults:
        kinds.setdefault(kind_of_fault(fault), []).append(fault)
    lines = []
    for alike in kinds.values():
        lines += alike[:EXAMPLES] + [more_like(alike[-1], len(alike))] * (len(alike) > EXAMPLES)
    return lines
