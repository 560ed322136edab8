"""What a command does to its process: how a signal ends it, and whether it starts CUDA.

Ctrl-C and SIGTERM end a command at once, with 128 plus the signal, as a shell expects. Nothing is
raised: a `KeyboardInterrupt` that lands in an import, in a callback of the garbage collector or in
Python's own exit prints a traceback, or crashes. Files appear whole or not at all, so only the
temporary ones need clearing away.
"""

import os
import signal
import socket
import sys
import threading
from contextlib import suppress

from lzjax._base.files import remove_temporaries

_SIGNALS = signal.SIGINT, signal.SIGTERM
_EXITING = threading.RLock()
_stop_message = ""


def exit_on_signals() -> None:
    """Handle Ctrl-C and SIGTERM for the rest of the process. Call this on the main thread."""
    for number in _SIGNALS:
        signal.signal(number, lambda number, frame: _exit(number))
    # A handler waits for the main thread, which may be in the compiler for seconds.
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.detach(), warn_on_full_buffer=False)

    def watch() -> None:
        while numbers := reader.recv(1):
            if numbers[0] in _SIGNALS:
                _exit(numbers[0])

    threading.Thread(target=watch, name="lzjax-signals", daemon=True).start()


def say_if_stopped(text: str) -> None:
    """Set the line that is printed if a signal ends the command."""
    global _stop_message
    _stop_message = f"{text}\n"


def _exit(number: int) -> None:
    with _EXITING:
        try:
            remove_temporaries()
            with suppress(OSError):  # This goes past `sys.stderr`, whose lock may be held.
                show_cursor = "\x1b[?25h\n" if os.isatty(2) else ""  # The bar may have hidden it.
                os.write(2, (show_cursor + _stop_message).encode())
        finally:
            os._exit(128 + number)


def use_cpu_only() -> None:
    """Keep JAX from starting CUDA. It starts every backend, unless told before it is imported."""
    if "jax" not in sys.modules:
        os.environ["JAX_PLATFORMS"] = "cpu"
        os.environ["JAX_SKIP_CUDA_CONSTRAINTS_CHECK"] = "1"  # That check alone starts the driver.
