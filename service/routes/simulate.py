"""`POST /v1/<model>/simulate`."""

from typing import Any

from fastapi import APIRouter, Request, Response

from service.catalogue.model import Model
from service.compute.engine import engine_of, respond_while_connected
from service.compute.fallback import Runner, require_short
from service.routes.declare import add_post


def add_simulate(router: APIRouter, model: Model) -> None:
    async def simulate(body: Any, request: Request) -> Response:
        require_short(model, body)

        def work(run: Runner) -> bytes:
            return model.encode_simulation(run(model.prepare(body)))

        return await respond_while_connected(
            request, model.simulation_route, body, lambda: engine_of(request).simulate(work)
        )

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
