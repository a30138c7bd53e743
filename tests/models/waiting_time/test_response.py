import numpy as np
import pytest
from numpy.testing import assert_allclose

from solvers import solve_waiting_time
from solvers.distributions import Deterministic, Empirical, Exponential, Gamma, Lognormal, Mixture, Pareto, Uniform
from tests.support.laws import LAWS


def tails(curve):
    return [point.probability for point in curve]


@pytest.mark.parametrize("name", LAWS)
def test_the_next_wait_is_the_response_less_a_constant_gap(name):
    times = np.array([0, 0.37, 3.1, 12.3])
    result = solve_waiting_time(Deterministic(1), LAWS[name](0.8), times=[*times, *(times + 1)])
    found, known = np.maximum([tails(result.response_tail)[4:], tails(result.wait_tail)[:4]], 1e-12)
    assert_allclose(found, known, rtol=2 * result.accuracy.relative_error)
    assert result.accuracy.relative_error < 1e-3


@pytest.mark.parametrize("name", LAWS)
def test_the_general_method_against_an_exponential_response(name):
    asked = {"times": [0, 1, 30], "quantiles": [0, 0.5, 0.999]}
    one, other = (solve_waiting_time(LAWS[name](1), law, **asked) for law in (Gamma(1 + 1e-12, 0.7), Exponential(0.7)))
    found, known = ([*tails(each.response_tail), *(q.time for q in each.response_quantiles)] for each in (one, other))
    assert_allclose(found, known, rtol=one.accuracy.relative_error + other.accuracy.relative_error, atol=1e-12)


@pytest.mark.parametrize("gaps", [Exponential(1), Uniform(0, 2)])
@pytest.mark.parametrize(
    "service", [Pareto(1.5, 0.01), Lognormal(0.9, 2), Mixture([0.3, 0.7], [Deterministic(2), Gamma(0.5, 0.2)])]
)
def test_the_quantiles_invert_the_tail(gaps, service):
    found = solve_waiting_time(gaps, service, quantiles=[0.3, 0.99, 1 - 1e-8])
    back = solve_waiting_time(gaps, service, times=[q.time for q in found.response_quantiles])
    assert_allclose(tails(back.response_tail), [0.7, 0.01, 1e-8], rtol=30 * found.accuracy.relative_error)


def test_a_response_that_jumps():
    # The wait is a whole number of tenths, and its tail halves with each.
    result = solve_waiting_time(
        Deterministic(0.2), Empirical([0.1, 0.1, 0.3]), times=[0.05, 0.1, 0.3], quantiles=[0.2, 0.6]
    )
    assert tails(result.response_tail) == pytest.approx([1, 2 / 3, 1 / 4], rel=1e-9)
    assert [q.time for q in result.response_quantiles] == pytest.approx([0.1, 0.3], rel=1e-9)


def test_with_no_wait_the_response_is_the_service():
    result = solve_waiting_time(Uniform(2, 3), Uniform(1, 2), times=[1.25], quantiles=[0, 0.9])
    assert (result.mean_response, *tails(result.response_tail)) == (1.5, 0.75)
    assert [q.time for q in result.response_quantiles] == pytest.approx([1, 1.9])
