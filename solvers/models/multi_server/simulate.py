"""The G/G/c/K queue with impatience."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from solvers.core.checks import checked_times
from solvers.core.results import Notices
from solvers.distributions import Distribution
from solvers.distributions.traffic import require_stable
from solvers.numerics.arrays import Array, Integers
from solvers.numerics.jit import exact_kernel
from solvers.simulation.base import Streams, Tallies, warn_of_infinite_variance
from solvers.simulation.blind_spots import BlindSpot
from solvers.simulation.estimates import NEVER, Estimates, Estimator
from solvers.simulation.kernels import Exceedances, expire, grow, push, rebase, swap_least
from solvers.simulation.memory import queue_memory
from solvers.simulation.plan import Plan
from solvers.simulation.steady import busy_servers, services_under_way
from solvers.simulation.stream import StreamSimulator


class MultiServerSimulator(StreamSimulator):
    """In order of arrival a customer's wait is known at once: it is until the first server is free of all before it."""

    def __init__(
        self,
        interarrival: Distribution,
        service: Distribution,
        simulation: Plan,
        servers: int,
        waiting_places: int | None = None,
        patience: Distribution | None = None,
        times: Sequence[float] = (),
    ) -> None:
        super().__init__(interarrival, service, simulation)
        self._servers, self._places, self._patience = servers, waiting_places, patience
        self._unlimited = waiting_places is None and patience is None
        if self._unlimited:
            require_stable(self.load, servers)
        self._late = Exceedances(checked_times(times), self.tie)
        self.sizes = {"totals": 7, "late": self._late.size}
        room = math.inf if waiting_places is None else waiting_places
        if patience is not None:
            room = min(room, patience.mean / interarrival.mean)
        self.memory = self.load * (1 + self.variability) / 2 + queue_memory(self.load / servers, room, self.variability)

    def start(self, streams: Streams, tallies: Tallies) -> Callable[[int], None]:
        free, queue = np.empty(self._servers), np.empty(self._places or 0)
        clock, sizes = np.zeros(1), np.zeros(2, dtype=np.int64)
        places = -1 if self._places is None else self._places
        if self._servers > 1 and self.starts_steady(self._servers):
            rng = streams[3]
            sizes[0] = busy = (
                busy_servers(rng, self.load, self._servers)
                if places == 0
                else min(rng.poisson(self.load), self._servers)
            )
            free[:busy] = np.sort(services_under_way(rng, self.interarrival, self.service, busy)[1])
        rules = (places, self.tie, self.service.mean)

        def advance(count: int) -> None:
            gaps, services = self.draw(streams, count)
            patience = self._patience.sample(streams[2], count) if self._patience else np.empty(0)
            _serve(gaps, services, patience, free, queue, clock, sizes, *rules, tallies["totals"])
            self._late.add(gaps, tallies["late"])

        return advance

    def blind_spot(self, customers: float) -> BlindSpot:
        places, patience = (
            math.inf if self._places is None else self._places,
            self._patience.mean if self._patience else math.inf,
        )
        return self.queue_blind_spot(customers, self._servers, self._servers - self.load, places, patience)

    def _moment_limit(self) -> float:
        """The wait's moments are finite below this order, by Scheller-Wolf and Vesilo's count of spare servers."""
        return (self.service.tail_index - 1) * (self._servers - int(self.load)) if self._unlimited else math.inf

    def warn_of_heavy_tails(self, notices: Notices) -> None:
        super().warn_of_heavy_tails(notices)
        if 1 < self._moment_limit() <= 3:
            for field in ("mean_wait", "mean_queue_length"):
                warn_of_infinite_variance(notices, field)

    def estimates(self, tallies: Tallies, estimator: Estimator) -> Estimates:
        arrivals, elapsed, lost, waiting, abandoned, waited, work = tallies.each("totals")
        queues, share = self._places != 0, estimator.share
        means: Estimates = dict.fromkeys(["mean_wait", "mean_queue_length"], NEVER)
        if self._moment_limit() <= 1:
            for name in means:
                means[name] = None
                estimator.notices.infinite(name, "the service tail is too heavy for the servers to spare")
        elif queues:
            means["mean_wait"] = estimator.amount("mean_wait", waited / (arrivals - lost), self.one_wait, per_wait=1.0)
            means["mean_queue_length"] = estimator.amount(
                "mean_queue_length",
                waited / elapsed,
                self.one_wait / self.interarrival.mean,
                per_wait=1 / self.interarrival.mean,
            )
        return means | {
            "loss_probability": NEVER if self._places is None else share("loss_probability", lost / arrivals),
            "wait_probability": share("wait_probability", waiting / arrivals) if queues else NEVER,
            "abandon_probability": share("abandon_probability", abandoned / arrivals)
            if queues and self._patience
            else NEVER,
            "service_level": estimator.curve(
                "service_level", self._late.times, 1 - self._late.above(tallies["late"]) / arrivals
            ),
            "utilization": estimator.occupancy(work / (self._servers * elapsed)),
        }


@exact_kernel
def _serve(
    gaps: Array,
    services: Array,
    patience: Array,
    free: Array,
    queue: Array,
    clock: Array,
    sizes: Integers,
    places: int,
    tie: float,
    unit: float,
    totals: Array,
) -> None:
    """Overwrite each gap with its customer's wait for service, infinite if it is never served.

    `free` is a heap of the times at which the servers used so far are free, `queue` of when each waiting place is.
    """
    now, used, queued = clock[0], sizes[0], sizes[1]
    elapsed = lost = waiting = abandoned = waited = work = 0.0
    for index in range(len(gaps)):
        now += gaps[index]
        elapsed += gaps[index]
        if now > unit * (1024 + 16 * queued):
            rebase(free, used, now)
            rebase(queue, queued, now)
            now = 0.0
        wait = free[0] - now if used else np.inf
        if wait > tie and used < len(free):
            grow(free, used, now + services[index])
            used, gaps[index], work = used + 1, 0.0, work + services[index]
            continue
        wait, gaps[index] = wait if wait > tie else 0.0, np.inf
        stay = wait if len(patience) == 0 or wait <= patience[index] + tie else patience[index]
        if places >= 0 and wait > 0:
            queued = expire(queue, queued, now + tie)
            if queued == places:
                lost += 1
                continue
            push(queue, queued, now + stay)
            queued += 1
        waiting += wait > 0
        waited += stay
        if stay < wait:
            abandoned += 1
            continue
        swap_least(free, used, now + wait + services[index])
        gaps[index], work = wait, work + services[index]
    clock[0], sizes[0], sizes[1] = now, used, queued
    for slot, total in enumerate((float(len(gaps)), elapsed, lost, waiting, abandoned, waited, work)):
        totals[slot] += total
