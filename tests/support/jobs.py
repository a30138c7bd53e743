"""Submitting jobs and waiting for them."""

import itertools

from tests.support.processes import eventually
from tests.support.requests import exponential, poisson

ROUTE = "/v1/waiting-time/simulate"
SEEDS = itertools.count(100)


def body(customers, replications=4):
    simulation = {"customers": customers, "replications": replications, "seed": next(SEEDS)}
    return {"interarrival": poisson(0.8), "service": exponential(1), "times": [5], "simulation": simulation}


def submit(api, request, route=ROUTE):
    response = api.post(f"{route}/jobs", json=request)
    assert response.status_code == 202, response.text
    assert response.headers["location"] == f"/v1/jobs/{response.json()['id']}"
    return response.headers["location"]


def wait_for(api, job, reached):
    return eventually(lambda: reached(state := api.get(job).json()) and state, 90)


def finished(api, job):
    return wait_for(api, job, lambda state: state["status"] in ("succeeded", "failed", "cancelled"))


def under_way(api, job):
    return wait_for(api, job, lambda state: state["status"] == "running" and state["progress"] > 0)
