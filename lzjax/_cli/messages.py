"""How errors and warnings reach the user: as plain lines, with nothing that a terminal obeys."""

import io
import sys
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from lzjax._base.errors import InputError
from lzjax._base.terminal import escaped_output


@contextmanager
def plain_messages() -> Iterator[None]:
    """Turns an error into its message and its exit code."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console may lack a label's letters.
    with escaped_output(), _warnings_as_lines():
        try:
            yield
        except (InputError, OSError) as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except Exception:  # A bug. Python would print it later, and unescaped.
            traceback.print_exc()
            sys.exit(1)


@contextmanager
def _warnings_as_lines() -> Iterator[None]:
    """Each once, and without the line of source that Python would show."""
    shown = set()

    def show(message: Warning | str, *origin: object, **more: object) -> None:
        line = " ".join(part.strip() for part in str(message).strip().split("\n"))
        if line not in shown:
            shown.add(line)
            print(f"Warning: {line}", file=sys.stderr, flush=True)

    with warnings.catch_warnings():
        if not sys.warnoptions:  # Which are the user's own choice.
            warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield
