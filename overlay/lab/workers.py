"""Run tasks in parallel, so that the failure of one task loses no other."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    as_completed,
    wait,
)
from typing import TypeVar

T = TypeVar("T")


def on_executor(tasks: Sequence[Callable[[], T]], executor: Executor) -> Generator[tuple[int, Future[T]]]:
    """Yield each task's index and future as the task ends. Closing the generator cancels the tasks that still wait."""
    indices: dict[Future[T], int] = {}
    try:
        for index, task in enumerate(tasks):
            indices[_submit(executor, task)] = index
        for future in as_completed(indices):
            yield indices[future], future
    finally:
        for future in indices:
            future.cancel()


def on_every_core(tasks: Sequence[Callable[[], T]], jobs: int | None) -> Generator[tuple[int, Future[T]]]:
    """Like `on_executor`, with a pool of one process per usable core, or of `jobs` processes.

    A worker that dies, as when memory runs out, breaks the whole pool. The tasks that were running then get a
    second try, each one alone, and the others go to a new pool.
    """
    jobs = min(jobs or _usable_cores(), len(tasks))
    waiting = deque(range(len(tasks)))
    while waiting:
        lost: list[int] = []
        with _new_pool(jobs) as pool:
            running: dict[Future[T], int] = {}
            while running or (waiting and not lost):
                # Submit no more tasks than there are workers, so that a broken pool loses only running tasks.
                while waiting and not lost and len(running) < jobs:
                    index = waiting.popleft()
                    running[_submit(pool, tasks[index])] = index
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    index = running.pop(future)
                    if isinstance(future.exception(), BrokenExecutor):
                        lost.append(index)
                    else:
                        yield index, future
        for index in lost:
            with _new_pool(1) as pool:
                future = pool.submit(tasks[index])
            yield index, future


def _new_pool(jobs: int) -> Executor:
    return ProcessPoolExecutor(jobs, initializer=_end_with_parent)


def _submit(executor: Executor, task: Callable[[], T]) -> Future[T]:
    """Submit a task. If the executor is already broken, return a failed future so that finished results are kept."""
    try:
        return executor.submit(task)
    except BrokenExecutor as error:
        failed: Future[T] = Future()
        failed.set_exception(error)
        return failed


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end_with_parent() -> None:
    """Make this worker exit silently at Ctrl-C, and exit when its parent is killed instead of waiting for ever."""
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
