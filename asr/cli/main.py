"""The entry point: results go to standard output, all else to standard error, and a user's mistake is one message."""

import atexit
import gc
import logging
import os
import sys

from asr.base.errors import AsrError, log
from asr.cli.interrupts import INTERRUPTED, prompt_interrupts


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads, so that no idle threads are started
    gc.set_threshold(200_000)  # importing numba makes many objects and no garbage
    atexit.register(gc.freeze)  # nor is there any point in collecting them at the end
    sys.stderr = sys.stderr or open(os.devnull, "w")  # noqa: PTH123, SIM115
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
    try:
        with prompt_interrupts():
            _run()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except AsrError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        if not error.filename and sys.stdout is sys.__stdout__:  # Python would try again to flush it, and fail aloud
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(f"error: {error.filename or 'input or output'}: {error.strerror}")
    except MemoryError:
        sys.exit("error: out of memory; use fewer --jobs, shorter utterances or a smaller model")


def _run() -> None:
    from asr.cli.commands import app
    from asr.runtime.command import running_command

    if sys.stdout is None:
        raise AsrError("standard output is closed; send it to a file, or to /dev/null")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    with running_command():
        try:
            app(prog_name="asr")
        except SystemExit as end:  # which is how the parser ends every command, also one that went well
            if (status := end.code) == INTERRUPTED:
                raise
    sys.stdout.flush()
    sys.exit(status)
