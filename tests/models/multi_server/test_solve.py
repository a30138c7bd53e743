import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from solvers import NoExactMethod, Unstable, erlang_b, erlang_c, solve_multi_server
from solvers.distributions import Deterministic, Exponential, Gamma, Pareto, Uniform
from tests.support.laws import LAWS

FIELDS = [
    "loss_probability",
    "wait_probability",
    "abandon_probability",
    "mean_wait",
    "mean_queue_length",
    "utilization",
]


def numbers(result):
    return [getattr(result, field) for field in FIELDS] + [point.probability for point in result.service_level]


@pytest.mark.parametrize(
    ("servers", "load"), [(1, 1e-9), (7, 7), (300, 100), (10**6, 995_000), (10**6, 1e6), (5000, 1e9)]
)
def test_erlang_b_and_c_against_their_integral(servers, load):
    with mpmath.workdps(40):
        peak, width = max(servers - load, 0), min(mpmath.sqrt(servers), 1 / max(1 - servers / load, 1e-9))
        knots = sorted({max(peak + k * width, 0) for k in (-1e9, -9, -3, 0, 3, 9, 30, 100)})
        loss = 1 / mpmath.quad(lambda x: mpmath.exp(servers * mpmath.log1p(x / load) - x), knots)
        assert erlang_b(servers, load) == pytest.approx(float(loss), rel=1e-11, abs=0)
        if load < servers:
            assert erlang_c(servers, load) == pytest.approx(float(loss / (1 - (1 - loss) * load / servers)), 1e-11, 0)


@pytest.mark.parametrize("impatience", [0, 0.4])
@pytest.mark.parametrize("rate", [0.5, 3, 40])
def test_a_finite_room_against_a_tagged_customers_chain(rate, impatience):
    servers, places, time = 3, 6, 0.8
    counts = np.arange(1, servers + places + 1)
    states = np.cumprod(
        np.append(1, rate / (np.minimum(counts, servers) + impatience * np.maximum(counts - servers, 0)))
    )
    states /= states.sum()
    # State 0 is in service, state j is j-th in line; abandoning leaves the chain.
    moves = servers + impatience * np.arange(places)
    generator = np.diag(moves, -1) - np.diag(np.append(0, moves + impatience))
    start = np.append(states[:servers].sum(), states[servers:-1])
    queue = states[servers:] @ np.arange(places + 1)
    abandon = impatience * queue / rate
    exact = [
        states[-1],
        start[1:].sum(),
        abandon,
        queue / rate / start.sum(),
        queue,
        rate * (start.sum() - abandon) / 3,
    ]
    patience = Exponential(rate=impatience) if impatience else None
    result = solve_multi_server(
        Exponential(rate=rate), Exponential(1), 3, waiting_places=6, patience=patience, times=[time]
    )
    assert_allclose(numbers(result), [*exact, start @ expm(generator * time)[:, 0]], rtol=1e-11)


@pytest.mark.parametrize(("servers", "load", "mean"), [(2, 1e-3, 1), (50, 50, 3), (100, 900, 5), (10**6, 1.01e6, 0.5)])
def test_the_patience_integrals_against_a_long_chain(servers, load, mean):
    system, options = (
        (Exponential(rate=load), Exponential(1), servers),
        {"patience": Exponential(mean), "times": [0, 0.005, 11]},
    )
    one, other = solve_multi_server(*system, **options), solve_multi_server(*system, waiting_places=50_000, **options)
    assert_allclose(numbers(one), numbers(other), rtol=1e-8, atol=1e-100)


def test_constant_patience_in_closed_form():
    # With one server at load 1 the offered wait has an atom, a flat density up to the limit, then an exponential one.
    result = solve_multi_server(Exponential(1), Exponential(1), 1, patience=Deterministic(3), times=[1, 3, 9])
    assert_allclose(numbers(result), [0, 0.8, 0.2, 1.5, 1.5, 0.8, 0.4, 0.8, 0.8], rtol=1e-12)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize(("servers", "load"), [(5, 4), (10**6, 1e6), (10**6, 1e8)])
def test_any_patience_conserves_customers(name, servers, load):
    result = solve_multi_server(Exponential(1 / load), Exponential(1), servers, patience=LAWS[name](2), times=[1e9])
    assert result.accuracy.relative_error < 1e-4
    # The busy servers by Little's law, against their count: a cut Poisson law unless all are busy.
    below = (1 - result.wait_probability) * load * (1 - erlang_b(servers - 1, load))
    assert result.utilization == pytest.approx(result.wait_probability + below / servers, rel=1e-7)
    if load > servers:
        assert result.abandon_probability == pytest.approx(0.99, rel=1e-5)


@pytest.mark.parametrize("places", [0, None])
@pytest.mark.parametrize(("servers", "load"), [(1, 0.5), (10, 7), (10, 6.99), (2000, 1990), (40, 0.1)])
def test_takacs_against_erlang(servers, load, places):
    one, other = (
        solve_multi_server(law, Exponential(load), servers, waiting_places=places, times=[0.3])
        for law in (Gamma(1 + 1e-13, 1), Exponential(1))
    )
    assert_allclose(numbers(one), numbers(other), rtol=1e-9)


def test_one_server_borrows_the_other_models():
    lost = solve_multi_server(Deterministic(1), Uniform(0, 2), 1, waiting_places=0)
    assert lost.loss_probability == pytest.approx(1 / 3)
    waits = solve_multi_server(Exponential(2), Deterministic(1), 1, times=[0])
    assert_allclose(numbers(waits), [0, 0.5, 0, 0.5, 0.25, 0.5, 0.5])
    assert solve_multi_server(Exponential(2), Pareto(1.5, 1), 1).mean_queue_length is None
    buffer = solve_multi_server(Exponential(2), Gamma(1 + 1e-13, 1), 1, waiting_places=1)
    assert_allclose(numbers(buffer), [1 / 7, 2 / 7, 0, 1 / 3, 1 / 7, 3 / 7])


def test_refusals():
    with pytest.raises(Unstable, match="at least 17 servers"):
        solve_multi_server(Exponential(rate=1.6), Exponential(10), 16)
    with pytest.raises(NoExactMethod) as refused:
        solve_multi_server(Exponential(1), Gamma(2.5, 1), 2)
    assert refused.value.remedy == "simulate"
