"""The one exception of lzjax's own."""

from lzjax._base.terminal import escaped


class InputError(ValueError):
    """The user's input is at fault. The command line prints the message and exits 2."""

    def __str__(self) -> str:
        return escaped(super().__str__())  # It quotes that input, and a traceback shows it.
