"""Jobs, with real API, worker and Redis processes."""

import itertools
import json
import signal
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import redis

from service.catalogue import MODELS
from service.jobs.queue import JobQueue
from service.jobs.records import Task
from service.jobs.worker import MOST_ATTEMPTS, ChunkRunner
from service.settings import Settings
from tests.support.processes import Server, Store, Worker, busy, eventually
from tests.support.requests import exponential, poisson, refusal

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


@pytest.fixture(scope="module")
def durable():
    with Store("--appendonly", "yes", "--appendfsync", "always", "--maxmemory-policy", "volatile-ttl") as running:
        yield running


@pytest.fixture(scope="module")
def api(durable):
    with Server(redis_url=durable.url, max_jobs=3) as running:
        yield running


@pytest.fixture
def queue(durable):
    return JobQueue(Settings(redis_url=durable.url))


@pytest.mark.parametrize("model", [model for model in MODELS if model.simulator], ids=lambda model: model.name)
def test_plain_serve_runs_jobs_and_they_go_through_the_cache(server, model):
    request, route = model.example | {"simulation": {"customers": 50_000, "seed": 9}}, f"/v1/{model.simulation_route}"
    job = finished(server, submit(server, request, route))
    assert (job["status"], job["progress"], job["error"]) == ("succeeded", 1, None)
    assert job["result"]["simulation"] == {"customers": 50_000, "replications": 20, "seed": 9, "confidence": 0.95}
    direct = server.post(route, json=request)
    assert (direct.headers["cache-status"], direct.json()) == ("sojourn; hit", job["result"])
    assert job["result"] == json.loads(
        model.encode_simulation(model.prepare(model.simulation_request(**request)).run())
    )
    assert server.post(f"{route}/jobs", json=request).json()["status"] == "succeeded"


def test_what_a_worker_would_refuse_is_refused_at_once(server):
    refusal(server.post(f"{ROUTE}/jobs", json=body(1000) | {"service": exponential(2)}), "unstable")
    refusal(server.post(f"{ROUTE}/jobs", json=body(3, 4)), "invalid_request")
    refusal(server.post(f"{ROUTE}/jobs", json=body(10**11 + 1)), "limit_exceeded")
    assert "/jobs" in refusal(server.post(ROUTE, json=body(10**8 + 1)), "limit_exceeded")["detail"]
    for missing in ("0" * 32, "a:work"):
        refusal(server.get(f"/v1/jobs/{missing}"), "not_found", 404)
        refusal(server.client.delete(f"/v1/jobs/{missing}"), "not_found", 404)


def test_progress_moves_within_a_replication_and_cancelling_stops_the_work(server):
    job = submit(server, body(10**11, 2))
    first = under_way(server, job)["progress"]
    assert wait_for(server, job, lambda state: state["progress"] > first)["progress"] < 0.5
    assert server.client.delete(job).json()["status"] == "cancelled"
    time.sleep(1)
    assert not busy(server)
    assert server.get(job).json()["status"] == "cancelled"


@pytest.mark.parametrize("fault", ["worker killed", "worker stopped", "api restarted", "redis restarted"])
def test_an_accepted_job_survives_with_the_same_numbers(server, api, durable, fault):
    request = body(40_000_000)
    with ExitStack() as stack:
        worker = stack.enter_context(Worker(durable, threads=1))
        job = submit(api, request)
        under_way(api, job)
        if fault.startswith("worker"):
            worker.signal(signal.SIGKILL if fault == "worker killed" else signal.SIGTERM)
            assert worker.process.wait(10) == (-9 if fault == "worker killed" else 0)
            assert api.get(job).json()["status"] == "running"
            for _ in range(2 if fault == "worker killed" else 1):
                stack.enter_context(Worker(durable, threads=1))
        else:
            victim = api if fault == "api restarted" else durable
            victim.kill()
            time.sleep(0.5)
            victim.start()
        assert finished(api, job)["result"] == server.post(ROUTE, json=request).json()


def test_a_chunk_delivered_twice_counts_once_and_a_lost_one_is_sent_again(server, api, durable, queue):
    request = body(200_000)
    job = submit(api, request)
    redis.Redis.from_url(f"{durable.url}?db=1").delete("sojourn:dramatiq:simulations")
    queue.send(job.split("/")[-1], [0, 0, 0, 0, 1, 1])
    with Worker(durable):
        assert finished(api, job)["result"] == server.post(ROUTE, json=request).json()


def test_only_a_chunks_first_result_is_kept(queue):
    job = queue.records.create(Task("waiting-time", b"{}", 2), 100, None)
    assert [queue.records.record(job, *args) for args in [(0, b"a"), (0, b"b"), (1, b"c"), (1, b"d")]] == [
        False,
        False,
        True,
        False,
    ]
    assert queue.records.tallies(job, 2) == [b"a", b"c"]
    queue.records.cancel(job)


def test_a_chunk_that_keeps_failing_fails_its_job(api, durable):
    broken = """if True:
        from service.cli import main
        from solvers.simulation.base import Simulator
        run = Simulator.replicate
        Simulator.replicate = lambda self, index, progress: run(self, index, progress) if index < 3 else 1 / 0
        main()"""
    with Worker(durable, command=[sys.executable, "-c", broken]):
        job = finished(api, submit(api, body(1000)))
    assert (job["status"], job["result"], job["error"]["code"]) == ("failed", None, "internal")
    assert f"Chunk 3 failed {MOST_ATTEMPTS} times: ZeroDivisionError" in job["error"]["detail"]


def test_a_chunk_that_keeps_killing_its_worker_fails_its_job(api, durable, queue):
    job = submit(api, body(1000)).split("/")[-1]
    for _ in range(MOST_ATTEMPTS):
        assert queue.records.claim(job, 0)
        queue.records.release(job, 0, counted=True)
    ChunkRunner(Settings(redis_url=durable.url), queue).run(job, 0)
    assert "worker died" in api.get(f"/v1/jobs/{job}").json()["error"]["detail"]


def test_the_backlog_is_bounded_and_only_finished_jobs_can_expire(api, durable):
    jobs = [submit(api, body(1000)) for _ in range(3)]
    response = api.post(f"{ROUTE}/jobs", json=body(1000))
    refusal(response, "overloaded", 503)
    assert response.headers["retry-after"]
    durable.client.config_set("maxmemory", 1)
    try:
        eventually(lambda: not durable.client.dbsize())
        refusal(api.post(f"{ROUTE}/jobs", json=body(1000)), "overloaded", 503)
    finally:
        durable.client.config_set("maxmemory", 0)
    records = redis.Redis.from_url(f"{durable.url}?db=1")
    for job in jobs:
        assert api.get(job).json()["status"] == "queued"
        api.client.delete(job)
        assert 0 < records.ttl(f"sojourn:job:{job.split('/')[-1]}") <= 86_400


@pytest.mark.parametrize("fault", ["dead", "frozen"])
def test_with_the_store_down_submitting_is_refused(api, durable, fault):
    durable.kill() if fault == "dead" else durable.signal(signal.SIGSTOP)
    try:
        response = api.post(f"{ROUTE}/jobs", json=body(1000))
        refusal(response, "store_unavailable", 503)
        assert response.headers["retry-after"]
        assert api.post(ROUTE, json=body(1000)).status_code == 200
    finally:
        durable.kill()
        durable.start()


def test_records_in_format_1_still_open_and_finish(server, api, durable):
    stored = json.loads(Path(__file__).with_name("job_records_format_1.json").read_text())
    records = redis.Redis.from_url(f"{durable.url}?db=1")
    for key, fields in stored.items():
        records.hset(key, mapping=fields)
    done, running = "1" * 32, "2" * 32
    records.sadd("sojourn:jobs:unfinished", running)
    assert api.get(f"/v1/jobs/{done}").json()["result"] == json.loads(stored[f"sojourn:job:{done}"]["result"])
    with Worker(durable):
        direct = server.post(ROUTE, content=stored[f"sojourn:job:{running}"]["request"])
        assert finished(api, f"/v1/jobs/{running}")["result"] == direct.json()
