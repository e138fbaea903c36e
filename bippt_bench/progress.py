"""The one channel for news of long work: a line to the logger `bippt`, every few seconds."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

LOG = logging.getLogger("bippt")
PATIENCE = 5.0  # seconds before the first line, and between two


@dataclass
class _Work:
    subject: str
    started: float
    reported: float


_work: ContextVar[_Work | None] = ContextVar("work", default=None)


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Name what the steps in this block belong to. Outside any such block they are silent."""
    now = time.monotonic()
    token = _work.set(_Work(subject, now, now))
    try:
        yield
    finally:
        _work.reset(token)


def step(news: str) -> None:
    work, now = _work.get(), time.monotonic()
    if work is not None and now > work.reported + PATIENCE:
        work.reported = now
        LOG.info("%s: %s after %.0f s", work.subject, news, now - work.started)


@contextmanager
def waiting(what: str) -> Iterator[None]:
    """Say what a block without steps is for, if it takes long."""
    timer = threading.Timer(PATIENCE, LOG.info, ["Still %s.", what])
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()


def send_to(show: Callable[[str], None]) -> None:
    """Have this function alone get every line. A library's user configures `logging` instead."""

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            show(record.getMessage())

    LOG.setLevel(logging.INFO)
    LOG.handlers, LOG.propagate = [Handler()], False
