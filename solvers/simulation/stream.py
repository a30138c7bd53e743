"""What the simulators of one stream of arrivals and one service law share."""

import math

from solvers.distributions import Distribution
from solvers.distributions.traffic import offered_load
from solvers.numerics.arrays import Array
from solvers.simulation.base import Plan, Simulator, Streams


class StreamSimulator(Simulator):
    def __init__(self, interarrival: Distribution, service: Distribution, simulation: Plan) -> None:
        load = offered_load(interarrival, service, batch=self.batch)
        super().__init__({"interarrival": interarrival, "service": service}, load, simulation)
        self.interarrival, self.service = interarrival, service
        # Only atoms tie. An end this close after an arrival counts as at it, whatever rounding has gathered.
        ties = len(interarrival.atoms) and len(service.atoms)
        self.tie = min(1e-9 * (interarrival.mean + service.mean), 1e-4 * service.mean) if ties else 0.0
        # What one wait amounts to, for bounding a mean wait when nobody was seen to wait.
        self.one_wait = service.moment(2) / service.mean if service.tail_index > 2 else math.inf
        self.variability = sum(min(law.variance / law.mean**2, 100.0) for law in (interarrival, service))

    def draw(self, streams: Streams, count: int) -> tuple[Array, Array]:
        return self.interarrival.sample(streams[0], count), self.service.sample(streams[1], count)
