"""Ctrl-C ends a command promptly, whatever its threads are doing."""

import os
import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

INTERRUPTED = 130  # the exit status, as shells have it
_GRACE_SECONDS = 1.5


@contextmanager
def prompt_interrupts() -> Iterator[None]:
    """The first Ctrl-C is a KeyboardInterrupt, which tidies up. If that lasts, or at a second, the process just ends.

    Python acts on a signal only between two steps of the main thread, and a kernel or the compiler is one long step.
    So another thread waits for the byte that announces the signal. Every write is atomic, so ending harms no file.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    receiver, sender = socket.socketpair()

    def watch() -> None:
        with receiver:
            while (number := receiver.recv(1)) and number[0] != signal.SIGINT:
                pass
            receiver.settimeout(_GRACE_SECONDS)
            try:
                if not receiver.recv(1):  # the command has ended
                    return
            except TimeoutError:
                pass
        os._exit(INTERRUPTED)

    def interrupt(*_: object) -> None:
        signal.signal(signal.SIGINT, lambda *_: os._exit(INTERRUPTED))
        raise KeyboardInterrupt

    sender.setblocking(False)
    threading.Thread(target=watch, daemon=True).start()
    earlier_wakeup = signal.set_wakeup_fd(sender.fileno())
    if (earlier := signal.getsignal(signal.SIGINT)) is signal.default_int_handler:  # `nohup` may have turned it off
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGINT) is interrupt:
            signal.signal(signal.SIGINT, earlier)
        signal.set_wakeup_fd(earlier_wakeup)
        sender.close()
