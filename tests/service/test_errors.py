import asyncio
import json

import httpx
import pytest

from service.http.middleware import RequestContext
from tests.support.requests import buffer_request, refusal

ROUTE = "/v1/finite-buffer"
GOOD = json.dumps(buffer_request())


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"waiting_places": -1}, "waiting_places"),
        ({"waiting_places": 2.5}, "waiting_places"),
        ({"waiting_places": True}, "waiting_places"),
        ({"waiting_places": "3"}, "waiting_places"),
        ({"pmf_lenght": 3}, "pmf_lenght"),
        ({"service": {"type": "normal"}}, "service.type"),
        ({"service": {"mean": 1}}, "service.type"),
        ({"service": {"type": "pareto", "shape": 1, "mean": 1}}, "service.shape"),
        ({"service": {"type": "uniform", "low": 2, "high": 1}}, "service"),
        ({"service": {"type": "empirical", "samples": [1, -2]}}, "service.samples.1"),
        (
            {"service": {"type": "mixture", "probabilities": [1], "components": [{"type": "gamma", "mean": 1}]}},
            "service.components.0.shape",
        ),
    ],
)
def test_a_bad_field_is_named(server, change, field):
    problem = refusal(server.post(ROUTE, json=buffer_request(**change)), "invalid_request")
    assert [error["field"] for error in problem["errors"]] == [field]
    assert field in problem["detail"]


@pytest.mark.parametrize(
    "body",
    [
        "",
        "[]",
        GOOD[:-5],
        GOOD.replace("0.5", "NaN"),
        GOOD.replace("0.5", "1e999"),
        GOOD.replace("0.5", "1" * 400),
        GOOD.replace("0.5", "1" * 5000),
        GOOD.replace("gamma", "\\ud800"),
        GOOD.replace("shape", "\\ud800"),
        GOOD.replace('"shape"', '"mean"'),
        "[" * 100_000,
        b"\xff\x00\xfe",
    ],
    ids=lambda body: repr(body[-40:]),
)
def test_a_malformed_body_is_never_a_500(server, body):
    assert refusal(server.post(ROUTE, content=body), "invalid_request")["detail"]


@pytest.mark.parametrize(
    "change",
    [
        {"waiting_places": 50_001},
        {"service": {"type": "empirical", "samples": [1] * 100_001}},
        {"service": {"type": "deterministic", "mean": 1e-40}},
        {"service": {"type": "deterministic", "mean": 1e20}},
    ],
)
def test_a_limit_is_stated(server, change):
    detail = refusal(server.post(ROUTE, json=buffer_request(**change)), "limit_exceeded")["detail"]
    assert any(limit in detail for limit in ("50,000", "100,000", "1e-30", "1e+12"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("headers", [{}, {"content-type": "application/x-www-form-urlencoded"}])
def test_json_is_read_however_it_is_sent(server, encoding, headers):
    answer = server.post(ROUTE, content=GOOD.encode(encoding), headers=headers)
    assert (answer.status_code, answer.json()) == (200, server.post(ROUTE, json=buffer_request()).json())


def test_wrong_routes_and_methods_are_problems_too(server):
    refusal(server.post("/v1/nothing"), "not_found", 404)
    response = server.get(ROUTE)
    refusal(response, "method_not_allowed", 405)
    assert response.headers["allow"] == "POST"


def test_a_bug_shows_its_request_id_and_nothing_else():
    async def broken(scope, receive, send):
        raise KeyError("a secret")

    client = httpx.AsyncClient(transport=httpx.ASGITransport(RequestContext(broken)), base_url="http://test")
    response = asyncio.run(client.get("/"))
    assert refusal(response, "internal", 500)["request_id"] == response.headers["x-request-id"]
    assert "secret" not in response.text
