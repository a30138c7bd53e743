import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from solvers import solve_displacement
from solvers.distributions import Deterministic, Empirical, Exponential, Gamma, Lognormal
from tests.support.laws import LAWS

RULES = ["oldest", "least_remaining", "conditional"]


def numbers(result):
    curves = [*(getattr(result.lost_service_tail, rule) for rule in RULES), result.remaining_service_tail]
    shares = [getattr(field, rule) for field in (result.efficiency, result.lost_work_fraction) for rule in RULES]
    return [result.all_busy_probability, *shares, *(point.probability for curve in curves for point in curve)]


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("load", [0.2, 8])
def test_the_general_method_against_both_closed_forms(name, load):
    times = [0, 0.7 * load, 4 * load]
    for general, closed in [
        ((Gamma(1 + 1e-12, 1), LAWS[name](load)), (Exponential(1), LAWS[name](load))),
        ((LAWS[name](1), Gamma(1 + 1e-12, load)), (LAWS[name](1), Exponential(load))),
    ]:
        one, other = (solve_displacement(*pair, 1, times=times) for pair in (general, closed))
        assert one.accuracy.relative_error < 1e-3
        stated = one.accuracy.relative_error + other.accuracy.relative_error + 1e-11  # the last is the disguise
        assert_allclose(*np.maximum([numbers(one), numbers(other)], 1e-12), rtol=stated)


def test_constant_gaps_against_the_product():
    service = Lognormal(2, 1)

    def longest(x):
        return 1 - np.prod(service.cdf(x + np.arange(1, 5000)))

    result = solve_displacement(Deterministic(1), service, 1, times=[0, 2.5, 40])
    stated = result.accuracy.relative_error
    assert_allclose([p.probability for p in result.remaining_service_tail], [*map(longest, (0, 2.5, 40))], rtol=stated)
    lost = quad(lambda x: service.sf(x) * longest(x), 0, 300, limit=200)[0] / 2
    assert result.lost_work_fraction.conditional == pytest.approx(lost, rel=stated)


def test_a_service_that_ends_at_an_arrival_is_not_cut():
    # Services are 0.1 or 0.3, every 0.1. Either of the last two customers may still have some left.
    result = solve_displacement(Deterministic(0.1), Empirical([0.1, 0.3]), 1, times=[0, 0.1, 0.2])
    assert (result.all_busy_probability, result.efficiency.oldest) == pytest.approx((0.5, 0.5), rel=1e-12)
    assert [p.probability for p in result.remaining_service_tail] == pytest.approx([0.75, 0.5, 0], rel=1e-9)
    assert result.lost_work_fraction.conditional == pytest.approx((0.75 + 0.5 * 0.5) / 2, rel=1e-9)


def test_what_needs_an_exponential_law_is_null():
    result = solve_displacement(Gamma(2, 1), Gamma(2, 1), 1, rank=2)
    assert result.unlimited_busy_pmf is result.remaining_service_tail is None
    assert [notice.field for notice in result.warnings] == ["unlimited_busy_pmf", "remaining_service_tail"]
