"""The service lost when a newcomer to a full system pushes someone out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from solvers.core.errors import NoExactMethod
from solvers.core.results import Notices, Point, Solution, checked_times, curve, probabilities, probability
from solvers.distributions import Distribution
from solvers.distributions.traffic import MOST_POISSON_SERVERS, offered_load, require_servers
from solvers.models.displacement.poisson import PoissonDisplacement
from solvers.models.displacement.renewal import renewal_displacement
from solvers.models.multi_server.takacs import MOST_SERVERS
from solvers.numerics.arrays import EPSILON
from solvers.numerics.convergence import ORDERS, accuracy, refine

Value = TypeVar("Value")


@dataclass(frozen=True)
class ByRule(Generic[Value]):
    oldest: Value | None
    least_remaining: Value
    conditional: Value


@dataclass(frozen=True, kw_only=True)
class Displacement(Solution):
    all_busy_probability: float | None
    efficiency: ByRule[float]
    lost_work_fraction: ByRule[float]
    lost_service_tail: ByRule[list[Point]]
    unlimited_busy_pmf: list[float]
    remaining_service_tail: list[Point]


def solve_displacement(
    interarrival: Distribution,
    service: Distribution,
    servers: int,
    *,
    times: Sequence[float] = (),
    rank: int | None = None,
    pmf_length: int = 256,
) -> Displacement:
    """GI/M/m/0 under three displacement rules, and M/G/m/0 under the two that look at remaining work.

    With N the number busy before an arrival in the unlimited system, `conditional` loses the share
    E[(N − m + 1)⁺ / (N + 1)] of the work, `least_remaining` the like mean over the survivors of one gap, and
    `oldest` Takács's loss probability. The source's alternating sums fail in doubles near 20 servers, so the
    law of N comes from a recursion in positive terms.

    Source: Shanbhag, On congestion systems with negative exponential desired service time distributions (1966).
    """
    load, at = offered_load(interarrival, service), checked_times(times)
    rank = servers if rank is None else rank
    for count in (servers, rank):
        require_servers(count, MOST_POISSON_SERVERS if interarrival.is_exponential else MOST_SERVERS)
    if interarrival.is_exponential:
        method, model = "Poisson counts", PoissonDisplacement(service, 1 / interarrival.mean, servers, at)
        values, error = refine(lambda order: model.values(rank, pmf_length, order), ORDERS[:3])
        size = math.sqrt(max(servers, rank)) * 40 + pmf_length
    elif service.is_exponential:
        method, rate = "thinning recursion", 1 / service.mean
        values, error = refine(
            lambda order: renewal_displacement(interarrival, rate, servers, rank, at, pmf_length, order), ORDERS[:3]
        )
        size = 8 * max(values["states"], servers)
    else:
        raise NoExactMethod(
            "Displacement is solved exactly if interarrival or service is exponential. Use /v1/displacement/simulate."
        )
    notices = Notices()
    if values["all_busy"] is None:
        for name in ("all_busy_probability", "Each result for the rule oldest"):
            notices.unavailable(name, "it needs exponential service, or /v1/displacement/simulate")

    def by_rule(name: str, convert: Callable[[Any], Value]) -> ByRule[Value]:
        oldest, least, conditional = (values[f"{name}.{rule}"] for rule in ("oldest", "least_remaining", "conditional"))
        return ByRule(None if oldest is None else convert(oldest), convert(least), convert(conditional))

    return Displacement(
        offered_load=load,
        all_busy_probability=None if values["all_busy"] is None else probability(values["all_busy"]),
        efficiency=by_rule("efficiency", probability),
        lost_work_fraction=by_rule("lost", probability),
        lost_service_tail=by_rule("tail", lambda tail: curve(at, tail)),
        unlimited_busy_pmf=probabilities(values["busy"]),
        remaining_service_tail=curve(at, values["remaining"]),
        accuracy=accuracy(method, error + 16 * EPSILON * size, notices),
        warnings=notices,
    )
