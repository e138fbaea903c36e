"""Keep Ctrl-C from being lost.

Python discards an exception that is raised in a finaliser or in a callback from C, and some
libraries catch every exception while they load. So the key press is also remembered.
"""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STATUS = 130  # of a command that Ctrl-C has ended

_pressed = False


@contextmanager
def fatal() -> Iterator[None]:
    """Ctrl-C ends the process at once. This is for imports, which leave nothing to clean up."""
    if not _is_ours():
        yield
        return
    try:
        signal.signal(signal.SIGINT, lambda number, frame: os._exit(STATUS))
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@contextmanager
def remembered() -> Iterator[None]:
    """After Ctrl-C, the block ends with KeyboardInterrupt. Any other handler is left alone."""
    global _pressed
    if not _is_ours():
        yield
        return
    try:
        signal.signal(signal.SIGINT, _remember)
        yield
    finally:
        was_pressed, _pressed = _pressed, False
        if signal.getsignal(signal.SIGINT) is _remember:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if was_pressed:
            raise KeyboardInterrupt from None


def check() -> None:
    """Raise the KeyboardInterrupt again, if the work has gone on after one."""
    if _pressed and _is_main_thread():
        raise KeyboardInterrupt


def _remember(number: int, frame: object) -> None:
    global _pressed
    _pressed = True
    raise KeyboardInterrupt


def _is_ours() -> bool:
    return _is_main_thread() and signal.getsignal(signal.SIGINT) is signal.default_int_handler


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
