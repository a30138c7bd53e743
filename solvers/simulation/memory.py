"""How long a system remembers its state."""

from solvers.distributions import Distribution

MOST_VARIABILITY = 100.0  # a run sees no more than about this of a heavy tail; `blind_spots` accounts for the rest


def variability_of(law: Distribution) -> float:
    """The squared coefficient of variation, capped."""
    return min(law.variance / law.mean**2, MOST_VARIABILITY)


def queue_memory(utilization: float, room: float, variability: float) -> float:
    """Arrivals for a queue to forget its length: by diffusion near load 1, and by filling up above it."""
    drift = abs(1 - utilization) / max(utilization, 1.0)
    crossing = (room + 1) ** 2 / max(variability, 0.01) / 4
    if drift == 0:
        return 1 + crossing
    filling = (room + 1) / drift if utilization > 1 else 0.0
    return 1 + min(variability * min(utilization, 1.0) / drift**2 + filling, crossing + min(filling, 10 * room))
