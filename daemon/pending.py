"""Questions that the node answers later, by an event."""

import asyncio
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Pending(Generic[T]):
    def __init__(self) -> None:
        self._answers: dict[Hashable, asyncio.Future[T | None]] = {}

    async def ask(self, key: Hashable, begin: Callable[[], None]) -> T | None:
        """Callers with one key share an answer. None if the node stops first."""
        if (answer := self._answers.get(key)) is None:
            answer = self._answers[key] = asyncio.get_running_loop().create_future()
            begin()
        return await asyncio.shield(answer)

    def answer(self, key: Hashable, result: T | None) -> None:
        if answer := self._answers.pop(key, None):
            answer.set_result(result)

    def end(self) -> None:
        for key in list(self._answers):
            self.answer(key, None)
