"""Erlang B, C and A, and their relatives."""

from schemas.base import Servers, Times, WaitingPlaces
from schemas.common import ModelResult, Point, StreamRequest
from schemas.distributions import Distribution


class MultiServerRequest(StreamRequest):
    """Servers that share one queue, first come first served."""

    servers: Servers
    """The number of servers: up to 2,000 unless arrivals are Poisson."""
    waiting_places: WaitingPlaces | None = None
    """The size of the waiting room. Absent is unlimited (Erlang C); 0 is a loss system (Erlang B)."""
    patience: Distribution | None = None
    """How long a customer waits before abandoning (Erlang A). Absent is for ever."""
    times: Times = []
    """Where to evaluate `service_level`."""


class MultiServerResult(ModelResult):
    """Probabilities are shares of all arrivals."""

    loss_probability: float
    """Refused because the room is full."""
    wait_probability: float
    """Enter and find every server busy."""
    abandon_probability: float
    """Enter and leave unserved."""
    service_level: list[Point] | None
    """Start service within `time`."""
    mean_wait: float | None
    """The mean time in the queue over all who enter, those who abandon included."""
    mean_queue_length: float | None
    """The time average of the number waiting."""
    utilization: float
    """The share of time a server is busy."""
