"""Admission to one server with no waiting room."""

from typing import Annotated

from pydantic import Field

from schemas.base import WHOLE, Input, Limit, Output, PmfLength, Scale
from schemas.common import Accuracy, ModelResult, Notice, StreamRequest


class AdmissionRequest(StreamRequest):
    """One server with no waiting room."""

    customers: Annotated[int, Field(ge=1), Limit(100_000), WHOLE] | None = None
    """A finite horizon: give it to get `horizon` for the first this many arrivals."""
    pmf_length: PmfLength = 256
    """The entries of each pmf to return."""


class Horizon(Output):
    """The number served among the first `customers` arrivals."""

    optimal_mean: float
    """Its mean when the future is known."""
    optimal_variance: float
    """Its variance when the future is known."""
    online_mean: float
    """Its mean when accepting whenever idle."""


class AdmissionResult(ModelResult):
    """Fractions of arrivals served."""

    online_fraction: float
    """Served by accepting whenever idle."""
    threshold_fraction: float
    """Served by accepting only service times up to `threshold`."""
    threshold: float
    """The best such limit on the service time."""
    optimal_fraction: float
    """Served when the whole future is known: an upper bound for every rule."""
    heavy_traffic_fraction: float | None
    """√(2 / πρ), which `optimal_fraction` approaches as the load grows. Exponential service only."""
    optimal_variance_rate: float
    """The limit of Var Z_n / n, for the most Z_n that can be served of n arrivals."""
    clique_size_pmf: list[float]
    """Entry j is the chance that one accepted job stands for j arrivals that all overlap."""
    conflicts_pmf: list[float]
    """Entry j is the chance that j later customers arrive during a job."""
    horizon: Horizon | None
    """Exact results for the first `customers` arrivals."""


class ScheduledJob(Input):
    """The half-open interval from `start` to `start + duration`."""

    start: Annotated[float, Field(ge=-1e30, le=1e30)]
    """When the job must start."""
    duration: Scale
    """How long it holds the server."""


class ScheduleRequest(Input):
    """Jobs that compete for one server."""

    jobs: list[ScheduledJob] = Field(max_length=100_000, fail_fast=True)
    """In any order. A job may start at the instant another ends."""


class ScheduleResult(Output):
    """Indices into `jobs`, in order of start."""

    optimal: list[int]
    """A largest set of jobs that do not overlap."""
    online: list[int]
    """The jobs served by accepting whenever idle; equal starts go in the order given."""
    cliques: list[list[int]]
    """Sets of jobs that all overlap, one for each of `optimal`. They cover every job, so no set is larger."""
    accuracy: Accuracy
    """The method, which is exact."""
    warnings: list[Notice]
    """Anything to know."""
