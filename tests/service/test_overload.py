import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from schemas.common import StreamRequest
from service.compute.fallback import prepare_short
from tests.support.models import SIMULATED, name_of
from tests.support.processes import Server, busy, eventually
from tests.support.requests import buffer_request, exponential, poisson, refusal, send

ROUTE = "/v1/finite-buffer"
# Slow to draw, so that a run lasts many seconds.
SLOW_SERVICE = {
    "type": "mixture",
    "probabilities": [1 / 32] * 32,
    "components": [{"type": "gamma", "shape": 0.5, "mean": 1}] * 32,
}


@pytest.fixture(scope="module")
def small():
    with Server(threads=1, max_waiting_simulations=1, max_waiting_solves=0) as running:
        yield running


def long_simulation(seed):
    return json.dumps(buffer_request(service=SLOW_SERVICE, simulation={"customers": 6 * 10**7, "seed": seed}))


def test_simulations_queue_then_refuse_and_stop_when_their_callers_go(small):
    small.post(ROUTE, json=buffer_request())
    with ExitStack() as callers:
        for seed in range(3):
            callers.enter_context(send(small, f"{ROUTE}/simulate", long_simulation(seed)))
        eventually(lambda: busy(small))
        response = small.post(f"{ROUTE}/simulate", content=long_simulation(9))
        refusal(response, "overloaded", 503)
        assert int(response.headers["retry-after"]) > 0
        assert small.get("/healthz").status_code == 200
        assert small.post(ROUTE, json=buffer_request()).headers["cache-status"] == "sojourn; hit"
        assert small.post(ROUTE, json=buffer_request(places=11)).status_code == 200
    time.sleep(1)
    assert not busy(small)
    assert small.post(f"{ROUTE}/simulate", json=buffer_request()).status_code == 200


@pytest.mark.parametrize("route", ["", "/size", "/sweep"])
def test_a_fallback_queues_as_a_simulation_and_stops_when_its_caller_goes(small, route):
    def body(seed):
        base = buffer_request(service=SLOW_SERVICE, interarrival=SLOW_SERVICE, fallback="simulate")
        base |= {"simulation": {"customers": 20 * 10**6, "seed": seed}}
        plans = {"/size": {"target": {"metric": "loss_probability", "at_most": 0.1}}, "/sweep": {"values": [1, 2, 3]}}
        return json.dumps({"base": base, "vary": "waiting_places"} | plans[route] if route else base)

    with ExitStack() as callers:
        for seed in range(3):
            callers.enter_context(send(small, ROUTE + route, body(seed)))
        eventually(
            lambda: (
                small.post(f"{ROUTE}/simulate", content=long_simulation(9)).status_code == 503 if busy(small) else False
            )
        )
        assert small.post(ROUTE, json=buffer_request(places=12)).status_code == 200
    time.sleep(1)
    assert not busy(small)


def test_a_shared_simulation_goes_on_for_the_caller_who_stays(small):
    body = json.dumps(buffer_request(simulation={"customers": 5 * 10**7}))
    with ThreadPoolExecutor() as pool:
        with send(small, f"{ROUTE}/simulate", body):
            eventually(lambda: busy(small))
            staying = pool.submit(small.post, f"{ROUTE}/simulate", content=body)
            time.sleep(0.2)
        assert staying.result().status_code == 200


def test_solves_past_the_bound_are_refused_and_the_rest_answered(small):
    def ask(places):
        return small.post(
            ROUTE, json=buffer_request(places=places, service={"type": "pareto", "shape": 1.5, "mean": 1})
        )

    with ThreadPoolExecutor(12) as pool:
        assert {response.status_code for response in pool.map(ask, range(49_000, 49_012))} == {200, 503}


def test_an_oversized_body_is_refused_before_it_is_sent_or_as_it_streams(small):
    with send(small, ROUTE, b"", length=16 * 2**20 + 1) as connection:
        response = connection.getresponse()
        assert (response.status, json.load(response)["code"]) == (413, "limit_exceeded")
    for route in (ROUTE, "/v1/fit/csv"):
        refusal(small.post(route, content=(b" " * 2**20 for _ in range(17))), "limit_exceeded", 413)
    assert small.post(ROUTE, content=json.dumps(buffer_request()).ljust(16 * 2**20)).status_code == 200


def test_millions_of_values_are_refused_unparsed(small):
    refusal(small.post(ROUTE, content=b"[" + b"[]," * 5_000_000 + b"0]"), "limit_exceeded")


def test_large_bodies_share_a_budget(small):
    padded = json.dumps(buffer_request()).ljust(15 * 2**20)
    with ExitStack() as uploads:
        for _ in range(8):
            uploads.enter_context(send(small, ROUTE, padded, length=len(padded) + 1))
        eventually(lambda: small.post(ROUTE, content=padded).status_code == 503)
        assert small.post(ROUTE, json=buffer_request()).status_code == 200
    eventually(lambda: small.post(ROUTE, content=padded).status_code == 200)


@pytest.mark.parametrize(
    ("model", "fields"),
    [
        ("displacement", {"service": exponential(1000), "servers": 1000}),
        ("gated", {"service": SLOW_SERVICE}),
        ("multi-server", {"service": exponential(900), "servers": 1000, "slowdown": [1, 1.01]}),
    ],
)
def test_a_simulation_that_would_overrun_is_sent_to_jobs(small, model, fields):
    request, route = {"interarrival": poisson(1), "simulation": {"customers": 10**8}} | fields, f"/v1/{model}/simulate"
    assert f"{route}/jobs" in refusal(small.post(route, json=request), "limit_exceeded")["detail"]
    accepted = small.post(f"{route}/jobs", json=request)
    assert small.client.delete(accepted.headers["location"]).json()["status"] == "cancelled"


@pytest.mark.parametrize("model", [m for m in SIMULATED if issubclass(m.fields, StreamRequest)], ids=name_of)
def test_an_ordinary_simulation_may_have_the_most_customers(model):
    laws = {"interarrival": poisson(1), "service": exponential(0.9), "simulation": {"customers": 10**8}}
    assert prepare_short(model, model.simulation_request(**model.example | laws)).plan.customers == 10**8
