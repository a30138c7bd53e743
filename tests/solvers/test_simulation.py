"""Each simulator against its solver, and the honesty of its intervals."""

import dataclasses
import math
import tracemalloc

import numpy as np
import pytest

import solvers
from solvers import Balking, Groups, Length, MaxSojourn, MaxWait, Unstable
from solvers.distributions import Deterministic, Empirical, Erlang, Exponential, Gamma, Lognormal, Pareto, Uniform
from solvers.models.finite_buffer.simulate import FiniteBufferSimulator
from solvers.models.gated.simulate import GatedSimulator
from solvers.models.multi_server.simulate import MultiServerSimulator
from solvers.models.refusals.simulate import RefusalsSimulator
from solvers.models.waiting_time.simulate import WaitingTimeSimulator
from solvers.simulation.base import Plan
from solvers.simulation.estimates import Estimate
from tests.support.laws import LAWS
from tests.support.simulation import MODELS, pairs

POISSON = Exponential(1)
TYPICAL = {
    "finite_buffer": (POISSON, Gamma(2, 0.9), {"waiting_places": 4}),
    "refusals": (POISSON, Uniform(0, 1), {"rule": Groups([0, 0.5, 0, 0.5], 5)}),
    "admission": (Erlang(2, 1), Exponential(3), {"customers": 12, "pmf_length": 6}),
    "displacement": (Gamma(0.5, 1), Exponential(4), {"servers": 4, "times": [1], "rank": 2, "pmf_length": 6}),
    "gated": (POISSON, Gamma(2, 2), {"times": [2], "pmf_length": 6}),
    "gated_synchronized": (Uniform(0, 2), Exponential(2), {"pmf_length": 6}),
    "waiting_time": (Erlang(2, 1), Gamma(0.8, 0.7), {"times": [1, 4], "quantiles": [0.9]}),
    "multi_server": (
        POISSON,
        Exponential(4),
        {"servers": 4, "waiting_places": 3, "patience": Exponential(5), "times": [1]},
    ),
}
TENTHS = Empirical([0, 0.1, 0.3, 0.4]), Empirical([0, 0.1, 0.2, 0.3])
OTHERS = [
    ("finite_buffer", POISSON, Deterministic(3), {"waiting_places": 0}),
    ("refusals", POISSON, Gamma(2, 1.3), {"rule": Balking([0, 0.1, 0.3, 0.6])}),
    ("refusals", POISSON, Exponential(0.2), {"rule": Groups([0, 0.5, 0, 0, 0, 0, 0, 0.5], 5)}),
    ("admission", Deterministic(0.1), Empirical([0.1, 0.3, 0.7, 2, 2]), {"customers": 9}),
    ("admission", POISSON, Lognormal(60, 1), {}),
    ("admission", *TENTHS, {"customers": 4}),
    ("displacement", POISSON, Lognormal(45, 1), {"servers": 40, "times": [0, 9], "rank": 50}),
    ("displacement", Deterministic(1), Exponential(45), {"servers": 40, "times": [9], "pmf_length": 45}),
    ("displacement", Exponential(1e9), Exponential(3e9), {"servers": 1, "pmf_length": 3}),
    ("waiting_time", *TENTHS, {"times": [0.1, 0.3, 0.35], "quantiles": [0.9]}),
    ("waiting_time", POISSON, Pareto(1.5, 0.8), {"times": [0, 3, 1e12], "quantiles": [0.9]}),
    ("multi_server", POISSON, Exponential(50), {"servers": 48, "patience": Deterministic(3), "times": [1, 3]}),
    ("multi_server", Gamma(0.5, 1), Exponential(4), {"servers": 5, "times": [2]}),
    ("multi_server", POISSON, Lognormal(30, 1), {"servers": 33, "waiting_places": 0, "times": [2]}),
]
for law in LAWS.values():
    if law(1).tail_index > 2:
        OTHERS += [
            ("finite_buffer", POISSON, law(1.1), {"waiting_places": 5}),
            ("admission", law(1), Lognormal(3, 0.5), {"customers": 5}),
            ("gated", POISSON, law(1.5), {"times": [1]}),
            ("gated_synchronized", law(1), Exponential(1.5), {}),
            ("waiting_time", law(1), Uniform(0.1, 1.3), {"times": [0.5], "quantiles": [0.95]}),
        ]


def compare(model, interarrival, service, options, plan):
    exact = getattr(solvers, f"solve_{model}")(interarrival, service, **options)
    return exact, MODELS[model](interarrival, service, plan, **options).run()


def simulate(simulator, *system, customers=1_000_000, **options):
    return simulator(*system[:2], Plan(customers, confidence=0.9999), *system[2:], **options).run()


def covers(estimate, value):
    return (
        estimate.low - 1e-9 * abs(value)
        <= value
        <= (math.inf if estimate.high is None else estimate.high) + 1e-9 * abs(value)
    )


def codes(report):
    return {notice.code for notice in report["warnings"]}


@pytest.mark.parametrize("case", [(model, *case) for model, case in TYPICAL.items()] + OTHERS, ids=lambda case: case[0])
def test_a_simulator_agrees_with_its_solver(case):
    exact, report = compare(*case, Plan(2_000_000, 40, confidence=0.99999))
    doubted = [f".{notice.message.split()[0]}" for notice in report["warnings"] if notice.code == "run_too_short"]
    found = [row for row in pairs(dataclasses.asdict(exact), report) if row[0] not in doubted]
    assert len(found) >= 4
    assert [(path, value, estimate) for path, value, estimate in found if not covers(estimate, value)] == []
    assert sorted((e.high - e.low) / abs(value) for _, value, e in found if value and e.high)[2] < 0.1


@pytest.mark.parametrize("model", TYPICAL)
def test_95_percent_intervals_cover_92_to_98_percent_of_the_time(model):
    interarrival, service, options = TYPICAL[model]
    exact = dataclasses.asdict(getattr(solvers, f"solve_{model}")(interarrival, service, **options))
    hits = {}
    for seed in range(800):
        report = MODELS[model](interarrival, service, Plan(40_000, 8, seed), **options).run()
        for path, value, estimate in pairs(exact, report):
            if value:
                hits.setdefault(path, []).append(covers(estimate, value))
    coverage = {path: np.mean(found) for path, found in hits.items()}
    assert len(coverage) >= 5
    assert {path: share for path, share in coverage.items() if not 0.92 <= share <= 0.98} == {}


@pytest.mark.parametrize(
    "rule", [MaxWait(Deterministic(3)), MaxWait(Exponential(2)), Length(Deterministic(1), Uniform(1, 6))]
)
def test_a_rule_that_ignores_the_newcomers_size_loses_one_customer_at_load_one(rule):
    assert covers(simulate(RefusalsSimulator, POISSON, Exponential(1), rule)["losses_per_busy_period"], 1)


def test_a_bound_on_sojourn_does_not():
    lost = simulate(RefusalsSimulator, POISSON, Exponential(1), MaxSojourn(Deterministic(3)))["losses_per_busy_period"]
    assert 0.45 < lost.low < lost.high < 0.49


def test_length_counts_the_one_in_service_by_its_remaining_share():
    # With constant service and unit lengths, the length present is the work present.
    rules = Length(Deterministic(1), Deterministic(3.5)), MaxWait(Deterministic(2.5))
    one, other = (simulate(RefusalsSimulator, Exponential(0.7), Deterministic(1), rule) for rule in rules)
    assert one["loss_probability"] == other["loss_probability"]


def test_conditional_monte_carlo_reaches_one_in_a_million():
    exact, report = compare("waiting_time", POISSON, Pareto(2.5, 0.8), {"times": [1e4]}, Plan())
    found, value = report["wait_tail"][0]["probability"], exact.wait_tail[0].probability
    assert value < 1e-6
    assert covers(found, value)
    assert found.high / found.low < 1.03


def test_warnings():
    assert codes(simulate(WaitingTimeSimulator, POISSON, Exponential(0.8), times=[5], quantiles=[0.99])) == set()
    assert "run_too_short" in codes(simulate(WaitingTimeSimulator, POISSON, Exponential(0.999)))
    assert "run_too_short" in codes(simulate(MultiServerSimulator, POISSON, Exponential(9e5), 10**6))
    assert "run_too_short" in codes(simulate(WaitingTimeSimulator, POISSON, Pareto(1.5, 1 - 1e-14), times=[1]))
    assert "infinite_variance" in codes(simulate(WaitingTimeSimulator, Erlang(2, 1), Pareto(3.5, 0.5)))
    assert "infinite_variance" in codes(simulate(FiniteBufferSimulator, POISSON, Pareto(1.5, 0.5), 5))
    heavy = simulate(GatedSimulator, POISSON, Pareto(1.8, 0.5))
    assert heavy["mean_wait"] is None
    assert codes(heavy) >= {"infinite", "infinite_variance"}


def test_an_unseen_event_gets_an_upper_bound_and_an_impossible_one_does_not():
    rare = simulate(FiniteBufferSimulator, POISSON, Exponential(0.3), 60)
    assert "never_observed" in codes(rare)
    for name in ("loss_probability", "losses_per_busy_period"):
        assert rare[name].estimate == rare[name].low == 0 < rare[name].high < 1e-3
    assert simulate(MultiServerSimulator, POISSON, Exponential(1), 2)["loss_probability"] == Estimate(0, 0, 0)
    assert simulate(FiniteBufferSimulator, POISSON, Exponential(9), 99)["mean_busy_period"] is None


def test_unstable_systems_are_refused():
    for build in (
        lambda: WaitingTimeSimulator(POISSON, Uniform(0, 2), Plan()),
        lambda: MultiServerSimulator(POISSON, Uniform(0, 8), Plan(), 4),
        lambda: RefusalsSimulator(POISSON, Uniform(0, 8), Plan(), Balking([0, 0.5])),
    ):
        with pytest.raises(Unstable):
            build()


@pytest.mark.parametrize("model", TYPICAL)
def test_the_numbers_depend_on_the_seed_and_not_on_the_threads(model):
    interarrival, service, options = TYPICAL[model]
    one, again, other = (
        MODELS[model](interarrival, service, Plan(100_003, 7, seed), **options).run(threads)
        for seed, threads in ((1, 1), (1, 3), (2, 1))
    )
    assert one == again
    assert one["accuracy"] != other["accuracy"]


@pytest.mark.parametrize("model", TYPICAL)
def test_memory_does_not_grow_with_the_run(model):
    interarrival, service, options = TYPICAL[model]
    peaks = []
    for customers in (1_000_000, 1_000_000, 5_000_000):  # the first may compile
        tracemalloc.start()
        MODELS[model](interarrival, service, Plan(customers, 2), **options).replicate(0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]
