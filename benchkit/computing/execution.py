"""One way to run independent jobs: in this process, in local processes, or on a Dask cluster.

Jobs carry all they need and return their results, so no disk is shared.
"""

import operator
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import suppress
from typing import Any, Self, TypeVar

from benchkit.compat.startup import skip_slow_imports
from benchkit.computing import threads
from benchkit.errors import BenchkitError, InputError

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]  # done, total

_ATTEMPTS = 3
_WORKER_ENVIRONMENT = {
    # loky would take typesetting for a memory leak, and restart the worker with its warm kernel.
    "LOKY_MAX_MEMORY_LEAK_SIZE": "4e9",
    "OPENBLAS_NUM_THREADS": "1",
}


class WorkerLost(BenchkitError):
    """A job's worker died every time that it was tried."""


class Executor:
    """`jobs` is the number of local processes, all cores by default. `scheduler` is a Dask address.

    Workers whose jobs have no `linear_algebra` start sooner, since they need not load it to limit its threads.
    A scheduler may be without workers for `patience` seconds.
    """

    def __init__(
        self, jobs: int | None = None, scheduler: str | None = None, *, linear_algebra: bool = True, patience: int = 30
    ) -> None:
        if jobs is not None and jobs < 1:
            raise InputError("The number of jobs must be at least 1.")
        self.jobs, self.scheduler, self._patience = jobs, scheduler, patience
        self._run = _in_worker if linear_algebra else operator.call
        self._pool: Any = None
        self._client: Any = None
        self._width = 1

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()

    def get_ready(self, function: Callable[[Item], object], item: Item, jobs: int) -> None:
        """Start as many local workers as these jobs can use, and have each begin with this. Its failure is ignored."""
        if not self.scheduler:
            import loky

            self.jobs = min(self.jobs or loky.cpu_count(), jobs)
            for _ in range(self._started()):
                self._submit(function, item)

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        *,
        light: bool = False,
        on_done: Callable[[int], None] | None = None,
    ) -> list[Result]:
        """The results in order. `light` work is not worth starting processes for. `on_done` gets the number done."""
        executor = Executor(1) if light and not self.scheduler else self
        results = {}
        for position, result in executor.as_finished(function, items):
            results[position] = result
            if on_done:
                on_done(len(results))
        return [results[position] for position in range(len(results))]

    def as_finished(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        *,
        isolate: bool = False,
        if_lost: Callable[[str], Result] | None = None,
    ) -> Iterator[tuple[int, Result]]:
        """Each item's position and result, as they come. With `isolate`, never in this process."""
        if self.jobs == 1 and not self.scheduler and not isolate:
            yield from enumerate(map(threads.reproducibly()(function), items))
            return
        waiting = enumerate(items)
        running: dict[Future[Result], tuple[int, Item, int]] = {}
        again: list[tuple[int, Item, int]] = []
        while True:
            if again and not running:
                # One at a time, so that a job that kills its worker takes no other job with it.
                job = again.pop()
                running[self._submit(function, job[1])] = job
            while not again and len(running) < 2 * self._started() and (entry := next(waiting, None)):
                if any(attempt > 1 for *_, attempt in running.values()):
                    wait(running)
                running[self._submit(function, entry[1])] = (*entry, 1)
            if not running:
                return
            done = wait(running, timeout=1, return_when=FIRST_COMPLETED).done
            if self._client and (not done or any(future.cancelled() or future.exception() for future in done)):
                _require_workers(self._client, str(self.scheduler), self._patience)
            for future in done:
                position, item, attempt = running.pop(future)
                if future.cancelled():
                    raise WorkerLost(f"The Dask scheduler at '{self.scheduler}' dropped the work. Run again.")
                error = future.exception()
                if not (isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker"):
                    yield position, future.result()
                elif attempt < _ATTEMPTS:
                    again.append((position, item, attempt + 1))
                elif if_lost:
                    yield position, if_lost("its worker process died")
                else:
                    raise WorkerLost("A worker process died, probably for lack of memory. Try --jobs 1.")

    def _submit(self, function: Callable[[Item], Result], item: Item) -> Future[Result]:
        self._started()
        try:
            return self._pool.submit(self._run, function, item)
        except BrokenExecutor:
            self._stop()
            return self._submit(function, item)
        except Exception:
            if self._client:
                _require_workers(self._client, str(self.scheduler), self._patience)
            raise

    def _started(self) -> int:
        """Start the workers if need be, and say how many there are."""
        if self._pool is None and self.scheduler:
            self._client = _connect(self.scheduler)
            self._pool = self._client.get_executor(pure=False)
            _require_workers(self._client, self.scheduler, self._patience)
            self._width = max(2, sum(self._client.nthreads().values()))
        elif self._pool is None:
            import loky

            self._width = self.jobs or loky.cpu_count()
            self._pool = loky.ProcessPoolExecutor(
                self._width, initializer=_start_worker, initargs=(os.getpid(),), env=_WORKER_ENVIRONMENT
            )
        return self._width

    def _stop(self) -> None:
        if self._client is not None:
            with suppress(Exception):  # the scheduler may be gone, which has been told
                self._pool.shutdown(wait=False)
            self._client.close()
        elif self._pool is not None:
            self._pool.shutdown(kill_workers=True)  # and their kernels
        self._pool = self._client = None


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs the dask extra: run pip install ".[dask]" in the source folder.') from None
    try:
        return Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at '{address}': {error}") from None


def _require_workers(client: Any, address: str, seconds: int) -> None:
    """Dask itself would wait for ever."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            if client.status != "running":
                raise ConnectionError(client.status)
            if client.nthreads():
                return
        except Exception as error:  # Dask has many errors for a connection that is gone
            raise WorkerLost(
                f"The Dask scheduler at '{address}' was lost. Start it and run again, or leave out --scheduler."
            ) from error
        if time.monotonic() > deadline:
            raise WorkerLost(
                f"The Dask scheduler at '{address}' has had no workers for {seconds} seconds. "
                f"Start one with `dask worker {address}`, or leave out --scheduler."
            )
        time.sleep(0.25)


def _in_worker(function: Callable[[Item], Result], item: Item) -> Result:
    """The other cores have workers of their own."""
    with threads.at_most(1), threads.reproducibly():
        return function(item)


def _start_worker(parent_id: int) -> None:
    skip_slow_imports()
    _follow_parent(parent_id)


def _follow_parent(parent_id: int) -> None:
    """Leave Ctrl-C to the parent, and end with it even when it is killed outright."""
    import psutil

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = psutil.Process(parent_id)

    def watch() -> None:
        with suppress(psutil.Error):
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
