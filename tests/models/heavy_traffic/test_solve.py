import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from solvers import NoExactMethod, solve_heavy_traffic
from solvers.distributions import Deterministic, Erlang, Exponential, Gamma, Lomax, Mixture, Pareto, Uniform


def tails(curve):
    return [point.probability for point in curve]


def at_scaled_times(interarrival, service, scaled, **options):
    contraction = solve_heavy_traffic(interarrival, service).contraction
    return solve_heavy_traffic(interarrival, service, times=np.array(scaled) * service.mean / contraction, **options)


def test_index_one_and_a_half_is_erfcx():
    scaled = [0, 1e-20, 0.3, 50, 1e40]
    result = at_scaled_times(Exponential(1), Pareto(1.5, 0.9), scaled)
    assert_allclose(tails(result.wait_tail), special.erfcx(np.sqrt(scaled)), rtol=1e-12)
    assert result.warnings[0].code == "limit_approximation"


@pytest.mark.parametrize("index", [1.02, 1.3, 1.9, 1.999999])
def test_any_index_against_laplace_inversion(index):
    scaled, power = [0.01, 1, 30], mpmath.mpf(index) - 1
    with mpmath.workdps(40):
        exact = [mpmath.invertlaplace(lambda s: s ** (power - 1) / (1 + s**power), t) for t in scaled]
    result = at_scaled_times(Exponential(1), Lomax(index, 0.9), scaled, quantiles=[0, 1e-3, 0.5, 0.99])
    assert_allclose(tails(result.wait_tail), np.array(exact, dtype=float), rtol=1e-10)
    back = solve_heavy_traffic(Exponential(1), Lomax(index, 0.9), times=[q.time for q in result.wait_quantiles])
    assert_allclose(tails(back.wait_tail), [1, 0.999, 0.5, 0.01], rtol=1e-10)


def test_the_series_is_asymptotic():
    result = at_scaled_times(Exponential(1), Pareto(1.7, 0.9), [0, 1e4], series_terms=5)
    assert result.series_tail[0].value is None
    assert result.series_tail[1].value == pytest.approx(result.wait_tail[1].probability, rel=1e-11)


@pytest.mark.parametrize(
    ("interarrival", "service"),
    [
        (Exponential(1), lambda mean: Pareto(1.5, mean)),
        (Uniform(0, 2), lambda mean: Lomax(1.4, mean)),
        (Erlang(2, 1), lambda mean: Gamma(3, mean)),
    ],
)
def test_the_exact_tail_approaches_the_limit(interarrival, service):
    gaps = []
    for load in (0.9, 0.99, 0.999, 0.9999):
        result = at_scaled_times(interarrival, service(load), [0.1, 1, 5], compare=True)
        gaps.append(np.abs(np.array(tails(result.exact_wait_tail)) / tails(result.wait_tail) - 1).max())
    assert np.all(np.diff(gaps) < 0)
    assert gaps[-1] < 1e-3 < gaps[0]


def test_a_mixture_takes_its_heaviest_components():
    service = Mixture([0.2, 0.3, 0.1, 0.4], [Pareto(1.4, 1), Lomax(1.4, 2), Pareto(1.9, 5), Exponential(1)])
    result = solve_heavy_traffic(Exponential(2), service)
    assert result.tail_index == 1.4
    assert result.tail_constant == pytest.approx(service.sf(1e40 * service.mean) * 1e56, rel=1e-12)


@pytest.mark.parametrize(
    ("interarrival", "service", "reason"),
    [
        (Exponential(1), Pareto(2, 0.9), "exactly 2"),
        (Pareto(1.5, 1), Pareto(1.5, 0.9), "lighter tail"),
        (Pareto(1.5, 1), Exponential(0.9), "finite variances"),
        (Deterministic(1), Deterministic(0.9), "constant"),
    ],
)
def test_a_failed_condition_is_named(interarrival, service, reason):
    with pytest.raises(NoExactMethod, match=reason):
        solve_heavy_traffic(interarrival, service)
