import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from solvers import NoExactMethod, solve_finite_buffer
from solvers.distributions import Deterministic, Empirical, Exponential, Gamma, Lognormal, Pareto, Weibull
from tests.support.laws import LAWS


def solve(load, service, places, **options):
    return solve_finite_buffer(Exponential(service.mean / load), service, places, **options)


@pytest.mark.parametrize("service", [Exponential(1), Weibull(1, 1)], ids=["closed form", "quadrature"])
@pytest.mark.parametrize("places", [0, 1, 2, 70, 5000])
@pytest.mark.parametrize("load", [1e-6, 0.5, 1 - 1e-7, 1.01, 30, 1e6])
def test_exponential_service_against_the_geometric_law(load, places, service):
    result = solve(load, service, places)
    with mpmath.workdps(40):
        rho = mpmath.mpf(result.offered_load)
        empty = (1 - rho) / (1 - rho ** (places + 2))
        loss = float(mpmath.log(empty * rho ** (places + 1)))
        number = float(rho / (1 - rho) - (places + 2) * rho ** (places + 2) / (1 - rho ** (places + 2)))
    stated = result.accuracy.relative_error
    assert stated < 1e-8
    assert result.log10_loss_probability * math.log(10) == pytest.approx(loss, abs=stated * max(1, -loss / 700))
    assert result.mean_number_in_system == pytest.approx(number, rel=stated, abs=0)


@pytest.mark.parametrize(("service", "load"), [(Deterministic(1), 0.2), (Pareto(2.5, 1), 0.6), (Pareto(1.1, 1), 3)])
def test_against_the_papers_recursion_in_many_digits(service, load):
    places = 40
    with mpmath.workdps(120):
        rate = mpmath.mpf(load)
        if service.has_density:
            shape = mpmath.mpf(service.shape)
            least = rate * (shape - 1) / shape
            a = [shape * least**shape * mpmath.gammainc(k - shape, least) / mpmath.fac(k) for k in range(places)]
        else:
            a = [mpmath.exp(-rate) * rate**k / mpmath.fac(k) for k in range(places)]
        served = [mpmath.mpf(1)]
        for n in range(places):
            served.append((served[n] - sum(a[i] * served[n - i + 1] for i in range(1, n + 1))) / a[0])
        lost = float(1 + (rate - 1) * served[-1])
    result = solve(load, service, places)
    assert result.served_per_busy_period == pytest.approx(float(served[-1]), rel=1e-11)
    assert result.losses_per_busy_period == pytest.approx(lost, rel=1e-11, abs=0)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("places", [0, 3, 400])
def test_load_one_loses_one_customer_a_busy_period(name, places):
    result = solve(1, LAWS[name](0.1), places)
    assert result.losses_per_busy_period == pytest.approx(1, rel=1e-9)
    assert (result.asymptotic.regime, result.asymptotic.losses_per_busy_period) == ("critical", 1)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("load", [1e-6, 0.7, 1.3, 2000])
def test_balance_and_the_time_unit(name, load):
    result, other = (solve(load, LAWS[name](unit), 60) for unit in (1, 1e-9))
    assert result.state_probabilities @ np.arange(62) == pytest.approx(
        result.throughput * (result.mean_wait + 1), rel=1e-9
    )
    assert result.utilization == pytest.approx(sum(result.state_probabilities[1:]), rel=1e-9)
    assert result.accuracy.relative_error < 1e-8
    assert other.log10_loss_probability == pytest.approx(result.log10_loss_probability, rel=1e-9)
    assert other.mean_wait == pytest.approx(result.mean_wait * 1e-9, rel=1e-9, abs=0)


def test_theorems_one_and_two_are_the_limits():
    far = solve(1.2, Lognormal(1, 1), 300)
    assert far.asymptotic.losses_per_busy_period == pytest.approx(far.losses_per_busy_period, rel=1e-9)
    near = solve(1.0001, Gamma(2, 1), 10_000)
    assert near.asymptotic.near_critical_losses == pytest.approx(near.losses_per_busy_period, rel=1e-3)


def test_overflow_is_null_with_a_warning_and_a_logarithm():
    result = solve(1000, Deterministic(1), 50_000)
    assert result.losses_per_busy_period is None
    assert any(notice.field == "losses_per_busy_period" for notice in result.warnings)
    assert result.log10_losses_per_busy_period == pytest.approx((50_000 * 1000 + math.log(999)) / math.log(10))
    assert result.loss_probability == pytest.approx(0.999, rel=1e-10)


def test_a_long_buffer_with_many_samples_reaches_pollaczek_khinchine():
    service = Empirical(np.random.default_rng(3).lognormal(size=100_000))
    result = solve(0.9, service, 50_000, pmf_length=3)
    assert result.mean_wait == pytest.approx(0.9 * service.moment(2) / service.mean / 0.2, rel=1e-9)
    assert_allclose(result.state_probabilities[0], 0.1, rtol=1e-9)
    assert len(result.state_probabilities) == 3


def test_other_arrivals_are_refused():
    with pytest.raises(NoExactMethod, match="Poisson"):
        solve_finite_buffer(Deterministic(1), Exponential(1), 3)
