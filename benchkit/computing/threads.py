"""Several cores on one large table. NumPy and Arrow let other threads run while they compute.

Callers cut their work by its size alone and add the parts in order, so no digit depends on the number of cores.
A product with a small result is written `np.dot`, since `@` would hold up the other threads.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

WORTH_THREADS = 50_000  # patients
_MOST = 8  # more would only wait for memory
_ALLOWED: ContextVar[int | None] = ContextVar("threads", default=None)


@contextmanager
def at_most(threads: int | None) -> Iterator[None]:
    """None leaves the limit as it is, which is all cores to begin with."""
    token = _ALLOWED.set(threads or _ALLOWED.get())
    try:
        yield
    finally:
        _ALLOWED.reset(token)


def allowed() -> int:
    return min(_ALLOWED.get() or _cores(), _MOST)


@cache
def _cores() -> int:
    import loky

    return int(loky.cpu_count())  # which knows the quota of a container


def in_threads(function: Callable[[Item], Result], items: Sequence[Item], *, light: bool = False) -> list[Result]:
    """The results in order. `light` work is quicker without threads."""
    if light or len(items) < 2 or allowed() == 1:
        return [function(item) for item in items]
    pool = _pool(allowed(), os.getpid())
    with at_most(1):
        contexts = [copy_context() for _ in items]
    return list(pool.map(lambda context, item: context.run(function, item), contexts, items))


@contextmanager
def meanwhile(function: Callable[[], Result], *, light: bool = False) -> Iterator[Callable[[], Result]]:
    """Start work that changes nothing, beside the block. Both share one pool. What is yielded gives its result."""
    if light or allowed() == 1:
        yield function
        return
    with ThreadPoolExecutor(1) as thread:
        yield thread.submit(copy_context().run, function).result


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """A forked process has none of its parent's threads, so it needs its own."""
    return ThreadPoolExecutor(threads)


@contextmanager
def reproducibly() -> Iterator[None]:
    """Keep the linear algebra to one thread. Its own would change the order of sums, and are slow on small matrices."""
    with _linear_algebra().limit(limits=1):
        yield


@cache
def _linear_algebra() -> Any:
    import scipy.linalg  # noqa: F401  (loads the libraries that are to be limited)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
