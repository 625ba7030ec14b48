"""The one exception that users see, and the log that warnings go to."""

import difflib
import logging
from collections.abc import Iterable

log = logging.getLogger("asr")


class AsrError(Exception):
    """A fault in the user's input. The message names the place and the cure."""


class UtteranceError(AsrError):
    """A fault in one utterance, which is reported while the others go on."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The cure for a name that is not among `choices`."""
    names = sorted(choices)
    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    return f"did you mean '{close[0]}'?" if close else f"choose from: {some(names, 30)}"


def some(items: Iterable[str], most: int = 5) -> str:
    """The first few items, and how many more there are."""
    names = list(items)
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
