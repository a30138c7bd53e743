from solvers import solve_waiting_time
from solvers.distributions import Pareto
from solvers.models.waiting_time.simulate import WaitingTimeSimulator
from solvers.simulation.plan import Plan
from tests.support.laws import POISSON
from tests.support.simulation import covers


def test_conditional_monte_carlo_reaches_one_in_a_million():
    value = solve_waiting_time(POISSON, Pareto(2.5, 0.8), times=[1e4]).wait_tail[0].probability
    report = WaitingTimeSimulator(POISSON, Pareto(2.5, 0.8), Plan(), times=[1e4]).run()
    found = report.estimates["wait_tail"][0]["probability"]
    assert value < 1e-6
    assert covers(found, value)
    assert found.high / found.low < 1.03
