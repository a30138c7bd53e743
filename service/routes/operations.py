"""Routes for whatever runs the service."""

from fastapi import APIRouter, Request

from schemas.operations import Health, Readiness
from schemas.problem import ProblemCode
from service.engine import engine_of
from service.problems import ApiError
from service.routes.declare import problems


def add_operations(router: APIRouter) -> None:
    @router.get("/healthz", operation_id="get_health", summary="Liveness", tags=["operations"])
    async def health() -> Health:
        """Answers whenever the process is alive."""
        return Health(status="ok")

    @router.get(
        "/readyz",
        operation_id="get_readiness",
        summary="Readiness",
        tags=["operations"],
        responses=problems(503),
    )
    async def readiness(request: Request) -> Readiness:
        """200 once every kernel is compiled, with or without the store; 503 until then."""
        engine = engine_of(request)
        if not engine.warm.done():
            raise ApiError(ProblemCode.OVERLOADED, "The service is still compiling its kernels. Try again shortly.")
        engine.warm.result()
        if engine.cache.shared is None:
            return Readiness(status="ready", store="none")
        return Readiness(status="ready", store="up" if await engine.cache.shared.is_up() else "down")
