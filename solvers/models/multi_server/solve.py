"""Many servers and one queue."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from scipy import special

from solvers.core.checks import checked_times, whole
from solvers.core.errors import NoExactMethod, Remedy
from solvers.core.results import Notices, Point, Solution, curve, probability
from solvers.distributions import Distribution
from solvers.distributions.base import checked_law
from solvers.distributions.traffic import MOST_POISSON_SERVERS, offered_load, require_servers, require_stable
from solvers.models.admission.solve import admission_load, count_admissions
from solvers.models.finite_buffer.solve import solve_finite_buffer
from solvers.models.multi_server import erlang
from solvers.models.multi_server.patience import Impatient
from solvers.models.multi_server.renewal import renewal_delay, renewal_loss
from solvers.models.multi_server.shares import Shares, no_waiting
from solvers.models.multi_server.takacs import MOST_SERVERS
from solvers.models.waiting_time.solve import solve_waiting_time
from solvers.numerics.arrays import EPSILON, Array, floats
from solvers.numerics.convergence import ORDERS, ROUGH_TARGET, Attempt, accuracy, refine


@dataclass(frozen=True, kw_only=True)
class MultiServer(Solution):
    loss_probability: float
    wait_probability: float
    abandon_probability: float
    service_level: list[Point] | None
    mean_wait: float | None
    mean_queue_length: float | None
    utilization: float


def solve_multi_server(
    interarrival: Distribution,
    service: Distribution,
    servers: int,
    *,
    waiting_places: int | None = None,
    patience: Distribution | None = None,
    times: Sequence[float] = (),
) -> MultiServer:
    """First come, first served, with an optional limit on the room and on each customer's patience.

    Exact for M/G/c/c (Erlang B), M/M/c (Erlang C), M/M/c/K with or without exponential patience (a birth and death
    chain), M/M/c with any patience (Erlang A; Baccelli and Hebuterne), and GI/M/c and GI/M/c/c (Takács). With one
    server and no patience, also M/G/1/K, GI/G/1/0 and GI/G/1. Everything is summed in logarithms, near the mode.

    Parameters
    ----------
    interarrival, service : Distribution
        The time between arrivals and the service time, in one unit.
    servers : int
        The number of servers.
    waiting_places : int, optional
        The size of the waiting room. Absent is unlimited.
    patience : Distribution, optional
        How long a customer waits before abandoning. Absent is for ever.
    times : sequence of float
        Where to evaluate `service_level`.

    Returns
    -------
    MultiServer
        The shares of arrivals that are lost, wait and abandon, and the mean wait.

    Examples
    --------
    >>> from solvers.distributions import Exponential
    >>> result = solve_multi_server(Exponential(mean=18), Exponential(mean=180), servers=14, times=[20])
    >>> round(result.service_level[0].probability, 5)
    0.88835
    """
    load, at = offered_load(interarrival, service), checked_times(times)
    servers = require_servers(servers, MOST_POISSON_SERVERS)
    waiting_places = None if waiting_places is None else whole("waiting_places", waiting_places)
    patience = None if patience is None else checked_law("patience", patience)
    if waiting_places is None and patience is None:
        require_stable(load, servers)
    patience = None if waiting_places == 0 else patience
    if interarrival.is_exponential and (service.is_exponential or waiting_places == 0):
        attempt = _markovian(load, 1 / service.mean, servers, waiting_places, patience, at)
    elif service.is_exponential and not waiting_places and patience is None:
        attempt = _renewal(interarrival, load, 1 / service.mean, servers, waiting_places, at)
    else:
        attempt = _one_server(interarrival, service, waiting_places, at) if servers == 1 and not patience else None
    if attempt is None:
        raise NoExactMethod(
            "Exact answers cover M/M/c/K with exponential or no patience, M/M/c with any patience, M/G/c/c, GI/M/c "
            "and GI/M/c/c; and with one server M/G/1/K, GI/G/1/0 and GI/G/1.",
            remedy=Remedy.SIMULATE,
        )
    values = attempt.values
    notices, wait, level = Notices(), values.mean_wait, values.service_level
    if wait is None:
        for name in ("mean_wait", "mean_queue_length"):
            notices.infinite(name, "the service time has no finite variance")
    if level is None:
        notices.unavailable("service_level", "M/G/1/K has no exact one", Remedy.SIMULATE)
    return MultiServer(
        offered_load=load,
        loss_probability=probability(values.loss),
        wait_probability=probability(values.waiting),
        abandon_probability=probability(values.abandon),
        service_level=None if level is None else curve(at, level),
        mean_wait=wait,
        mean_queue_length=None if wait is None else wait * values.entering / interarrival.mean,
        utilization=probability(load * values.served / servers),
        accuracy=accuracy(attempt.method, attempt.error, notices, ROUGH_TARGET),
        warnings=notices,
    )


def _markovian(
    load: float, rate: float, servers: int, places: int | None, patience: Distribution | None, times: Array
) -> Attempt[Shares] | None:
    # Rounding in the load is magnified by its distance from the number of servers, up to where results underflow.
    rounding = 16 * EPSILON * (10 + min(abs(servers - load), 40 * math.sqrt(servers) + 700))
    if places == 0:
        odds = erlang.log_free_odds(servers, load)
        return Attempt("Erlang B", no_waiting(float(special.expit(-odds)), float(special.expit(odds)), times), rounding)
    if places is None and patience is None:
        rounding += 16 * EPSILON * servers / (servers - load)
        return Attempt("Erlang C", erlang.unlimited_room(servers, load, rate, times), rounding)
    if places is None and patience is not None:
        model = Impatient(servers, load, rate, patience, times)
        values, error = refine(model.values, ORDERS)
        return Attempt("Baccelli–Hebuterne integrals", values, error + model.rounding + rounding)
    if places is None or not (patience is None or patience.is_exponential):
        return None
    values = erlang.finite_room(servers, load, rate, places, 1 / patience.mean if patience else 0.0, times)
    return Attempt(
        "birth and death chain", values, rounding + 16 * EPSILON * places * (math.sqrt(places) if len(times) else 1)
    )


def _renewal(
    interarrival: Distribution, load: float, rate: float, servers: int, places: int | None, times: Array
) -> Attempt[Shares]:
    require_servers(servers, MOST_SERVERS)
    rounding = 256 * EPSILON * servers  # each server adds a logarithm of a few hundred to a running sum
    if places == 0:
        values, error = refine(lambda order: renewal_loss(interarrival, rate, servers, times, order), ORDERS)
    else:
        values, error = refine(lambda order: renewal_delay(interarrival, rate, servers, load, times, order), ORDERS)
        rounding /= min(servers - load, 1.0) * min(interarrival.tail_index - 1, 1.0)
    return Attempt("Takács's formula", values, error + rounding)


def _one_server(
    interarrival: Distribution, service: Distribution, places: int | None, times: Array
) -> Attempt[Shares] | None:
    if places is None:
        wait = solve_waiting_time(interarrival, service, times=times.tolist())
        tails = floats([point.probability for point in wait.wait_tail])
        values = Shares(waiting=wait.wait_probability, mean_wait=wait.mean_wait, service_level=1 - tails)
        # A tail near 1 leaves its complement fewer digits.
        magnified = max(1.0, float((tails / (1 - tails + EPSILON)).max(initial=0.0)))
        return Attempt(wait.accuracy.method, values, wait.accuracy.relative_error * magnified)
    if places == 0:
        admission_load(interarrival, service)
        counted = count_admissions(interarrival, service, 2, lambda counts: counts.eta)
        eta = max(counted.values, 0.0)
        return Attempt(counted.method, no_waiting(eta / (1 + eta), 1 / (1 + eta), times), counted.error)
    if not interarrival.is_exponential:
        return None
    buffer = solve_finite_buffer(interarrival, service, places, pmf_length=1)
    values = no_waiting(buffer.loss_probability, buffer.throughput * interarrival.mean, times)
    values = replace(values, waiting=buffer.wait_probability, mean_wait=buffer.mean_wait)
    values = replace(values, service_level=None) if len(times) else values
    return Attempt(buffer.accuracy.method, values, buffer.accuracy.relative_error)
