"""`POST /v1/<model>/simulate`."""

import asyncio
import threading
from collections.abc import Awaitable
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response

from schemas.problem import ProblemCode
from service.engine import cached_response, engine_of
from service.model import Model
from service.problems import bad_field
from service.routes.declare import add_post

Value = TypeVar("Value")

MOST_CUSTOMERS = 10**8


async def while_connected(request: Request, work: Awaitable[Value]) -> Value:
    """Cancel the work if the caller hangs up. The body has been read, so the next message can only say that."""
    working, watching = asyncio.ensure_future(work), asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([working, watching], return_when=asyncio.FIRST_COMPLETED)
        if working.done():
            return working.result()
        raise bad_field("", "The caller closed the connection.")
    finally:
        working.cancel()
        watching.cancel()


def add_simulate(router: APIRouter, model: Model) -> None:
    async def simulate(body: Any, request: Request) -> Response:
        if body.simulation.customers > MOST_CUSTOMERS:
            message = f"The limit is {MOST_CUSTOMERS:,} in a request. Post more to /v1/{model.simulation_route}/jobs."
            raise bad_field("simulation.customers", message, ProblemCode.LIMIT_EXCEEDED)
        engine, unwanted = engine_of(request), threading.Event()

        def check(share: float) -> None:
            if unwanted.is_set():
                raise asyncio.CancelledError

        async def compute() -> bytes:
            try:
                return await engine.simulations.run(
                    lambda: model.encode_simulation(model.prepare(body).run(engine.settings.threads, check))
                )
            finally:
                unwanted.set()

        key = await engine.key(model.simulation_route, body, request.state.size)
        return cached_response(*await while_connected(request, engine.cache.fetch(key, compute)))

    add_post(
        router,
        f"/v1/{model.simulation_route}",
        simulate,
        body=model.simulation_request,
        example=model.simulation_example,
        response_model=model.simulation_result,
        operation_id=f"simulate_{model.identifier}",
        summary="Simulate it",
        description="The same model with any distributions. Each number comes with a confidence interval.",
        tags=[model.name],
    )
