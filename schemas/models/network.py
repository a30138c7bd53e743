"""Several stations."""

from typing import Annotated

from pydantic import Field

from schemas.base import WHOLE, Input, Label, Limit, Output, Servers
from schemas.common import ModelRequest, ModelResult
from schemas.distributions import Distribution


class Station(Input):
    """Servers with an unlimited queue, first come first served."""

    name: Label
    """Its own, by which `next` finds it."""
    service: Distribution
    """The service time of one visit."""
    servers: Servers | None = 1
    """Null is unlimited: a pure delay, such as the time that a user thinks."""
    next: dict[Label, float] = Field(default={}, max_length=200)
    """The chance of going on to each station, by its name. The rest leave."""
    interarrival: Distribution | None = None
    """In an open network: the time between arrivals from outside."""


class NetworkRequest(ModelRequest):
    """An open network has `interarrival` at some stations. A closed one has `population`, and no one leaves."""

    stations: list[Station] = Field(min_length=1, max_length=200, fail_fast=True)
    """In a closed network the first is the reference: usually the users who think."""
    population: Annotated[int, Field(ge=1), Limit(1_000_000), WHOLE] | None = None
    """The customers of a closed network."""


class StationResult(Output):
    """One station."""

    name: str
    """As given."""
    throughput: float
    """Visits in a unit of time."""
    utilization: float | None
    """The share of time a server is busy; null if they are unlimited."""
    mean_number: float | None
    """The time average of the number waiting or in service."""
    mean_response: float | None
    """The mean time of one visit, with its wait."""


class NetworkResult(ModelResult):
    """The whole network, and each station. `offered_load` is the mean number in service."""

    throughput: float
    """Open: customers in a unit of time. Closed: visits to the first station."""
    mean_response: float | None
    """Open: from entry to exit. Closed: from leaving the first station to coming back."""
    bottleneck: str | None
    """The name of the station with the highest utilization; null if all are delays."""
    stations: list[StationResult]
    """In the order given."""
