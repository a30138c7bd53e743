"""What each method hands back."""

from dataclasses import dataclass

from scipy import special

from solvers.numerics.arrays import Array


@dataclass(frozen=True)
class Loss:
    """Under one rule: the shares of work kept and lost, and the chance of a loss above each time."""

    efficiency: float
    lost: float
    tail: Array


@dataclass(frozen=True, kw_only=True)
class Losses:
    all_busy: float | None
    oldest: Loss | None
    least_remaining: Loss
    conditional: Loss
    busy: Array | None
    remaining: Array | None
    residual: float
    states: int = 0  # of the chain that was followed, if any


def oldest_of_exponentials(log_free_odds: float, service_tail: Array) -> Loss:
    """Without memory, whoever is pushed out loses a whole new service."""
    all_busy = float(special.expit(-log_free_odds))
    return Loss(float(special.expit(log_free_odds)), all_busy, all_busy * service_tail)
