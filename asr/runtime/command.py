"""The scope of one command: its ledger of files, its pipes, its code page, its warnings, and its claim on the cache."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

from asr.base.errors import EXAMPLES, AsrError, kind_of_fault, log, more_like
from asr.base.hints import typed
from asr.files import ledger
from asr.files.encodings import code_page, use_code_page
from asr.files.housekeeping import using_cache
from asr.files.pipes import copying_pipes, with_given_names

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _FewOfEachKind(logging.Filter):
    """A file may be read in several steps, but what is said of it is news only once. Like faults are counted."""

    def __init__(self) -> None:
        self._seen: set[str] = set()
        self._counts: Counter[str] = Counter()
        self._last: dict[str, str] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if (message := with_given_names(record.getMessage())) != record.getMessage():
            record.msg, record.args = message, ()
        if record.levelno < logging.WARNING and not getattr(record, "once", False):
            return True
        if message in self._seen:
            return False
        self._seen.add(message)
        kind = kind_of_fault(message)
        self._counts[kind] += 1
        self._last[kind] = message
        return self._counts[kind] <= EXAMPLES

    def withheld(self) -> list[str]:
        return [more_like(self._last[kind], count) for kind, count in self._counts.items() if count > EXAMPLES]


@contextmanager
def running_command() -> Iterator[None]:
    """A verb that is called within a command is part of it."""
    if ledger.is_open():
        yield
        return
    warnings = _FewOfEachKind()
    log.addFilter(warnings)
    token = code_page.set(None)
    try:
        with ledger.keeping_ledger(), using_cache(), copying_pipes():
            try:
                yield
            except AsrError as error:
                error.args = (with_given_names(str(error)),)
                raise
    finally:
        code_page.reset(token)
        log.removeFilter(warnings)
        for summary in warnings.withheld():
            log.warning("%s", summary)


def command(verb: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    @typed
    @wraps(verb)
    def run(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        with running_command():
            use_code_page(str(keywords.get("encoding") or ""))
            return verb(*arguments, **keywords)

    return run
