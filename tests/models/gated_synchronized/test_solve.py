import numpy as np
import pytest
from numpy.testing import assert_allclose

from solvers import InvalidInput, NotConverged, solve_gated_synchronized
from solvers.distributions import Deterministic, Exponential
from tests.support.chains import stationary
from tests.support.laws import LAWS


@pytest.mark.parametrize("load", [0.3, 12, 50])
def test_synchronized_with_constant_gaps_against_its_chain(load):
    counts = np.arange(1, int(45 * load) + 30)
    logs = counts[:, None] * np.log1p(-np.exp(-counts / load))  # log P(K′ ≤ j | K)
    sizes = stationary(np.exp(logs) * -np.expm1(-np.diff(logs, prepend=-np.inf)))
    result = solve_gated_synchronized(Deterministic(1), Exponential(load), pmf_length=len(counts) + 1)
    assert_allclose(result.customers_pmf[1:], sizes, rtol=1e-7, atol=1e-14)
    assert result.mean_customers_per_stage == pytest.approx(sizes @ counts, rel=1e-9)
    assert result.mean_wait == pytest.approx(sizes @ (np.cumsum(counts) - counts) / (sizes @ counts), rel=1e-9)


@pytest.mark.parametrize("name", LAWS)
def test_synchronized_series_agrees_in_light_traffic(name):
    auto, series = (solve_gated_synchronized(LAWS[name](1), Exponential(0.2), method=m) for m in ("auto", "series"))
    assert_allclose(series.factorial_moments, auto.factorial_moments, rtol=1e-8)
    assert series.series.convergence_proven == (name == "exponential")


def test_synchronized_series_knows_its_range():
    assert not solve_gated_synchronized(Exponential(1), Exponential(0.3), method="series").series.convergence_proven
    with pytest.raises(NotConverged):
        solve_gated_synchronized(Exponential(1), Exponential(1.5), method="series")
    with pytest.raises(InvalidInput, match="truncation"):
        solve_gated_synchronized(Exponential(1), Exponential(0.3), truncation=5)
