"""The wait of one server: exactly, and in the heavy-traffic limit."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.base import WHOLE, Levels, Limit, Output, Times
from schemas.common import ModelRequest, ModelResult, Point, Quantile


class WaitingTimeRequest(ModelRequest):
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


class HeavyTrafficRequest(WaitingTimeRequest):
    """One server at a load near 1."""

    series_terms: Annotated[int, Field(ge=1), Limit(100), WHOLE] = 3
    """The terms of the asymptotic series in `series_tail`."""
    compare: bool = False
    """Also compute the exact tail."""


class SeriesPoint(Output):
    """One point of an asymptotic series."""

    time: float
    """The time asked for."""
    value: float | None
    """The partial sum. At short times it is far outside [0, 1], and null if it overflows."""


class HeavyTrafficResult(ModelResult):
    """A limit, not the exact wait. `accuracy` is about evaluating the limit."""

    regime: Literal["heavy_tail", "finite_variance"]
    """Cohen's theorem, or Kingman's exponential limit."""
    tail_index: float | None
    """ν in P(Y > t) ~ c (t / b)^−ν, where b is the mean service time."""
    tail_constant: float | None
    """c in the same."""
    contraction: float | None
    """Δ: the limit is the law of Δ · wait / b."""
    wait_tail: list[Point]
    """The limit's chance of waiting longer than `time`."""
    wait_quantiles: list[Quantile]
    """The limit's quantiles."""
    series_tail: list[SeriesPoint] | None
    """Cohen's asymptotic series for the limit's tail."""
    exact_wait_tail: list[Point] | None
    """With `compare`: the exact chance of waiting longer than `time`."""
