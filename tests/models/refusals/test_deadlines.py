import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from solvers import LimitExceeded, MaxSojourn, MaxWait, solve_finite_buffer, solve_multi_server, solve_refusals
from solvers.distributions import Deterministic, Empirical, Exponential, Gamma, Lognormal, Lomax, Uniform
from tests.support.laws import LAWS


def close(value, *results):
    stated = sum(result.accuracy.relative_error for result in results)
    assert stated < 1e-4
    return pytest.approx(value, rel=stated, abs=0)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize(("load", "limit"), [(0.01, 3), (0.9, 0.05), (1, 40), (6, 2)])
def test_with_exponential_service_a_bound_on_the_wait_is_patience(name, load, limit):
    system = Exponential(rate=load), Exponential(1)
    result = solve_refusals(*system, MaxWait(LAWS[name](limit)))
    impatient = solve_multi_server(*system, 1, patience=LAWS[name](limit))
    assert result.loss_probability == close(impatient.abandon_probability, result, impatient)


@pytest.mark.parametrize(("load", "places"), [(0.3, 1), (0.5, 40), (1.2, 7), (20, 4)])
@pytest.mark.parametrize("unit", [1e-9, 0.1])
def test_with_constant_times_both_bounds_are_a_finite_buffer(load, places, unit):
    system = Exponential(unit / load), Deterministic(unit)
    buffer = solve_finite_buffer(*system, places)
    for rule in (MaxWait(Deterministic(places * unit)), MaxSojourn(Deterministic((places + 1) * unit))):
        result = solve_refusals(*system, rule)
        for field in ("losses_per_busy_period", "served_per_busy_period", "mean_busy_period", "loss_probability"):
            assert getattr(result, field) == close(getattr(buffer, field), result, buffer), field


@pytest.mark.parametrize("name", LAWS)
def test_a_bound_on_the_wait_loses_one_customer_at_load_one(name):
    result = solve_refusals(Exponential(2), LAWS[name](2), MaxWait(Lomax(1.5, 5)))
    assert result.losses_per_busy_period == close(1, result)


@pytest.mark.parametrize("limit", [Gamma(3, 2), Lognormal(5, 1), Uniform(1, 4), Lomax(1.5, 0.5)])
@pytest.mark.parametrize("load", [0.4, 2.5])
def test_a_bound_on_the_sojourn_against_its_differential_equation(limit, load):
    # With exponential service a job from x is in time with a chance a(x), and a′ = a − P(limit > x).
    options = {"rtol": 1e-11, "atol": 1e-14, "method": "DOP853", "dense_output": True}
    in_time = solve_ivp(lambda x, a: a - limit.sf(x), (200, 0), [float(limit.sf(200))], **options).sol

    def slopes(x, state):
        chance = in_time(x)[0]
        found = load * (math.exp(-x) + chance * state[0])
        return [found - state[0], found * chance, found * (1 - chance)]

    _, served, lost = solve_ivp(slopes, (0, 150), np.zeros(3), **options).y[:, -1]
    result = solve_refusals(Exponential(rate=load), Exponential(1), MaxSojourn(limit))
    assert result.served_per_busy_period == close(1 + served, result)
    assert result.losses_per_busy_period == close(lost, result)


def test_deep_overload():
    system = Exponential(rate=100), Gamma(2, 1)
    for limit in (12, 1e6):
        result = solve_refusals(*system, MaxWait(Deterministic(limit)))
        assert (result.served_per_busy_period, result.loss_probability) == (None, close(0.99, result))
    with pytest.raises(LimitExceeded, match="shorter limit"):
        solve_refusals(*system, MaxSojourn(Deterministic(1e6)))


def test_a_limit_that_is_never_reached():
    result = solve_refusals(Exponential(2), Gamma(2, 1), MaxWait(Deterministic(1e9)))
    assert (result.loss_probability, result.served_per_busy_period) == (0, close(2, result))


def test_two_services_that_fill_the_limit_off_the_lattice_against_the_same_on_it():
    samples = np.array([16, 17, 9, 8, 13, 12, 16, 3, 2, 13, 21, 18]) / 32
    nudged = samples * (1 + 1e-9 * np.sin(np.arange(12)))
    on, off = (
        solve_refusals(Exponential(1), Empirical(x), MaxSojourn(Deterministic(39 / 32))) for x in (samples, nudged)
    )
    assert off.losses_per_busy_period == close(on.losses_per_busy_period, on, off)
