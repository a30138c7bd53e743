import pytest

from solvers import Length, MaxSojourn, MaxWait
from solvers.distributions import Deterministic, Exponential, Uniform
from solvers.models.refusals.simulate import RefusalsSimulator
from tests.support.laws import POISSON
from tests.support.simulation import covers, simulate


@pytest.mark.parametrize(
    "rule", [MaxWait(Deterministic(3)), MaxWait(Exponential(2)), Length(Deterministic(1), Uniform(1, 6))]
)
def test_a_rule_that_ignores_the_newcomers_size_loses_one_customer_at_load_one(rule):
    assert covers(simulate(RefusalsSimulator, POISSON, Exponential(1), rule).estimates["losses_per_busy_period"], 1)


def test_a_bound_on_sojourn_does_not():
    lost = simulate(RefusalsSimulator, POISSON, Exponential(1), MaxSojourn(Deterministic(3))).estimates[
        "losses_per_busy_period"
    ]
    assert 0.45 < lost.low < lost.high < 0.49


def test_length_counts_the_one_in_service_by_its_remaining_share():
    # With constant service and unit lengths, the length present is the work present.
    rules = Length(Deterministic(1), Deterministic(3.5)), MaxWait(Deterministic(2.5))
    one, other = (simulate(RefusalsSimulator, Exponential(0.7), Deterministic(1), rule) for rule in rules)
    assert one.estimates["loss_probability"] == other.estimates["loss_probability"]
