"""Share independent pieces of work among the threads that a run was given."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")

_crew: ContextVar[tuple[ThreadPoolExecutor, int, Any] | None] = ContextVar("crew", default=None)


@contextmanager
def using(threads: int | None) -> Iterator[None]:
    """Let `shared` and linear algebra use this many threads. None leaves things as they are."""
    if threads is None:
        yield
        return
    from threadpoolctl import ThreadpoolController

    libraries = ThreadpoolController()
    with libraries.limit(limits=threads), ThreadPoolExecutor(threads) as pool:
        token = _crew.set((pool, threads, libraries) if threads > 1 else None)
        try:
            yield
        finally:
            _crew.reset(token)


def shared(work: Callable[[Piece], Outcome], pieces: Sequence[Piece]) -> list[Outcome]:
    """`work` on each piece, in parallel where the run has several threads.

    The results are in order, and do not depend on the number of threads.
    """
    if len(pieces) < 2 or (crew := _crew.get()) is None:
        return list(map(work, pieces))
    pool, threads, libraries = crew
    places = range(len(pieces))
    waiting, done = dict.fromkeys(places, True), {}

    def take(share: int) -> None:
        """Keep to one stretch, whose data this core holds, then help the others from their ends."""
        if share:  # with MKL or OpenMP, a limit holds only for the thread that set it
            libraries.limit(limits=1)
        first, end = (len(pieces) * edge // threads for edge in (share, share + 1))
        for index in (*places[first:end], *places[::-1]):
            if waiting.pop(index, False):
                done[index] = work(pieces[index])

    with libraries.limit(limits=1):  # or each thread would start as many again
        others = [pool.submit(take, share) for share in range(1, min(threads, len(pieces)))]
        take(0)
        for other in others:
            other.result()
    return [done[index] for index in places]
