"""`POST /v1/fit` and `/v1/fit/csv`."""

import hashlib
from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from schemas.fit import CsvOptions, FitRequest, FitResult
from service.cache.layered import cache_key
from service.compute.engine import engine_of, respond, respond_by_key
from service.http.bodies import by_size, read_bytes
from service.routes.declare import CACHE_STATUS, add_post, problems
from service.tables.measurements import from_file, from_json
from solvers import fit_samples
from solvers.core.results import Notices

SAMPLES = [0.4, 1.1, 1.3, 2.5, 0.2, 3.0, 12.0, 0.9, 1.8, 0.6]


def _encode(values: list[float], timestamps: bool, notices: Notices) -> bytes:
    fit = fit_samples(values, timestamps=timestamps)
    return FitResult.model_validate(replace(fit, warnings=[*notices, *fit.warnings])).model_dump_json().encode()


def add_fit(router: APIRouter) -> None:
    async def fit(body: FitRequest, request: Request) -> Response:
        def work() -> bytes:
            return _encode(from_json(body), body.timestamps, Notices())

        return await respond(request, "fit", body, lambda: engine_of(request).solve(work))

    add_post(
        router,
        "/v1/fit",
        fit,
        body=FitRequest,
        example={"samples": SAMPLES},
        response_model=FitResult,
        operation_id="fit_samples",
        summary="Fit a distribution to measurements",
        description="Maximum likelihood over seven families, ranked by AIC, with checks of what the models assume.",
        tags=["fit"],
    )

    example = "seconds\n" + "\n".join(map(str, SAMPLES))
    file = {"schema": {"type": "string", "format": "binary"}, "example": example}

    @router.post(
        "/v1/fit/csv",
        response_model=FitResult,
        responses={200: {"headers": CACHE_STATUS}} | problems(408, 413, 422, 500, 503),
        openapi_extra={"requestBody": {"required": True, "content": {"application/octet-stream": file}}},
        operation_id="fit_csv",
        summary="Fit a distribution to a column of a CSV file",
        tags=["fit"],
    )
    async def fit_csv(options: Annotated[CsvOptions, Query()], request: Request) -> Response:
        """The body is the file itself, in any common encoding and with any common delimiter."""
        raw, notices = await read_bytes(request), Notices()

        def work() -> bytes:
            return _encode(from_file(raw, options, notices), options.timestamps, notices)

        digest = await by_size(len(raw), lambda: hashlib.sha256(raw).hexdigest())
        key = cache_key(f"fit/csv:{digest}", options)
        return await respond_by_key(request, key, lambda: engine_of(request).solve(work))
