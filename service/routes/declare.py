"""Declaring a route that takes JSON, with its example and its errors."""

from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from schemas.problem import Problem
from service.http.bodies import JsonRoute

_MEANINGS = {
    404: "No such job, or it has expired.",
    408: "The body stopped arriving.",
    413: "The body is over 16 MB.",
    422: "The request is refused; `code` says why.",
    500: "A bug in the service.",
    503: "Overloaded, not ready, or the store is down. Retry after `Retry-After` seconds.",
}
CACHE_STATUS = {"Cache-Status": {"description": "`sojourn; hit` or `sojourn; fwd=miss`.", "schema": {"type": "string"}}}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    return {status: {"model": Problem, "description": _MEANINGS[status]} for status in statuses}


def add_post(
    router: APIRouter,
    path: str,
    endpoint: Callable[[Any, Request], Awaitable[Response]],
    *,
    body: type[BaseModel],
    example: dict[str, Any],
    success: dict[str, Any] | None = None,
    status_code: int = 200,
    **documentation: Any,
) -> None:
    endpoint.__annotations__["body"] = body
    router.add_api_route(
        path,
        endpoint,
        methods=["POST"],
        status_code=status_code,
        route_class_override=JsonRoute,
        responses={status_code: success or {"headers": CACHE_STATUS}} | problems(408, 413, 422, 500, 503),
        openapi_extra={"requestBody": {"content": {"application/json": {"example": example}}}},
        **documentation,
    )
