"""Keeping a process's signal handlers, which MPI and PETSc replace with their own as they start."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_ACTION_BYTES = 256  # more than `struct sigaction` takes on any system


@contextmanager
def signals_kept() -> Iterator[None]:
    """Put every handler back after the block, also those that Python does not know of."""
    if os.name != "posix":
        yield
        return
    import ctypes

    sigaction = ctypes.CDLL(None).sigaction
    buffers = {number: ctypes.create_string_buffer(_ACTION_BYTES) for number in signal.valid_signals()}
    saved = {number: action for number, action in buffers.items() if sigaction(number, None, action) == 0}
    try:
        yield
    finally:
        for number, action in saved.items():
            sigaction(number, action, None)
        honour_nohup()


def honour_nohup() -> None:
    """Ignore a hang-up again if the process was told to, as by ``nohup``, and PETSc has since taken it over.

    Python remembers what it inherited or was given, whatever a library has installed behind its back.
    """
    hang_up = getattr(signal, "SIGHUP", None)
    if hang_up is not None and signal.getsignal(hang_up) is signal.SIG_IGN:
        with suppress(ValueError):  # only the main thread may
            signal.signal(hang_up, signal.SIG_IGN)
