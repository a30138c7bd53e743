"""What a simulator is, and how its replications are run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.core.errors import InvalidInput, LimitExceeded
from solvers.core.results import Accuracy, Notices
from solvers.distributions import Distribution
from solvers.distributions.traffic import offered_load
from solvers.numerics.arrays import Array
from solvers.simulation.estimates import Estimator

BLOCK = 16_384  # customers drawn at a time: in cache, yet enough to hide Python's overhead
MOST_TALLIES = 4_000_000  # over all replications

# Told the share of a replication that is done, after each block. It may raise to stop the run.
Progress = Callable[[float], None]


@dataclass(frozen=True)
class Plan:
    customers: int = 1_000_000
    replications: int = 20
    seed: int = 0
    confidence: float = 0.95

    def __post_init__(self) -> None:
        if not 2 <= self.replications <= self.customers:
            raise InvalidInput("simulation.replications must be at least 2, and at most simulation.customers.")


class Tallies:
    """Named sums, laid end to end so that a replication is one vector."""

    def __init__(self, sizes: dict[str, int], values: Array | None = None) -> None:
        self.values = np.zeros(sum(sizes.values())) if values is None else values
        ends = np.cumsum(list(sizes.values()))
        self._parts = {name: self.values[..., end - sizes[name] : end] for name, end in zip(sizes, ends, strict=True)}

    def __getitem__(self, name: str) -> Array:
        return self._parts[name]

    def each(self, name: str) -> Array:
        """The entries of one part, each as a column."""
        return self._parts[name].T[..., None]


class Streams:
    """One random stream a purpose, so that the numbers depend on nothing but the seed and the replication."""

    def __init__(self, seed: int, replication: int) -> None:
        self._key = seed, replication
        self._streams: dict[int, np.random.Generator] = {}

    def __getitem__(self, purpose: int) -> np.random.Generator:
        if purpose not in self._streams:
            seeds = np.random.SeedSequence(self._key[0], spawn_key=(purpose, self._key[1]))
            self._streams[purpose] = np.random.Generator(np.random.SFC64(seeds))
        return self._streams[purpose]


class Simulator(ABC):
    """A subclass sets `sizes` and `memory`, and gives the step from one block of customers to the next."""

    sizes: dict[str, int]
    memory: float  # roughly how many arrivals it takes the system to forget its state
    method = "independent replications"
    batch = 1.0  # customers an arrival

    def __init__(self, interarrival: Distribution, service: Distribution, simulation: Plan) -> None:
        self.interarrival, self.service, self.plan = interarrival, service, simulation
        self.load = offered_load(interarrival, service, batch=self.batch)
        # Only atoms tie. An end this close after an arrival counts as at it, whatever rounding has gathered.
        ties = len(interarrival.atoms) and len(service.atoms)
        self.tie = min(1e-9 * (interarrival.mean + service.mean), 1e-4 * service.mean) if ties else 0.0
        # What one wait amounts to, for bounding a mean wait when nobody was seen to wait.
        self.one_wait = service.moment(2) / service.mean if service.tail_index > 2 else math.inf
        self.variability = sum(min(law.variance / law.mean**2, 100.0) for law in (interarrival, service))

    @abstractmethod
    def start(self, streams: Streams, tallies: Tallies) -> Callable[[int], None]:
        """Set up an empty system. The result moves it on by that many arrivals, adding to the tallies."""

    @abstractmethod
    def estimates(self, tallies: Tallies, estimator: Estimator) -> dict[str, Any]:
        """The result's fields. The tallies have one row for the estimator's every pooling."""

    def check_size(self) -> None:
        if self.plan.replications * sum(self.sizes.values()) > MOST_TALLIES:
            most = MOST_TALLIES // sum(self.sizes.values())
            raise LimitExceeded(
                f"With these lists the limit is {most} replications. Use fewer, or a shorter pmf_length."
            )

    def draw(self, streams: Streams, count: int) -> tuple[Array, Array]:
        return self.interarrival.sample(streams[0], count), self.service.sample(streams[1], count)

    def arrivals(self, replication: int) -> int:
        customers, replications = self.plan.customers, self.plan.replications
        return math.ceil((customers // replications + (replication < customers % replications)) / self.batch)

    def warm_up(self, arrivals: int) -> int:
        """Arrivals to discard first. They come on top of the customers asked for, but never double a long run."""
        return int(min(max(arrivals / 50, 10 * self.memory), max(arrivals, 5_000)))

    def replicate(self, replication: int, progress: Progress = lambda share: None) -> Array:
        tallies, arrivals = Tallies(self.sizes), self.arrivals(replication)
        advance = self.start(Streams(self.plan.seed, replication), tallies)
        warm_up, done = self.warm_up(arrivals), 0
        for phase in (warm_up, arrivals):
            tallies.values[:] = 0.0
            for count in _blocks(phase, max(int(BLOCK / self.batch), 1)):
                advance(count)
                done += count
                progress(done / (warm_up + arrivals))
        return tallies.values

    def report(self, replications: Array) -> dict[str, Any]:
        notices, arrivals = Notices(), self.arrivals(0)
        if arrivals < 20 * self.memory:
            needed = 20 * self.memory * self.batch * self.plan.replications
            notices.add(
                "run_too_short",
                f"The system takes about {self.memory:.2g} arrivals to forget its state, and a replication "
                f"has {arrivals}. The intervals may miss; use at least {needed:.0e} customers.",
            )
        self.warn_of_heavy_tails(notices)
        estimator = Estimator(self.plan.replications, self.plan.confidence, max(arrivals / self.memory, 1.0), notices)
        with np.errstate(all="ignore"):
            fields = self.estimates(Tallies(self.sizes, estimator.poolings(replications)), estimator)
        accuracy = Accuracy(self.method, estimator.widest)
        return fields | {"offered_load": self.load, "accuracy": accuracy, "warnings": notices, "simulation": self.plan}

    def warn_of_heavy_tails(self, notices: Notices) -> None:
        for name, law in (("interarrival", self.interarrival), ("service", self.service)):
            if law.tail_index <= 2:
                warn_of_infinite_variance(notices, f"averages that involve the {name} time")

    def run(self, threads: int = 1, progress: Progress = lambda share: None) -> dict[str, Any]:
        with ThreadPoolExecutor(threads, "replication") as pool:
            rows = pool.map(lambda index: self.replicate(index, progress), range(self.plan.replications))
            return self.report(np.array(list(rows)))


def warn_of_infinite_variance(notices: Notices, what: str) -> None:
    notices.add(
        "infinite_variance",
        f"The estimates of {what} have no finite variance, so their intervals cannot be trusted, however long the run.",
    )


def _blocks(total: int, size: int) -> Iterator[int]:
    return (min(size, total - start) for start in range(0, total, size))
