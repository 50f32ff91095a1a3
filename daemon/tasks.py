"""Background work that can be replaced on a reload, and whose failure is never silent."""

import asyncio
import threading
from collections.abc import Callable, Coroutine, Hashable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


class Tasks:
    def __init__(self, failed: Callable[[BaseException], None]) -> None:
        self._failed = failed
        self._current: dict[Hashable, tuple[asyncio.Task[None], object]] = {}
        self._unfinished: set[asyncio.Task[None]] = set()

    def replace(self, key: Hashable, work: Callable[..., Coroutine[Any, Any, None]] | None, *args: object) -> None:
        """Replace the task under `key` with `work(*args)`. None cancels it, and an identical task is left running."""
        if key in self._current:
            if self._current[key][1] == (work, args):
                return
            self._current.pop(key)[0].cancel()
        if work:
            self.start(key, work, *args)

    def start(self, key: Hashable, work: Callable[..., Coroutine[Any, Any, None]], *args: object) -> asyncio.Task[None]:
        """Run `work(*args)` under a key that is not in use."""
        task = asyncio.create_task(work(*args))
        self._current[key] = task, (work, args)
        self._unfinished.add(task)
        task.add_done_callback(self._finished)
        return task

    def forget(self, key: Hashable) -> None:
        """Free `key` without cancelling its task. Use it for a task that has ended, or is about to."""
        self._current.pop(key, None)

    async def close(self) -> None:
        for key in list(self._current):
            self.replace(key, None)
        if self._unfinished:
            await asyncio.wait(self._unfinished)

    def _finished(self, task: asyncio.Task[None]) -> None:
        self._unfinished.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self._failed(error)


async def in_thread(call: Callable[..., T], *args: object) -> T:
    """Like `asyncio.to_thread`, but a call that hangs, such as a name look-up, cannot keep the process from ending."""
    future: Future[T] = Future()

    def work() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(call(*args))
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return await asyncio.wrap_future(future)
