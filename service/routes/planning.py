"""`POST /v1/<model>/size` and `/sweep`."""

from functools import partial

from fastapi import APIRouter, Request, Response

from schemas.planning import SizeRequest, SweepRequest, size_schemas, sweep_schemas
from service.catalogue.model import Model
from service.compute.engine import cached_response, engine_of, respond
from service.compute.size import size, size_by_simulation
from service.compute.sweep import as_csv, sweep
from service.http.bodies import by_size, while_connected
from service.routes.declare import CACHE_STATUS, add_post


def add_size(router: APIRouter, model: Model) -> None:
    async def answer(body: SizeRequest, request: Request) -> Response:
        exact, simulated = partial(size, model, body), partial(size_by_simulation, model, body)
        compute = partial(engine_of(request).exact_or_simulated, model, body.base, exact, simulated)
        return await respond(request, f"{model.name}/size", body, compute)

    request_schema, result_schema = size_schemas(model.request, model.result)
    add_post(
        router,
        f"/v1/{model.name}/size",
        answer,
        body=request_schema,
        example={"base": model.example, "vary": model.example_vary, "target": model.example_target},
        response_model=result_schema,
        operation_id=f"size_{model.identifier}",
        summary="Size it to a target",
        description="The fewest servers or places, or the boundary value of a rate or a mean, that meets some targets. "
        "With `fallback` in `base` it sizes on simulated values, and says between which the true answer lies.",
        tags=[model.name],
    )


def _wants_csv(accept: str) -> bool:
    weights = {}
    for choice in accept.lower().replace(" ", "").split(","):
        weight = choice.partition(";q=")[2]
        weights[choice.partition(";")[0]] = float(weight) if weight.replace(".", "", 1).isdecimal() else 1.0
    return weights.get("text/csv", 0.0) > weights.get("application/json", 0.0)


def add_sweep(router: APIRouter, model: Model) -> None:
    async def answer(body: SweepRequest, request: Request) -> Response:
        points, hit = await while_connected(request, sweep(engine_of(request), model, body, request.state.size))
        if _wants_csv(request.headers.get("accept", "")):
            return cached_response(await by_size(len(points), lambda: as_csv(model, points)), hit, "text/csv")
        return cached_response(points, hit)

    request_schema, result_schema = sweep_schemas(model.request, model.result)
    add_post(
        router,
        f"/v1/{model.name}/sweep",
        answer,
        body=request_schema,
        example={"base": model.example, "vary": model.example_vary, "values": model.example_values},
        success={
            "headers": CACHE_STATUS,
            "content": {"application/json": {}, "text/csv": {"schema": {"type": "string"}}},
        },
        response_model=result_schema,
        operation_id=f"sweep_{model.identifier}",
        summary="Sweep one field",
        description="The result at each value. One bad value does not fail the rest. `Accept: text/csv` gives a table.",
        tags=[model.name],
    )
