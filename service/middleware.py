"""What every request passes through."""

import logging
import secrets

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from schemas.problem import ProblemCode
from service.problems import problem, problem_response

logger = logging.getLogger("sojourn.http")


class RequestContext:
    """Gives each request an id, and turns an unexpected exception into a 500 that shows only that id."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request_id, status = secrets.token_hex(8), 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", request_id.encode())]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except Exception:
            logger.exception("Request %s failed", request_id)
            if not status:
                failure = problem(ProblemCode.INTERNAL, f"This is a bug. Report it with request id {request_id}.")
                failure.request_id = request_id
                await problem_response(failure)(scope, receive, send_with_id)
