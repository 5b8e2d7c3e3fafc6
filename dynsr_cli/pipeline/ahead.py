"""Run an iterator on its own thread, a few items ahead of whoever uses it."""

from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")
_END: Any = object()


def started_thread(name: str, prepare: Callable[[], None] = lambda: None) -> ThreadPoolExecutor:
    """A pool of one. Ctrl-C while a pool starts its thread would leave that thread unwatched."""
    pool = ThreadPoolExecutor(1, name)
    pool.submit(prepare).result()
    return pool


def ahead(items: Iterable[T], depth: int = 2) -> Generator[T, None, None]:
    """Errors are raised in the consumer, in their place. Closing this closes `items`."""
    iterator = iter(items)
    worker = started_thread("dynsr-ahead")
    try:
        pending = deque(worker.submit(next, iterator, _END) for _ in range(depth))
        while (item := pending.popleft().result()) is not _END:
            pending.append(worker.submit(next, iterator, _END))
            yield item
    finally:
        worker.shutdown(cancel_futures=True)
        if isinstance(iterator, Generator):
            iterator.close()
