"""The finished parts of a long command, kept in the cache so that a rerun after Ctrl-C or a kill does only the rest."""

import json
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from asr.base.errors import AsrError
from asr.base.places import cache_folder, cache_root
from asr.files import housekeeping
from asr.files.ledger import try_removing


class Journal:
    """JSON values by key. They lie on disk, so it also holds results that wait for their turn to be written."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        database.execute("PRAGMA journal_mode = TRUNCATE")
        database.execute("PRAGMA synchronous = OFF")  # it has to survive the process, and not the machine
        database.execute("CREATE TABLE IF NOT EXISTS done (key TEXT PRIMARY KEY, value TEXT)")
        if database.execute("PRAGMA quick_check").fetchone() != ("ok",):
            raise sqlite3.DatabaseError("damaged")

    def get(self, key: str) -> Any:
        row = self._database.execute("SELECT value FROM done WHERE key = ?", [key]).fetchone()
        return row and json.loads(row[0])

    def update(self, values: dict[str, Any]) -> None:
        """One transaction, so a kill leaves all the values or none."""
        rows = [(key, json.dumps(value)) for key, value in values.items()]
        try:
            with self._database:
                self._database.executemany("INSERT OR REPLACE INTO done VALUES (?, ?)", rows)
        except sqlite3.Error as error:
            raise AsrError(f"{cache_root()}: {error}; free some space or set ASR_CACHE, and run again") from None


@contextmanager
def unfinished_folder(key: str | None) -> Iterator[Path]:
    """It is removed once the work has ended well. Without a `key`, or if the cache cannot hold it, it is temporary."""
    from filelock import FileLock

    folder, is_kept = cache_root() / "unfinished" / (key or ""), False
    with ExitStack() as stack:
        if key:
            with suppress(OSError):  # among them the timeout, if the same command is running already
                housekeeping.claim_cache()
                (cache_folder("unfinished") / key).mkdir(exist_ok=True)
                stack.enter_context(FileLock(f"{folder}.lock", timeout=0))
                (folder / housekeeping.MARK).touch()
                is_kept = True
        yield folder if is_kept else Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="frame-asr-")))
    if is_kept:
        housekeeping.remove_entry(folder)


@contextmanager
def keeping_journal(key: str | None) -> Iterator[Journal]:
    with unfinished_folder(key) as folder, ExitStack() as stack:
        try:
            (folder / "journal").touch(0o600)
            journal = Journal(stack.enter_context(closing(sqlite3.connect(folder / "journal"))))
        except (OSError, sqlite3.Error):
            try_removing(folder / "journal")
            journal = Journal(stack.enter_context(closing(sqlite3.connect(""))))
        yield journal
