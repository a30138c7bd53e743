"""Simulation rates on one core."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measure import Row, rate, seconds
from solvers import Balking, Groups, Length, MaxSojourn, MaxWait
from solvers.distributions import Exponential, Lognormal
from solvers.models.admission.simulate import AdmissionSimulator
from solvers.models.displacement.simulate import DisplacementSimulator
from solvers.models.finite_buffer.simulate import FiniteBufferSimulator
from solvers.models.gated.simulate import GatedSimulator
from solvers.models.gated_synchronized.simulate import GatedSynchronizedSimulator
from solvers.models.multi_server.simulate import MultiServerSimulator
from solvers.models.refusals.simulate import RefusalsSimulator
from solvers.models.waiting_time.simulate import WaitingTimeSimulator
from solvers.simulation.base import BLOCK, Simulator
from solvers.simulation.plan import Plan

PLAN = Plan(customers=10_000_000)
ONE, TEN = (Exponential(1), Exponential(0.8), PLAN), (Exponential(1), Exponential(8), PLAN)
OTHERS: dict[str, Simulator] = {
    "M/M/10": MultiServerSimulator(*TEN, 10, times=[1]),
    "M/M/10/20 with patience": MultiServerSimulator(*TEN, 10, 10, Exponential(4), times=[1]),
    "finite buffer": FiniteBufferSimulator(*ONE, 10),
    "balking": RefusalsSimulator(*ONE, Balking([0, 0.2, 0.5, 1])),
    "groups": RefusalsSimulator(*ONE, Groups([0, 0.5, 0.5], 10)),
    "max_wait": RefusalsSimulator(*ONE, MaxWait(Exponential(3))),
    "max_sojourn": RefusalsSimulator(*ONE, MaxSojourn(Exponential(3))),
    "length": RefusalsSimulator(*ONE, Length(Exponential(1), Exponential(5))),
    "admission": AdmissionSimulator(*TEN),
    "displacement, 10 servers": DisplacementSimulator(*TEN, 10, times=[1]),
    "gated": GatedSimulator(*ONE, times=[1]),
    "synchronized gate": GatedSynchronizedSimulator(*ONE),
}


def customers_per_second(simulator: Simulator) -> float:
    return simulator.plan.customers / seconds(simulator.run)


def rows() -> Iterator[Row]:
    rng = np.random.Generator(np.random.SFC64(0))  # the simulators' own, and NumPy's fastest
    drawing = BLOCK / seconds(lambda: (rng.standard_exponential(BLOCK), rng.standard_exponential(BLOCK)))
    against, ours = f"drawing its numbers in NumPy, {rate(drawing)}", customers_per_second(WaitingTimeSimulator(*ONE))
    yield Row("Simulating M/M/1", rate(ours), against, ours / drawing, 0.85)
    ours = customers_per_second(WaitingTimeSimulator(*ONE, times=[5], quantiles=[0.99]))
    yield Row("The same, with tails and p99 of the wait and the response", rate(ours), against, ours / drawing, 0.5)
    for name, simulator in OTHERS.items():
        ours = customers_per_second(simulator)
        yield Row(f"Simulating {name}", rate(ours), f"floor {rate(1e7)}", ours / 1e7)
    few, many = (
        customers_per_second(
            MultiServerSimulator(Exponential(1), Lognormal(0.8 * c, 3), PLAN, c, times=[1], quantiles=[0.99])
        )
        for c in (16, 1000)
    )
    yield Row("Simulating 16 lognormal servers, with quantiles", rate(few), f"floor {rate(1.5e7)}", few / 1.5e7)
    yield Row("Simulating 1,000 of them", rate(many), f"16 servers, {rate(few)}", many / few, 0.5)
