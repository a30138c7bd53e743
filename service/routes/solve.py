"""`POST /v1/<model>`."""

from fastapi import APIRouter, Request, Response

from schemas.common import ModelRequest
from service.catalogue.model import Model
from service.compute.engine import engine_of, respond, respond_while_connected
from service.compute.fallback import allows_simulation
from service.routes.declare import add_post


def add_solve(router: APIRouter, model: Model) -> None:
    async def solve(body: ModelRequest, request: Request) -> Response:
        if allows_simulation(body):
            return await respond_while_connected(
                request, model.name, body, lambda: engine_of(request).answer(model, body)
            )
        return await respond(request, model.name, body, lambda: model.solve(body))

    add_post(
        router,
        f"/v1/{model.name}",
        solve,
        body=model.request,
        example=model.example,
        response_model=model.result,
        operation_id=f"solve_{model.identifier}",
        summary=model.summary,
        description=model.description,
        tags=[model.name],
    )
