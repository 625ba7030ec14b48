"""The entry point: results go to standard output, all else to standard error, and a user's mistake is one message."""

import atexit
import gc
import logging
import os
import sys

from asr.base.command import running_command
from asr.base.errors import AsrError, log
from asr.cli.commands import app


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage()


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # before numpy loads, so that no idle threads are started
    gc.set_threshold(200_000)  # importing numba makes many objects and no garbage
    atexit.register(gc.freeze)  # nor is there any point in collecting them at the end
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    log.handlers, log.propagate = [handler], False
    log.setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")
    try:
        with running_command():
            app(prog_name="asr")
    except AsrError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(f"error: {error.filename or 'input or output'}: {error.strerror}")
    except MemoryError:
        sys.exit("error: out of memory; use fewer --jobs, shorter utterances or a smaller model")
