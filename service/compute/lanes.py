"""Bounded queues in front of threads, which keep heavy work off the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from schemas.problem import ProblemCode
from service.http.problems import ApiError

Value = TypeVar("Value")


class Lane:
    """Runs `threads` calls at once, queues `waiting` more, and refuses the rest."""

    def __init__(self, name: str, threads: int, waiting: int) -> None:
        self._name = name
        self._pool = ThreadPoolExecutor(threads, name)
        self._capacity = threads + waiting
        self.admitted = 0

    async def run(self, work: Callable[[], Value]) -> Value:
        if self.admitted >= self._capacity:
            raise ApiError(ProblemCode.OVERLOADED, f"Too many {self._name} are waiting. Try again shortly.")
        self.admitted += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._pool, work)
        finally:
            self.admitted -= 1

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)
