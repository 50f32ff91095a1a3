"""Run tasks in parallel, so that the failure of one task loses no other."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, as_completed
from contextlib import closing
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
    """As `on_executor`, with a process on each core that this one may use, or with `jobs` processes.

    A worker that dies, as when memory runs out, breaks the whole pool. The tasks that may have been running then
    get a second try, each one alone, and the others go to a new pool.
    """
    jobs = jobs or _usable_cores()
    waiting = dict(enumerate(tasks))
    while waiting:
        for index, future in _on_new_pool(dict(waiting), jobs):
            if not isinstance(future.exception(), BrokenExecutor):
                del waiting[index]
                yield index, future
        for index in list(waiting)[:jobs]:
            yield from _on_new_pool({index: waiting.pop(index)}, 1)


def _on_new_pool(tasks: dict[int, Callable[[], T]], jobs: int) -> Generator[tuple[int, Future[T]]]:
    indices = list(tasks)
    with (
        ProcessPoolExecutor(min(jobs, len(tasks)), initializer=_end_with_parent) as pool,
        closing(on_executor(list(tasks.values()), pool)) as finished,
    ):
        for position, future in finished:
            yield indices[position], future


def _submit(executor: Executor, task: Callable[[], T]) -> Future[T]:
    """An executor that an earlier task has broken gives a failed future, so that the finished tasks still count."""
    try:
        return executor.submit(task)
    except BrokenExecutor as error:
        failed: Future[T] = Future()
        failed.set_exception(error)
        return failed


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _end_with_parent() -> None:
    """A worker would otherwise go on to its next task after Ctrl-C, and wait for ever once its parent is killed."""
    if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
