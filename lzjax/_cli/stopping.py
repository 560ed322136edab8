"""Ctrl-C and SIGTERM end a command at once, with 128 plus the signal, as a shell expects.

Nothing is raised: a `KeyboardInterrupt` that lands in an import, in a callback of the garbage
collector or in Python's own exit prints a traceback, or crashes. Files appear whole or not at all,
so only drafts need clearing away.
"""

import os
import signal
import socket
import threading
from contextlib import suppress

from lzjax._base.leftovers import remove_leftovers

_SIGNALS = signal.SIGINT, signal.SIGTERM
_LEAVING = threading.RLock()
_last_words = ""


def stop_on_signals() -> None:
    """For the rest of the process. Call it on the main thread."""
    for number in _SIGNALS:
        signal.signal(number, lambda number, frame: _leave(number))
    # A handler waits for the main thread, which may be in the compiler for seconds.
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach(), warn_on_full_buffer=False)

    def watch() -> None:
        while numbers := reader.recv(1):
            if numbers[0] in _SIGNALS:
                _leave(numbers[0])

    threading.Thread(target=watch, name="lzjax-signals", daemon=True).start()


def say_if_stopped(text: str) -> None:
    global _last_words
    _last_words = f"{text}\n"


def _leave(number: int) -> None:
    with _LEAVING:
        try:
            remove_leftovers()
            with suppress(OSError):  # Past the stream, whose lock may be held.
                show_cursor = "\x1b[?25h\n" if os.isatty(2) else ""  # The bar may have hidden it.
                os.write(2, (show_cursor + _last_words).encode())
        finally:
            os._exit(128 + number)
