"""The exact wait of one server."""

from schemas.base import Levels, Times
from schemas.common import ModelResult, Point, Quantile, StreamRequest


class WaitingTimeRequest(StreamRequest):
    """One server, first come first served, with unlimited room and a load below 1."""

    times: Times = []
    """Where to evaluate the tail."""
    quantiles: Levels = []
    """Levels such as 0.99."""


class WaitingTimeResult(ModelResult):
    """The stationary wait before service."""

    wait_probability: float
    """The chance of a positive wait."""
    mean_wait: float | None
    """The mean wait; null if the service time has no finite variance."""
    wait_tail: list[Point]
    """The chance of waiting longer than `time`."""
    wait_quantiles: list[Quantile]
    """The quantiles of the wait, over all customers."""
    mean_response: float | None
    """The mean time from arrival to the end of service."""
    response_tail: list[Point] | None
    """The chance that this is longer than `time`."""
    response_quantiles: list[Quantile] | None
    """Its quantiles."""
