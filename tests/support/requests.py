"""Pieces of request bodies, and paths into answers."""

import http.client
from contextlib import closing


def poisson(rate):
    return {"type": "exponential", "rate": rate}


def exponential(mean):
    return {"type": "exponential", "mean": mean}


def buffer_request(rate=0.5, places=10, **more):
    service = {"type": "gamma", "shape": 2, "mean": 1}
    return {"interarrival": poisson(rate), "service": service, "waiting_places": places} | more


def lookup(value, path):
    for step in path.split("."):
        value = value[int(step)] if isinstance(value, list) else value[step]
    return value


def refusal(response, code, status=422):
    """Check that the response is this problem, and return it."""
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert (problem["code"], problem["status"]) == (code, status), problem
    return problem


def send(service, route, body, length=None):
    """Send a request and leave its answer unread."""
    connection = http.client.HTTPConnection(service.url.removeprefix("http://"), timeout=30)
    connection.request("POST", route, body, {"Content-Length": str(length or len(body))})
    return closing(connection)
