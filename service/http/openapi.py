"""The OpenAPI document, with what FastAPI cannot declare by itself."""

import json
from typing import Any

from service.http.problems import MEDIA_TYPE

DESCRIPTION = """Queueing computations: a right number with its error, or a clear refusal.

Times are in any one unit, and rates in its inverse. Every exact result states its `accuracy`; a null is
explained in `warnings`. Errors are RFC 9457 problem details with a stable `code`."""
KEYS = "Needed only if the service was started with `SOJOURN_API_KEYS`."


def complete(document: dict[str, Any]) -> dict[str, Any]:
    document["components"]["securitySchemes"] = {"apiKey": {"type": "http", "scheme": "bearer", "description": KEYS}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            if path.startswith("/v1"):
                operation["security"] = [{"apiKey": []}, {}]
                operation["responses"]["401"] = {"description": "The service has API keys, and none was sent."}
            for status, response in operation["responses"].items():
                if int(status) >= 400:
                    response["content"] = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    for item in document["paths"].values():
        if body := item.get("post", {}).get("requestBody", {}).get("content", {}).get("application/json"):
            body["example"] = json.loads(body["example"])
    return document
