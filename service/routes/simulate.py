"""`POST /v1/<model>/simulate`."""

import asyncio
import threading
from typing import Any

from fastapi import APIRouter, Request, Response

from schemas.problem import ProblemCode
from service.catalogue.model import Model
from service.compute.engine import cached_response, engine_of
from service.http.bodies import while_connected
from service.http.problems import bad_field
from service.routes.declare import add_post

MOST_CUSTOMERS = 10**8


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

        request.state.cache_key = key = await engine.key(model.simulation_route, body, request.state.size)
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
