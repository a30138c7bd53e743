"""The laws of the wait, the response and the count, each method against another."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from solvers import NoExactMethod, Unstable, solve_multi_server, solve_waiting_time
from solvers.distributions import (
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    Hyperexponential,
    Lognormal,
    Mixture,
    Uniform,
)
from solvers.models.multi_server.phase_type import PhaseQueue
from tests.support.queues import numbers

ASKED = {"times": [0, 0.4, 6], "quantiles": [0.3, 0.99], "pmf_length": 14}


def disguised(law):
    """The same to 1e-12, but with no phases."""
    return Mixture([each.weight for each in law.phases], [Gamma(each.count + 1e-12, each.mean) for each in law.phases])


def assert_same(one, other, worst=1e-4):
    assert one.accuracy.method != other.accuracy.method or one.accuracy != other.accuracy
    stated = one.accuracy.relative_error + other.accuracy.relative_error
    assert stated < worst
    assert_allclose(*np.maximum([numbers(one), numbers(other)], 1e-12), rtol=stated + 1e-10)


@pytest.mark.parametrize(
    ("servers", "load", "places"), [(1, 0.5, 1), (3, 2, 6), (3, 30, 200), (500, 520, 40), (10, 1, 3000)]
)
def test_movaghars_integrals_against_the_chain(servers, load, places):
    one, other = (
        solve_multi_server(
            Exponential(rate=load), Exponential(1), servers, waiting_places=places, patience=patience, **ASKED
        )
        for patience in (disguised(Exponential(2)), Exponential(2))
    )
    assert_same(one, other, 1e-8)


@pytest.mark.parametrize(
    ("load", "places", "patience"), [(2, 6, None), (9, 40, None), (3, None, 2), (40, None, 1), (5, 8, 0.3)]
)
@pytest.mark.parametrize("servers", [1, 4])
def test_the_offered_wait_against_the_chain_of_phases(servers, load, places, patience, monkeypatch):
    def solve():
        limits = {"waiting_places": places, "patience": patience and Exponential(patience)}
        return solve_multi_server(Exponential(rate=load), Exponential(1), servers, **limits, **ASKED)

    integrals = solve()
    monkeypatch.setattr("solvers.models.multi_server.solve.BirthDeath", PhaseQueue)
    assert_same(integrals, solve(), 1e-8)


@pytest.mark.parametrize("places", [0, None])
@pytest.mark.parametrize(("servers", "load"), [(1, 0.6), (6, 0.2), (6, 5.9), (60, 9)])
@pytest.mark.parametrize("gaps", [Erlang(4, 1), Hyperexponential([0.9, 0.1], [0.2, 8.2])])
def test_takacs_against_the_chain_of_phases(gaps, servers, load, places, monkeypatch):
    takacs = solve_multi_server(gaps, Exponential(load), servers, waiting_places=places, **ASKED)
    monkeypatch.setattr("solvers.models.multi_server.solve.Renewal", PhaseQueue)
    assert_same(takacs, solve_multi_server(gaps, Exponential(load), servers, waiting_places=places, **ASKED), 1e-7)


@pytest.mark.parametrize("service", [Erlang(3, 1), Hyperexponential([0.8, 0.2], [0.5, 3])])
@pytest.mark.parametrize(
    ("gaps", "places"), [(Exponential(3), 1), (Exponential(0.8), 12), (Exponential(1.4), None), (Erlang(2, 1.4), None)]
)
def test_one_server_with_any_law_against_the_chain_of_phases(gaps, service, places, monkeypatch):
    general = solve_multi_server(gaps, disguised(service), 1, waiting_places=places, **ASKED)
    monkeypatch.setattr("solvers.models.multi_server.solve._method", PhaseQueue)
    assert_same(general, solve_multi_server(gaps, service, 1, waiting_places=places, **ASKED))


@pytest.mark.parametrize("load", [1e-5, 0.6, 0.999])
def test_constant_service_on_one_server_against_pollaczek_and_khinchine(load):
    system, asked = (Exponential(rate=load), Deterministic(1)), {"times": [0.5, 1, 2, 2.5], "quantiles": [0.99]}
    many, one = solve_multi_server(*system, 1, **asked), solve_waiting_time(*system, **asked)
    found = [many.mean_wait, many.wait_quantiles[0].time, *(p.probability for p in many.response_tail)]
    known = [one.mean_wait, one.wait_quantiles[0].time, *(p.probability for p in one.response_tail)]
    assert_allclose(found, known, rtol=one.accuracy.relative_error)


@pytest.mark.parametrize(("servers", "load"), [(2, 0.01), (7, 6.5), (200, 190), (200, 90), (10**6, 998_000)])
def test_constant_service_against_spitzers_series(servers, load):
    # With N Poisson of mean n · load: E Q = Σ E(N − nc)⁺ / n, and P(Q = 0) = exp(−Σ P(N > nc) / n).
    queue = crossing = 0.0
    for n in range(1, int(90 * servers / (servers - load) ** 2) + 20):
        with mpmath.workdps(30):
            mean = n * mpmath.mpf(load)
            at = float(mpmath.exp(n * servers * mpmath.log(mean) - mean - mpmath.loggamma(n * servers + 1)))
        surplus = np.arange(1, 12 * int(np.sqrt(n * servers)) + 40)
        chances = at * np.cumprod(n * load / (n * servers + surplus))
        queue, crossing = queue + chances @ surplus / n, crossing + chances.sum() / n
    result = solve_multi_server(Exponential(rate=load), Deterministic(1), servers, pmf_length=min(servers + 1, 300))
    assert result.mean_queue_length == pytest.approx(queue, rel=result.accuracy.relative_error, abs=0)
    if servers < 300:
        assert sum(result.state_probabilities) == pytest.approx(np.exp(-crossing), rel=1e-10)
        assert sum(result.state_probabilities[:-1]) + result.wait_probability == pytest.approx(1, rel=1e-10)


@pytest.mark.parametrize("impatience", [0, 0.6])
def test_slowdown_against_a_chain_of_those_ahead_and_behind(impatience):
    servers, places, rate, factors, time = 3, 4, 2.0, np.array([0.8, 1.3, 2.1]), 3.0
    counts = np.arange(1, servers + places + 1)
    busy = np.minimum(counts, servers)
    own = 1 / factors[busy - 1]
    states = np.cumprod(np.append(1, rate / (busy * own + impatience * (counts - busy))))
    states /= states.sum()
    # One customer's state is its place in line, 0 in service, and the number in the system.
    index = {state: k for k, state in enumerate((p, n) for n in counts for p in range(max(n - servers, 0) + 1))}
    generator, done = np.zeros((len(index), len(index))), np.zeros(len(index))
    for (place, n), k in index.items():
        line, moves = n - busy[n - 1], [((place, n + 1), rate)]
        if place:
            moves += [
                ((place - 1, n - 1), servers * own[-1] + impatience * (place - 1)),
                ((place, n - 1), impatience * (line - place)),
            ]
        else:
            moves, done[k] = [*moves, ((0, n - 1), (busy[n - 1] - 1) * own[n - 1] + impatience * line)], own[n - 1]
        for target, speed in moves:
            generator[k, index.get(target, k)] += speed
        generator[k, k] -= generator[k].sum() + (impatience if place else done[k])
    start = np.zeros(len(index))
    start[[index[max(n - servers, 0), n] for n in counts]] = states[:-1]
    served = np.linalg.solve(-generator, done)

    limits = {"waiting_places": places, "patience": Exponential(rate=impatience) if impatience else None}
    result = solve_multi_server(
        Exponential(rate=rate), Exponential(1), 3, slowdown=factors, times=[time], pmf_length=99, **limits
    )
    assert_allclose(result.state_probabilities, states, rtol=1e-12)
    assert result.response_tail[0].probability == pytest.approx(
        start @ expm(generator * time) @ served / (start @ served), rel=1e-11
    )
    assert result.mean_response == pytest.approx(
        start @ np.linalg.solve(-generator, served) / (start @ served), rel=1e-11
    )


def test_what_slowdown_cannot_do():
    with pytest.raises(Unstable, match="below 2,"):
        solve_multi_server(Exponential(1), Exponential(3), 4, slowdown=[1, 2])
    with pytest.raises(NoExactMethod):
        solve_multi_server(Exponential(1), Erlang(2, 1), 4, slowdown=[1, 2])
    result = solve_multi_server(Exponential(1), Exponential(3), 4, slowdown=[1, 2], patience=Uniform(0, 4), times=[1])
    assert (result.response_tail, [notice.field for notice in result.warnings]) == (None, ["response_tail"])


def test_no_slowing_and_groups_of_one_change_nothing():
    system = Exponential(1), Erlang(2, 2), 3
    assert solve_multi_server(*system, slowdown=[1, 1, 1, 9], group_size_pmf=[0, 1]) == solve_multi_server(*system)


def test_a_curve_that_cannot_be_had_costs_nothing_else():
    system = Exponential(0.5), Lognormal(1, 1), 1
    plain, asked = (solve_multi_server(*system, waiting_places=50_000, times=times) for times in ([], [1e4]))
    assert asked.service_level is asked.response_tail is None
    assert asked.loss_probability == plain.loss_probability
    assert asked.accuracy.relative_error < 1.1 * plain.accuracy.relative_error
