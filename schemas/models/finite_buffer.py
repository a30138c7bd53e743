"""The M/G/1/n queue."""

from typing import Literal

from schemas.base import Output, PmfLength, WaitingPlaces
from schemas.common import ModelResult, StreamRequest


class FiniteBufferRequest(StreamRequest):
    """One server with a finite waiting room."""

    waiting_places: WaitingPlaces
    """The size of the waiting room, not counting the server."""
    pmf_length: PmfLength = 256
    """The most entries of `state_probabilities` to return."""


class Asymptotic(Output):
    """Abramov's limits for a long buffer. They approximate `losses_per_busy_period`."""

    regime: Literal["underload", "critical", "overload"]
    """Whether the load is below, at or above 1."""
    root: float
    """The least root φ of z = β(λ − λz); 1 unless overloaded."""
    losses_per_busy_period: float | None
    """Theorem 1: 0 below load 1, 1 at it, and (ρ − 1) φ^−n / (1 + λβ′(λ − λφ)) above."""
    near_critical_losses: float | None
    """Theorem 2, for a load at or just above 1: exp(2 (ρ − 1) n / (λ² E Y²))."""


class FiniteBufferResult(ModelResult):
    """Losses, occupancy and waiting in a finite buffer."""

    loss_probability: float
    """The share of arrivals that find the buffer full."""
    log10_loss_probability: float | None
    """Its logarithm, which stays finite when it underflows to 0. Null only if simulated."""
    losses_per_busy_period: float | None
    """The mean number of customers lost in one busy period."""
    log10_losses_per_busy_period: float | None
    """Its logarithm, which stays finite when it underflows or overflows. Null only if simulated."""
    served_per_busy_period: float | None
    """The mean number of customers served in one busy period."""
    mean_busy_period: float | None
    """The mean time from the start of work until the system is next empty."""
    throughput: float
    """Customers served per unit of time."""
    utilization: float
    """The share of time the server is busy."""
    wait_probability: float
    """The share of all arrivals that enter and have to wait."""
    mean_number_in_system: float
    """The time average of the number waiting or in service."""
    mean_queue_length: float
    """The time average of the number waiting."""
    mean_wait: float
    """The mean time before service, over admitted customers."""
    state_probabilities: list[float]
    """Entry k is the share of time with k customers in the system."""
    asymptotic: Asymptotic | None
    """The limits of Abramov's Theorems 1 and 2. Null only if simulated."""
