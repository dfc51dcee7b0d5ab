"""What Ctrl-C and SIGTERM do to a command."""

import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any

STATUS = 130
NOTICE = "\nInterrupted"

_SIGNALS = signal.SIGINT, signal.SIGTERM
_SHOW_CURSOR = "\x1b[?25h"  # which a progress bar has hidden


def raising() -> AbstractContextManager[None]:
    """Raise `KeyboardInterrupt`, for a block that has other processes to stop."""
    return _handling(signal.default_int_handler)


def exiting(advice: str = "") -> AbstractContextManager[None]:
    """End the process on the spot, and print `advice`.

    An exception would not do: Numba's compiler and the imports of torch and NumPy swallow it, or
    turn it into a traceback.
    """

    def leave(*_: Any) -> None:
        with suppress(OSError, RuntimeError):  # It may have been writing just now.
            sys.stdout.flush()
        with suppress(OSError):
            os.write(2, f"{NOTICE}\n".encode())
            cursor = _SHOW_CURSOR if os.isatty(1) else ""
            os.write(1, (cursor + (advice and f"{advice}\n")).encode())
        os._exit(STATUS)

    return _handling(leave)


@contextmanager
def _handling(handler: Callable[..., Any]) -> Iterator[None]:
    before = [signal.signal(number, handler) for number in _SIGNALS]
    try:
        yield
    finally:
        for number, previous in zip(_SIGNALS, before, strict=True):
            signal.signal(number, previous)
