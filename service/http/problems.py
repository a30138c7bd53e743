"""From exceptions to problem+json answers."""

import json
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from pydantic_core import ErrorDetails
from starlette.exceptions import HTTPException

from schemas.problem import FieldError, Problem, ProblemCode
from solvers import Refusal

MEDIA_TYPE = "application/problem+json"
MOST_ERRORS = 20
LIMITS = ("limit_exceeded", "too_long")  # kinds of validation error

# Every other code is a request that was understood and refused: 422.
STATUS = {
    ProblemCode.UNAUTHORIZED: 401,
    ProblemCode.NOT_FOUND: 404,
    ProblemCode.METHOD_NOT_ALLOWED: 405,
    ProblemCode.REQUEST_TIMEOUT: 408,
    ProblemCode.INTERNAL: 500,
    ProblemCode.OVERLOADED: 503,
    ProblemCode.STORE_UNAVAILABLE: 503,
}


class ApiError(Exception):
    """A refusal that comes from the service and not from a solver."""

    def __init__(
        self, code: ProblemCode, detail: str, *, status: int | None = None, errors: Sequence[FieldError] = ()
    ) -> None:
        super().__init__(detail)
        self.problem = problem(code, detail, status, errors)


def problem(code: ProblemCode, detail: str, status: int | None = None, errors: Sequence[FieldError] = ()) -> Problem:
    status = status or STATUS.get(code, 422)
    title = HTTPStatus(status).phrase
    return Problem(title=title, status=status, code=code, detail=printable(detail, 4000), errors=list(errors))


def problem_of(error: ApiError | Refusal) -> Problem:
    return error.problem if isinstance(error, ApiError) else problem(ProblemCode(error.code), str(error))


def printable(text: str, longest: int = 300) -> str:
    """A caller's text made safe to echo: bounded, and with no lone surrogate."""
    text = text if len(text) <= longest else text[:longest] + "…"
    return text.encode(errors="backslashreplace").decode()


def bad_field(field: str, message: str, code: ProblemCode = ProblemCode.INVALID_REQUEST) -> ApiError:
    error = FieldError(field=printable(field), message=printable(message, 4000))
    return ApiError(code, f"{error.field}: {message}" if field else message, errors=[error])


def invalid(failure: ValidationError, data: Any) -> ApiError:
    """Name each bad field of `data`. The input is never echoed: it may be huge, or NaN."""
    details = failure.errors(include_url=False, include_input=False)[:MOST_ERRORS]
    errors = [FieldError(field=_path(detail, data), message=_message(detail)) for detail in details]
    limits = all(detail["type"] in LIMITS for detail in details)
    summary = " ".join(f"{error.field or 'The body'}: {error.message}." for error in errors[:5])
    return ApiError(ProblemCode.LIMIT_EXCEEDED if limits else ProblemCode.INVALID_REQUEST, summary, errors=errors)


def _path(detail: ErrorDetails, data: Any) -> str:
    """The caller's own path: Pydantic adds the tag of each union it enters."""
    steps, tag = [], None
    for step in detail["loc"]:
        if step == tag:
            tag = None
            continue
        if step in ("float", "str") and not isinstance(data, dict):
            continue
        steps.append(str(step))
        try:
            data = data[step]
        except (LookupError, TypeError):
            data = None
        tag = data.get("type") if isinstance(data, dict) else None
    if detail["type"].startswith("union_tag"):
        steps.append("type")
    return printable(".".join(steps))


def _message(detail: ErrorDetails) -> str:
    match detail["type"]:
        case "extra_forbidden":
            return "Unknown field; check its spelling or remove it"
        case "union_tag_not_found":
            return "Field required"
        case "union_tag_invalid":
            return f"Must be one of {detail['ctx']['expected_tags']}"
        case "model_type" | "model_attributes_type":
            return "Must be a JSON object"
        case "too_long":
            return f"The limit is {detail['ctx']['max_length']:,} entries; send fewer"
    return printable(detail["msg"].removeprefix("Value error, "))


def problem_response(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    usual = {503: {"Retry-After": "1"}, 408: {"Connection": "close"}}.get(problem.status, {})
    body = json.dumps(problem.model_dump(mode="json", exclude_none=True), separators=(",", ":"))
    return Response(body, problem.status, usual | dict(headers or {}), MEDIA_TYPE)


async def answer_refusal(request: Request, error: Exception) -> Response:
    if isinstance(error, ApiError | Refusal):
        return problem_response(problem_of(error))
    if isinstance(error, RequestValidationError):  # of a query parameter; bodies are read by `parse`
        fault = error.errors()[0]
        code = ProblemCode.LIMIT_EXCEEDED if fault["type"] in LIMITS else ProblemCode.INVALID_REQUEST
        return problem_response(bad_field(".".join(map(str, fault["loc"][1:])), _message(fault), code).problem)
    if isinstance(error, HTTPException) and error.status_code == 405:
        detail = f"This route does not take {request.method}. The Allow header lists what it takes."
        return problem_response(problem(ProblemCode.METHOD_NOT_ALLOWED, detail), error.headers)
    if isinstance(error, HTTPException) and error.status_code == 404:
        return problem_response(problem(ProblemCode.NOT_FOUND, "There is no such route. /docs lists them."))
    raise error
