import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

from solvers import LimitExceeded, schedule_admission, solve_admission
from solvers.distributions import Deterministic, Empirical, Exponential, Gamma, Lognormal, Lomax, Mixture, Uniform
from solvers.models.admission.lattice import Lattice
from solvers.models.admission.mesh import Mesh
from solvers.numerics.convergence import extrapolate
from tests.support.laws import LAWS

FIELDS = ["online_fraction", "threshold_fraction", "optimal_fraction", "optimal_variance_rate"]


def disguised(mean):
    """So close to exponential that the answers agree to 1e-9, but not recognised as such."""
    return Gamma(1 + 1e-10, mean)


def assert_same(general, closed):
    stated = general.accuracy.relative_error + closed.accuracy.relative_error + 1e-9
    assert stated < 1e-3
    for field in [*FIELDS, "threshold"]:
        assert getattr(general, field) == pytest.approx(getattr(closed, field), rel=stated), field
    for field in ("clique_size_pmf", "conflicts_pmf"):
        assert_allclose(getattr(general, field), getattr(closed, field), rtol=stated, atol=1e-12)
    assert_allclose(list(vars(general.horizon).values()), list(vars(closed.horizon).values()), rtol=stated)


@pytest.mark.parametrize("name", LAWS)
def test_the_general_methods_against_both_closed_forms(name):
    law, options = LAWS[name](3), {"customers": 30, "pmf_length": 60}
    assert_same(solve_admission(disguised(1), law, **options), solve_admission(Exponential(1), law, **options))
    assert_same(solve_admission(law, disguised(7), **options), solve_admission(law, Exponential(7), **options))


def test_the_mesh_and_the_lattice_agree():
    pair = Uniform(0.2, 1.8), Lognormal(4, 0.5)
    *_, mesh = Mesh(*pair, 40).solutions()
    lattice = Lattice(*pair, 40)
    values, _ = extrapolate(lambda level: lattice.counts(level), lattice.levels(), 1e-6)
    assert_allclose([mesh.theta, mesh.eta, mesh.variance], [values.theta, values.eta, values.variance], rtol=1e-6)


def test_two_heavy_tails_against_the_renewal_transform():
    # Lomax service is a gamma mixture of exponentials, for each of which η = α / (1 − α).
    arrivals, rates = Lomax(1.3, 1), Gamma(1.4, 1.4 / 2).nodes(22, scale=1e-100, lower=300)
    eta = rates.expect(1 / np.expm1(-arrivals.log_transform(rates.x, 22)))
    result = solve_admission(arrivals, Lomax(1.4, 5), pmf_length=10)
    assert result.online_fraction == pytest.approx(1 / (1 + eta), rel=result.accuracy.relative_error)


def largest_compatible_set(jobs):
    def compatible(chosen):
        return all(a[0] + a[1] <= b[0] for a, b in itertools.pairwise(sorted(chosen)))

    return max(n for n in range(len(jobs) + 1) if any(map(compatible, itertools.combinations(jobs, n))))


@pytest.mark.parametrize("second_gap", [Fraction(3, 10), Fraction(math.pi / 10)], ids=["lattice", "no lattice"])
def test_the_horizon_with_ties_against_every_sample_path(second_gap):
    gaps, services = [Fraction(1, 10), second_gap], [Fraction(3, 10), second_gap + Fraction(1, 10)]
    counts = [
        largest_compatible_set(list(zip(itertools.accumulate(between, initial=0), durations, strict=True)))
        for between in itertools.product(gaps, repeat=4)
        for durations in itertools.product(services, repeat=5)
    ]
    horizon = solve_admission(Empirical([*map(float, gaps)]), Empirical([*map(float, services)]), customers=5).horizon
    assert (horizon.optimal_mean, horizon.optimal_variance) == pytest.approx((np.mean(counts), np.var(counts)), 1e-12)


@pytest.mark.parametrize(("gap", "service", "served"), [(0.1, 0.3, 3), (0.1, 0.3001, 4), (0.7, 2.1, 3), (1, 1, 1)])
def test_a_job_may_start_as_another_ends(gap, service, served):
    result = solve_admission(Deterministic(gap), Deterministic(service), customers=10)
    assert [getattr(result, field) for field in FIELDS] == pytest.approx([1 / served] * 3 + [0])
    assert (result.horizon.optimal_mean, result.horizon.optimal_variance) == (math.ceil(10 / served), 0)


def test_an_atom_within_a_mixture_ties_too():
    # Half the gaps are 0.1 and the rest outlast any service, so a service of 0.3 overlaps at most two.
    arrivals = Mixture([0.5, 0.5], [Deterministic(0.1), Uniform(1, 2)])
    assert solve_admission(arrivals, Deterministic(0.3)).online_fraction == pytest.approx(1 / 1.75, rel=1e-9)


def test_the_threshold_against_trying_each_one():
    gaps, services = [1, 2, 2, 5], np.array([1, 3, 4, 8, 13, 20])
    arrivals = np.zeros(21)
    arrivals[0] = 1
    for time in range(1, 21):
        arrivals[time] = sum(arrivals[time - gap] / 4 for gap in gaps if gap <= time)
    blocked = np.array([arrivals[1:service].sum() for service in services])
    served = np.arange(1, 7) / (6 + np.cumsum(blocked))
    result = solve_admission(Empirical(gaps), Empirical(services))
    assert result.threshold_fraction == pytest.approx(served.max(), rel=1e-12)
    assert np.count_nonzero(services <= result.threshold) == served.argmax() + 1


@pytest.mark.parametrize("name", LAWS)
def test_heavy_traffic(name):
    result = solve_admission(LAWS[name](1e-3), Exponential(1e3))
    assert result.optimal_fraction == pytest.approx(result.heavy_traffic_fraction, rel=0.02)
    other = solve_admission(Exponential(1e-3), LAWS[name](1e3))
    assert other.online_fraction == pytest.approx(1 / (1 + 1e6), rel=1e-12)
    assert other.accuracy.relative_error < 1e-7


def test_limits():
    with pytest.raises(LimitExceeded, match="10000"):
        solve_admission(Gamma(2, 1), Gamma(2, 1e5))
    with pytest.raises(LimitExceeded, match="2,000"):
        solve_admission(Gamma(2, 1), Gamma(2, 1), customers=5000)


@pytest.mark.parametrize("seed", range(60))
def test_the_schedule_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    tenths = [(int(rng.integers(-3, 12)), int(rng.integers(1, 7))) for _ in range(seed % 10)]
    schedule = schedule_admission([(start / 10, duration / 10) for start, duration in tenths])
    assert len(schedule.optimal) == len(schedule.cliques) == largest_compatible_set(tenths)
    assert sorted(itertools.chain(*schedule.cliques)) == list(range(len(tenths)))
    for clique in schedule.cliques:
        assert max(tenths[job][0] for job in clique) < min(sum(tenths[job]) for job in clique)
    for chosen in (schedule.optimal, schedule.online):
        assert all(sum(tenths[a]) <= tenths[b][0] for a, b in itertools.pairwise(chosen))
    for job in set(range(len(tenths))) - set(schedule.online):
        assert any(tenths[other][0] <= tenths[job][0] < sum(tenths[other]) for other in schedule.online)


@pytest.mark.parametrize("mean", [0.7, 3, 25])
def test_the_threshold_for_constant_gaps_keeps_its_digits(mean):
    # Accepting services up to c gaps, each accepted one blocks the arrivals that it outlasts.
    beyond = np.exp(-np.arange(60) / mean)
    served = [(1 - beyond[c]) / (1 + (beyond[1:c] - beyond[c]).sum()) for c in range(1, 60)]
    result = solve_admission(Deterministic(1), Exponential(mean))
    assert result.threshold_fraction == pytest.approx(max(served), rel=result.accuracy.relative_error, abs=0)


def test_a_threshold_that_rounding_cannot_place_says_so():
    result = solve_admission(Uniform(0.75, 1.25), Exponential(0.005))
    assert result.threshold_fraction == pytest.approx(1)
    assert ("reduced_accuracy", "threshold") in [(notice.code, notice.field) for notice in result.warnings]
