import numpy as np

from solvers import Station
from solvers.distributions import Deterministic, Exponential, Lognormal

TYPICAL = dict(
    stations=[
        Station("web", Exponential(0.3), 2, {"db": 0.6, "web": 0.1}, Exponential(rate=2.5)),
        Station("db", Exponential(0.2), 1, {"web": 0.5}),
    ]
)
TIERS = [
    Station("web", Exponential(0.3), 4, {"db": 0.7, "users": 0.3}),
    Station("db", Exponential(0.1), 1, {"users": 1}),
]
OTHERS = [
    dict(stations=[Station("users", Deterministic(5), None, {"web": 1}), *TIERS], population=50),
    dict(stations=[Station("users", Exponential(1), 9, {"web": 0.5, "users": 0.5}), *TIERS], population=300),
    dict(
        stations=[
            Station("wire", Lognormal(2, 1.5), None, {"app": 0.9}, Exponential(rate=20)),
            Station("app", Exponential(1), 25, {}, Exponential(rate=2)),
        ]
    ),
]


def random_request(draw):
    rng, count = draw.rng, round(draw.spread(1, 12))
    closed = rng.random() < 0.6
    moves = rng.random((count, count)) * (rng.random((count, count)) < 0.3)
    moves += np.roll(np.eye(count), 1, axis=1) * [[draw.shape((0.3, 1), (0.01, 1))] for _ in range(count)]
    moves *= (1 if closed else rng.uniform(0.2, 0.95, (count, 1))) / moves.sum(axis=1, keepdims=True)
    flows = np.ones(count) if closed else np.linalg.inv(np.eye(count) - moves)[0]
    stations = []
    for index, row in enumerate(moves):
        servers = None if rng.random() < 0.25 else round(draw.spread(1, 200))
        mean = draw.shape((0.1, 10), (1e-3, 1e3)) if closed else (servers or 30) * draw.stable_load() / flows[index]
        onward = {f"s{other}": float(chance) for other, chance in enumerate(row) if chance}
        service = draw.law(mean, "exponential" if servers else None)
        stations.append({"name": f"s{index}", "service": service, "servers": servers, "next": onward})
    if closed:
        return {"stations": stations, "population": round(draw.spread(1, 10_000))}
    return {"stations": [stations[0] | {"interarrival": draw.law(1.0, "exponential")}, *stations[1:]]}


def identities(request, result):
    for given, found in zip(request["stations"], result["stations"], strict=True):
        inflow = sum(
            other["throughput"] * source.next.get(given.name, 0)
            for source, other in zip(request["stations"], result["stations"], strict=True)
        )
        yield found["throughput"], inflow + (1 / given.interarrival.mean if given.interarrival else 0)
        if given.servers is None:
            yield found["mean_response"], given.service.mean
    if request["population"]:
        yield (
            result["throughput"] * (result["mean_response"] + result["stations"][0]["mean_response"]),
            request["population"],
        )
