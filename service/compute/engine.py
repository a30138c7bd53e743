"""What the routes share: the cache, the threads, and the way from a request to its answer."""

import asyncio
import sys
import threading
from collections.abc import Awaitable, Callable

from fastapi import Request, Response
from pydantic import BaseModel

from schemas.common import ModelRequest
from service.cache.layered import Cache, cache_key
from service.cache.shared import SharedCache
from service.catalogue.model import Model
from service.compute.fallback import Runner, allows_simulation, as_exact, falls_back, require_short
from service.compute.lanes import Lane
from service.compute.warmup import warm_up
from service.http.bodies import by_size, while_connected
from service.jobs.queue import JobQueue
from service.settings import Settings
from solvers import Refusal


class Engine:
    def __init__(self, settings: Settings) -> None:
        ttl = settings.cache_ttl_seconds
        shared = SharedCache(settings.redis_url, ttl) if settings.redis_url else None
        self.cache = Cache(settings.cache_memory_mb * 2**20, ttl, shared)
        # Spare threads let a quick solve pass slow ones.
        self.solves = Lane("solves", settings.threads + 2, settings.max_waiting_solves)
        self.simulations = Lane("simulations", 2, settings.max_waiting_simulations)
        self.store_calls = Lane("job requests", 8, 256)
        self.jobs = JobQueue(settings) if settings.jobs_url else None
        self.settings = settings
        # The event loop waits this long for the GIL each time a solver thread holds it.
        sys.setswitchinterval(0.001)
        self.warm = asyncio.wrap_future(warm_up())

    @staticmethod
    async def key(route: str, body: BaseModel, size: int) -> str:
        return await by_size(size, lambda: cache_key(route, body))

    async def solve(self, key: str, work: Callable[[], bytes]) -> tuple[bytes, bool]:
        return await self.cache.fetch(key, lambda: self.solves.run(work))

    async def simulate(self, work: Callable[[Runner], bytes]) -> bytes:
        """Queue as a simulation. The runs that `work` makes stop once nobody waits for it."""
        unwanted = threading.Event()

        def check(share: float) -> None:
            if unwanted.is_set():
                raise asyncio.CancelledError

        try:
            return await self.simulations.run(
                lambda: work(lambda simulator: simulator.run(self.settings.threads, check))
            )
        finally:
            unwanted.set()

    async def exact_or_simulated(
        self, request: ModelRequest, exact: Callable[[], bytes], simulated: Callable[[Runner], bytes]
    ) -> bytes:
        try:
            return await self.solves.run(exact)
        except Refusal as refusal:
            if not falls_back(request, refusal):
                raise
        return await self.simulate(simulated)

    async def answer(self, model: Model, request: ModelRequest) -> bytes:
        def simulated(run: Runner) -> bytes:
            require_short(model, request)
            return as_exact(model, run(model.prepare(request)))

        return await self.exact_or_simulated(
            request, lambda: model.solve(request, allows_simulation(request)), simulated
        )

    async def close(self) -> None:
        self.warm.cancel()
        for lane in (self.solves, self.simulations, self.store_calls):
            lane.close()
        if self.jobs:
            self.jobs.close()
        if self.cache.shared:
            await self.cache.shared.close()


def engine_of(request: Request) -> Engine:
    engine: Engine = request.state.engine
    return engine


async def respond(request: Request, route: str, body: BaseModel, work: Callable[[], bytes]) -> Response:
    """Answer a request whose body alone fixes its answer."""
    engine = engine_of(request)
    request.state.cache_key = key = await engine.key(route, body, request.state.size)
    return cached_response(*await engine.solve(key, work))


async def respond_while_connected(
    request: Request, route: str, body: BaseModel, compute: Callable[[], Awaitable[bytes]]
) -> Response:
    """`respond` for work that may simulate, and so is worth stopping if the caller hangs up."""
    engine = engine_of(request)
    request.state.cache_key = key = await engine.key(route, body, request.state.size)
    return cached_response(*await while_connected(request, engine.cache.fetch(key, compute)))


def cached_response(answer: bytes, hit: bool, media_type: str = "application/json") -> Response:
    return Response(answer, 200, {"Cache-Status": "sojourn; hit" if hit else "sojourn; fwd=miss"}, media_type)
