import asyncio
import itertools
import json
import shutil
import signal
import ssl
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from schemas.models.finite_buffer import FiniteBufferRequest
from service.cache import layered, shared
from solvers import solve_finite_buffer
from solvers.distributions import Exponential, Gamma
from tests.support.processes import Server, Store, eventually
from tests.support.requests import buffer_request

ROUTE = "/v1/finite-buffer"
HIT, MISS = "sojourn; hit", "sojourn; fwd=miss"
PLACES = itertools.count(1)


@pytest.fixture(scope="module")
def redis():
    with Store() as running:
        yield running


@pytest.fixture(scope="module")
def forgetful(redis):
    """With no memory cache, every hit comes from Redis."""
    with Server(redis_url=redis.url, cache_memory_mb=0) as running:
        yield running


def ask(server, places):
    """Check the answer against the solver, and return the cache status."""
    response = server.post(ROUTE, json=buffer_request(places=places))
    right = solve_finite_buffer(Exponential(rate=0.5), Gamma(2, 1), places)
    assert response.json()["loss_probability"] == right.loss_probability
    return response.headers["cache-status"]


def caches(server):
    places = next(PLACES)
    return [ask(server, places), ask(server, places)] == [MISS, HIT]


def test_order_number_type_and_defaults_do_not_matter(server):
    first = server.post(ROUTE, json=buffer_request(rate=2, places=77))
    body = '{"pmf_length": 256, "waiting_places": 77.0, "service": {"mean": 1.0, "shape": 2e0, "type": "gamma"},'
    second = server.post(ROUTE, content=body + '"interarrival": {"rate": 2.0, "type": "exponential"}}')
    assert [first.headers["cache-status"], second.headers["cache-status"]] == [MISS, HIT]
    assert first.content == second.content


def test_keys_hold_the_route_and_the_solver_version(monkeypatch):
    request = FiniteBufferRequest.model_validate(buffer_request())
    keys = {layered.cache_key("a", request), layered.cache_key("b", request)}
    monkeypatch.setattr(layered, "solver_version", lambda: "next")
    assert len(keys | {layered.cache_key("a", request)}) == 3


def test_the_memory_cache_is_bounded_and_keeps_the_newest():
    async def fill():
        async def compute():
            return b"x" * 1000

        cache = layered.Cache(10_000, 60, None)
        for key in range(50):
            await cache.fetch(str(key), compute)
        return [key for key in range(50) if cache.peek(str(key))]

    assert asyncio.run(fill()) == list(range(43, 50))


def test_requests_that_arrive_together_are_solved_once(server):
    body = buffer_request(places=30_000, service={"type": "pareto", "shape": 1.5, "mean": 1})
    with ThreadPoolExecutor(12) as pool:
        statuses = list(pool.map(lambda _: server.post(ROUTE, json=body).headers["cache-status"], range(12)))
    assert sorted(statuses) == [MISS] + [HIT] * 11


def test_processes_that_share_redis_solve_once(store):
    solves = []

    async def compute():
        solves.append(1)
        await asyncio.sleep(1.3 * shared.LEASE)
        return b"{}"

    async def race():
        layers = [shared.SharedCache(store.url, 60) for _ in range(3)]
        for layer in layers:
            while not await layer.is_up():
                await asyncio.sleep(0.05)
        answers = await asyncio.gather(*(layer.fetch("key", compute) for layer in layers))
        await asyncio.gather(*(layer.close() for layer in layers))
        return answers

    assert sorted(asyncio.run(race())) == [(b"{}", False), (b"{}", True), (b"{}", True)]
    assert len(solves) == 1


def stored_key(server, redis, places):
    def stored():
        redis.client.flushdb()
        cached = [ask(server, places), ask(server, places)] == [MISS, HIT]
        return cached and [key for key in redis.client.scan_iter() if not key.endswith(b":lease")]

    (key,) = eventually(stored)
    return key


def test_entries_are_json_and_expire(forgetful, redis):
    key = stored_key(forgetful, redis, next(PLACES))
    assert "loss_probability" in json.loads(redis.client.get(key))["answer"]
    assert 0 < redis.client.ttl(key) <= 3600


@pytest.mark.parametrize("damage", ["garbage", "another number", "another type"])
def test_a_corrupt_entry_is_solved_again_and_replaced(forgetful, redis, damage):
    places = next(PLACES)
    key = stored_key(forgetful, redis, places)
    entry = redis.client.getdel(key)
    redis.client.set(key + b":lease", b"garbage that never expires")
    if damage == "another type":
        redis.client.lpush(key, entry)
    else:
        redis.client.set(key, b"\xff{" if damage == "garbage" else entry.replace(b'ity":', b'ity":1'))
    assert ask(forgetful, places) == MISS
    eventually(lambda: redis.client.type(key) == b"string" and redis.client.get(key) == entry)


@pytest.mark.parametrize("fault", ["dead", "frozen", "full"])
def test_solves_outlast_a_fault_and_caching_resumes(forgetful, redis, fault):
    start, end = {
        "dead": (redis.kill, redis.start),
        "frozen": (lambda: redis.signal(signal.SIGSTOP), lambda: redis.signal(signal.SIGCONT)),
        "full": (lambda: redis.client.config_set("maxmemory", 1), lambda: redis.client.config_set("maxmemory", 0)),
    }[fault]
    eventually(lambda: caches(forgetful))
    start()
    try:
        assert not any(caches(forgetful) for _ in range(5))
        assert forgetful.get("/readyz").json()["store"] == ("full" if fault == "full" else "down")
    finally:
        end()
    eventually(lambda: caches(forgetful))


def test_the_same_bytes_on_another_route_are_another_request(server):
    body = json.dumps(
        {"interarrival": {"type": "exponential", "rate": 0.37}, "service": {"type": "exponential", "mean": 1}}
    )
    routes = ["/v1/waiting-time", "/v1/admission"]
    first, again = ([server.post(route, content=body) for route in routes] for _ in range(2))
    assert [each.headers["cache-status"] for each in first + again] == [MISS, MISS, HIT, HIT]
    assert first[0].content == again[0].content != again[1].content == first[1].content
    assert again[0].headers["content-type"] == "application/json"


def test_a_burst_over_a_slow_tls_handshake_still_uses_the_cache(store, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("needs openssl to make a certificate")
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=store -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, key)

    async def copy(reader, writer):
        with closing(writer):
            while data := await reader.read(2**16):
                writer.write(data)

    async def relay(reader, writer):
        await asyncio.sleep(0.15)
        replies, commands = await asyncio.open_unix_connection(store.url.removeprefix("unix://"))
        await asyncio.gather(copy(reader, commands), copy(replies, writer), return_exceptions=True)

    async def burst():
        async with await asyncio.start_server(relay, "127.0.0.1", ssl=context) as proxy:
            url = f"rediss://127.0.0.1:{proxy.sockets[0].getsockname()[1]}?ssl_ca_certs={certificate}"
            layer = shared.SharedCache(url, 60)
            async with asyncio.timeout(15):
                while not await layer.is_up():
                    await asyncio.sleep(0.05)
            found = await asyncio.gather(*(layer.get("key") for _ in range(100)))
            await layer.close()
            return found

    store.client.set("key", shared.entry("key", b"{}"))
    assert asyncio.run(burst()) == [b"{}"] * 100
