import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose

from solvers import LimitExceeded, NoExactMethod, solve_displacement
from solvers.distributions import Deterministic, Exponential, Gamma, Uniform
from tests.support.laws import LAWS

RULES = ["oldest", "least_remaining", "conditional"]
ALMOST_POISSON = Gamma(1 + 1e-13, 1)


def lower_gamma(a, x):
    return mpmath.gammainc(a, 0, x)


@pytest.mark.parametrize("arrivals", [Exponential(1), ALMOST_POISSON], ids=["Poisson counts", "thinning"])
@pytest.mark.parametrize(("m", "b"), [(2, 1.5), (3, 0.01), (20, 20), (60, 10), (200, 260)])
def test_against_the_papers_closed_forms(arrivals, m, b):
    with mpmath.workdps(80):
        b, fac = mpmath.mpf(b), mpmath.fac
        eleven = b**m / fac(m) / sum(b**j / fac(j) for j in range(m + 1))
        seventeen = (
            (m - 1) / b * lower_gamma(m - 1, b) / fac(m - 2)
            - (lower_gamma(m - 2, b) / fac(m - 3) if m > 2 else 1)
            - b ** -(1 + b) * sum(lower_gamma(1 + b + s, b) / fac(s) for s in range(m - 1))
            + (2 + b) / (1 + b)
        )
        twenty_one = (lower_gamma(m, b) - lower_gamma(m + 1, b) / b) / fac(m - 1)
        lost = np.array([eleven, 1 - seventeen, twenty_one], dtype=float)
    result = solve_displacement(arrivals, Exponential(float(b)), m)
    assert_allclose([getattr(result.lost_work_fraction, rule) for rule in RULES], lost, rtol=1e-9)
    assert_allclose([getattr(result.efficiency, rule) for rule in RULES], 1 - lost, rtol=1e-9)


def test_against_the_papers_alternating_sums_in_many_digits():
    m, x, terms = 25, 3.0, range(1, 400)
    with mpmath.workdps(100):
        phi = {k: mpmath.exp(-mpmath.mpf(k) / 20) for k in range(1, 401)}
        c = {k: mpmath.fprod(phi[i] / (1 - phi[i]) for i in range(1, k + 1)) for k in range(400)}
        decay, choose = mpmath.exp(-x / mpmath.mpf(20)), mpmath.binomial
        three = sum((-1) ** (r - 18) * choose(r, 18) * c[r] for r in terms)
        four = sum(decay**k * (-1) ** (k - 7) * choose(k - 1, 6) * c[k] for k in terms)
        thirteen = sum(decay ** (k + 1) * (-1) ** (k - m + 1) * phi[k + 1] * choose(k - 1, m - 2) * c[k] for k in terms)
    result = solve_displacement(Deterministic(1), Exponential(20), m, times=[x], rank=7)
    assert result.unlimited_busy_pmf[18] == pytest.approx(float(three), rel=1e-10)
    assert result.remaining_service_tail[0].probability == pytest.approx(float(four), rel=1e-10)
    assert result.lost_service_tail.least_remaining[0].probability == pytest.approx(float(thirteen), rel=1e-10)


@pytest.mark.parametrize(("servers", "load"), [(1, 0.3), (2000, 1950), (50, 3000)])
def test_the_two_methods_agree_on_every_curve(servers, load):
    options = {"times": [0, 0.01 * load, load, 30 * load], "rank": 3}
    one, other = (
        solve_displacement(law, Exponential(load), servers, **options) for law in (Exponential(1), ALMOST_POISSON)
    )
    for rule in RULES:
        curves = [[point.probability for point in getattr(each.lost_service_tail, rule)] for each in (one, other)]
        assert_allclose(*curves, rtol=1e-8, atol=1e-100)
    assert_allclose(one.unlimited_busy_pmf, other.unlimited_busy_pmf, rtol=1e-8, atol=1e-20)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_rules_are_ordered_and_work_is_conserved(name, unit):
    general = solve_displacement(LAWS[name](unit), Exponential(8 * unit), 7)
    assert general.efficiency.oldest < general.efficiency.least_remaining < general.efficiency.conditional
    survival = float(LAWS[name](unit).transform(1 / (8 * unit)))  # E N = α(μ) (E N + 1)
    assert general.unlimited_busy_pmf @ np.arange(256) == pytest.approx(survival / (1 - survival), rel=1e-10)
    poisson = solve_displacement(Exponential(unit), LAWS[name](8 * unit), 7)
    assert poisson.efficiency.least_remaining + poisson.lost_work_fraction.least_remaining == pytest.approx(1, 1e-10)
    assert (poisson.efficiency.oldest is None) == (name != "exponential") == bool(poisson.warnings)


def test_one_server_with_constant_service():
    # The next arrival cuts a service of 2 to min(X, 2).
    result = solve_displacement(Exponential(1), Deterministic(2), 1, times=[0.5, 2])
    assert result.efficiency.least_remaining == pytest.approx(-np.expm1(-2) / 2, rel=1e-12)
    assert [p.probability for p in result.lost_service_tail.least_remaining] == pytest.approx([-np.expm1(-1.5), 0])


def test_refusals():
    with pytest.raises(NoExactMethod):
        solve_displacement(Uniform(0, 1), Uniform(0, 1), 2)
    with pytest.raises(LimitExceeded, match="2,000"):
        solve_displacement(Uniform(0, 1), Exponential(1), 2001)
    with pytest.raises(LimitExceeded, match="30,000"):
        solve_displacement(Uniform(0, 1), Exponential(1e6), 20)
