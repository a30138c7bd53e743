"""Priorities and scheduling."""

from typing import Literal

from pydantic import Field

from schemas.base import Given, Input, Label, Levels, Output, Servers, Times
from schemas.common import ModelRequest, ModelResult, Point, Quantile
from schemas.distributions import Distribution


class CustomerClass(Input):
    """One stream of customers."""

    name: Label | None = None
    """For the result. Absent is `class 0`, `class 1` and so on."""
    interarrival: Distribution
    """The time between its arrivals."""
    service: Distribution
    """Its service time."""


class ClassesRequest(ModelRequest):
    """Classes of customers that share servers and an unlimited queue."""

    classes: list[CustomerClass] = Field(min_length=1, max_length=100, fail_fast=True)
    """Most urgent first."""
    discipline: Literal[
        "fcfs", "priority", "preemptive", "processor_sharing", "shortest_first", "shortest_remaining"
    ] = "priority"
    """`priority` does not interrupt, and `preemptive` resumes. The last two ignore the class and know each size."""
    servers: Servers = 1
    """The number of servers."""
    times: Times = []
    """Where to evaluate each `wait_tail`."""
    quantiles: Levels = []
    """Levels of each class's wait, such as 0.99."""


class ClassResult(Output):
    """One class. Its wait is its response less its own service."""

    name: str
    """As given."""
    offered_load: Given
    """Its mean service time over its mean interarrival time."""
    mean_wait: float | None
    """The mean wait."""
    mean_response: float | None
    """The mean time from arrival to departure."""
    wait_tail: list[Point] | None
    """The chance that the wait is longer than `time`."""
    wait_quantiles: list[Quantile] | None
    """The quantiles of the wait."""


class ClassesResult(ModelResult):
    """All customers, and each class."""

    mean_wait: float | None
    """Over all customers."""
    mean_response: float | None
    """Over all customers."""
    utilization: float
    """The share of time a server is busy."""
    classes: list[ClassResult]
    """In the order given."""
