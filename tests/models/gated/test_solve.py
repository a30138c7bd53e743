import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from solvers import NotConverged, solve_gated
from solvers.distributions import Deterministic, Empirical, Exponential, Gamma, Lognormal, Mixture, Pareto, Weibull
from solvers.models.gated.active_phase import ActivePhase
from solvers.numerics.quadrature import panel_rule
from tests.support.chains import stationary
from tests.support.laws import LAWS


@pytest.mark.parametrize("load", [1e-6, 2, 1e4])
def test_constant_service_in_closed_form(load):
    result = solve_gated(Exponential(rate=load), Deterministic(1), times=[0.5, 1])
    assert result.mean_customers_per_stage == pytest.approx(load + math.exp(-load), rel=1e-12)
    assert [point.probability for point in result.active_phase_tail] == pytest.approx([1, 0])
    assert result.active_phase_density is None


@pytest.mark.parametrize("size", [4, 3000])
def test_atoms_against_the_chain_of_stage_sizes(size):
    samples = np.sort(np.append(0, np.random.default_rng(2).exponential(size=size - 1)))
    counts = np.arange(1, 150)
    longest = np.diff((np.arange(size + 1) / size) ** counts[:, None])
    arrivals = stats.poisson.pmf(counts, 4 * samples[:, None])
    arrivals[:, 0] += np.exp(-4 * samples)
    sizes = stationary(longest @ arrivals)
    result = solve_gated(Exponential(rate=4), Empirical(samples), pmf_length=150)
    assert_allclose(result.customers_pmf[1:], sizes, rtol=1e-9, atol=1e-14)
    assert_allclose(result.active_phase_moments, [sizes @ longest @ samples**k for k in (1, 2, 3, 4)], rtol=1e-10)


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("load", [1e-6, 3, 1e4])
def test_any_law_at_any_load_in_any_unit(name, load):
    one, other = (solve_gated(Exponential(unit / load), LAWS[name](unit)) for unit in (1, 1e-9))
    assert one.accuracy.relative_error < 1e-7
    assert other.mean_active_phase == pytest.approx(1e-9 * one.mean_active_phase, rel=1e-8, abs=0)
    if load < 1:
        assert one.mean_active_phase == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize(("shape", "load"), [(1.05, 1e4), (1.5, 1e4), (4.5, 1e4)])
def test_power_tails_reach_their_frechet_limit(shape, load):
    # A large stage's longest service is Fréchet, so Y is a product of independent powers of exponentials.
    service = Pareto(shape, 1)
    powers = shape ** -np.arange(1.0, 2000.0)
    limit = (load * service.low**shape) ** powers.sum() * math.prod(math.gamma(1 - power) for power in powers)
    result = solve_gated(Exponential(rate=load), service)
    assert result.mean_active_phase == pytest.approx(limit, rel=1e-4)
    assert [moment is None for moment in result.active_phase_moments] == [k >= shape for k in (1, 2, 3, 4)]


@pytest.mark.parametrize("name", [name for name in LAWS if LAWS[name](1).decay_rate > 0])
def test_the_series_agrees_in_light_traffic(name):
    auto, series = (solve_gated(Exponential(10), LAWS[name](1), times=[0.7], method=m) for m in ("auto", "series"))
    assert_allclose(series.active_phase_moments, auto.active_phase_moments, rtol=1e-9)
    assert series.series.coefficients[0] == pytest.approx(auto.active_phase_moments[1] / 200, rel=1e-8)
    assert series.series.convergence_proven == (name == "exponential")


def exponential_active_phase(load):
    """The longest of i services is a sum of exponentials of rates 1 … i, each of which sees a geometric count."""
    counts, arrivals, chain = np.arange(200), np.ones(1), []
    for rate in counts[1:]:
        arrivals = np.convolve(arrivals, stats.geom.pmf(counts + 1, rate / (rate + load)))[:200]
        chain.append(np.append(arrivals[:2].sum(), arrivals[2:]))
    return stationary(np.array(chain)) @ np.cumsum(1 / counts[1:])


@pytest.mark.parametrize("options", [{}, {"method": "series"}, {"method": "series", "truncation": 10}])
def test_each_method_states_its_error(options):
    result = solve_gated(Exponential(rate=0.4), Exponential(1), **options)
    error = abs(result.mean_active_phase / exponential_active_phase(0.4) - 1)
    assert error <= result.accuracy.relative_error
    assert (error > 1e-7) == ("truncation" in options) == (result.accuracy.relative_error > 1e-7)


@pytest.mark.parametrize(
    ("service", "truncation"),
    [(Exponential(0.99), 100), (Exponential(1.2), None), (Lognormal(0.01, 1), None), (Empirical([100, 300]), None)],
)
def test_the_series_refuses_where_it_would_be_wrong(service, truncation):
    with pytest.raises(NotConverged, match="auto"):
        solve_gated(Exponential(1), service, method="series", truncation=truncation)


def test_an_unbounded_density_is_null():
    result = solve_gated(Exponential(1), Gamma(0.5, 1), times=[0, 1])
    assert [point.density is None for point in result.active_phase_density] == [True, False]


def test_the_wait_with_constant_service_is_uniform():
    result = solve_gated(Exponential(rate=2), Deterministic(1), times=[0, 0.25, 1, 7], quantiles=[0, 0.05, 0.9])
    waiting = 2 / (2 + math.exp(-2))
    assert_allclose([p.probability for p in result.wait_tail], [waiting, 0.75 * waiting, 0, 0], rtol=1e-11)
    assert_allclose([q.time for q in result.wait_quantiles], [0, 0, 1 - 0.1 / waiting], rtol=1e-11)


@pytest.mark.parametrize("name", [name for name in LAWS if LAWS[name](1).tail_index > 2])
def test_the_wait_tail_adds_up_to_the_mean_and_inverts_the_quantiles(name):
    system = Exponential(rate=3), LAWS[name](1)
    times, widths = (
        part.ravel() for part in panel_rule(np.union1d([0, *np.geomspace(1e-3, 1e7, 90)], system[1].kinks), 9)
    )
    result = solve_gated(*system, times=times, quantiles=[0.5, 0.9999])
    assert widths @ [p.probability for p in result.wait_tail] == pytest.approx(result.mean_wait, rel=1e-7)
    back = solve_gated(*system, times=[q.time for q in result.wait_quantiles])
    assert_allclose([p.probability for p in back.wait_tail], [0.5, 1e-4], rtol=1e-7)


@pytest.mark.parametrize(
    "service",
    [Gamma(0.001, 1), Gamma(0.03, 1), Weibull(0.25, 1), Mixture([0.3, 0.7], [Empirical([0, 2]), Gamma(0.02, 1)])],
)
def test_an_unbounded_density_against_a_chain_on_slices_of_probability(service):
    def sliced(count):
        """Each slice is an atom at its mean, so that no time is too small to hold its share."""
        tails = np.exp(-(np.linspace(0, 45, count) ** 2) / 45)
        ends = service.isf(tails) * (tails < 1)
        tails = np.append(1, service.sf(ends[1:]))
        kept = np.diff(tails) < 0
        x = (np.diff(np.append(service.mean, service.tail_moment(1, ends[1:])))[kept] / np.diff(tails)[kept])[:, None]
        chain = np.diff(np.exp(-0.7 * x * tails) - tails * np.exp(-0.7 * x))[:, kept]
        return stationary(chain) @ x[:, 0]

    assert solve_gated(Exponential(rate=0.7), service).mean_active_phase == pytest.approx(sliced(3000), rel=5e-4)


def test_an_error_that_both_levels_share_is_seen(monkeypatch):
    grid = ActivePhase.grid
    monkeypatch.setattr(ActivePhase, "grid", lambda *given: replace(found := grid(*given), tails=found.tails * 0.99))
    result = solve_gated(Exponential(rate=0.4), Exponential(1))
    assert 1e-5 < abs(result.mean_active_phase / exponential_active_phase(0.4) - 1) < 2 * result.accuracy.relative_error
