"""Fitting a distribution to measurements."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from schemas.base import Input, Output
from schemas.common import Notice
from schemas.distributions import Distribution, Empirical

MOST_MEASUREMENTS = 200_000


class FitRequest(Input):
    """Measured durations, or arrival instants."""

    samples: list[float | str] = Field(min_length=2, max_length=MOST_MEASUREMENTS, fail_fast=True)
    """Numbers, in the order measured. With `timestamps` they may be dates, such as 2026-01-31T09:00:00Z."""
    timestamps: bool = False
    """Whether they are arrival instants, whose gaps are fitted. Gaps between dates are in seconds."""


class Candidate(Output):
    """One family's best fit."""

    distribution: Distribution
    """Can be pasted into any request."""
    aic: float | None
    """Akaike's criterion: lower is better. Null for constant data."""
    ks_distance: float
    """The largest gap between its distribution function and the data's."""


class FitResult(Output):
    """What the measurements look like, and the laws that fit them."""

    count: int
    """The number of values fitted: with `timestamps`, of gaps."""
    mean: float
    """Their mean."""
    cv: float
    """Their standard deviation over their mean; 1 for an exponential law."""
    lag1_autocorrelation: float | None
    """The correlation of each value with the next."""
    tail_index: float | None
    """Hill's estimate of ν in P(X > t) ~ t^−ν. Below 2 suggests an infinite variance."""
    candidates: list[Candidate]
    """Best first, by AIC."""
    empirical: Empirical
    """The data as a distribution to paste, for when no family fits; averaged down to 1,000 values."""
    warnings: list[Notice]
    """Doubts about the fit, and what was assumed in reading the data."""


class CsvOptions(BaseModel):
    """The query of a CSV upload."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    column: str | None = Field(default=None, max_length=500)
    """Its name in any case, or its number from 1. Not needed if the file has one column."""
    timestamps: bool = False
    """Whether the values are arrival instants (numbers or dates), whose gaps are fitted."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark. Needed only if every value could be read either way, as 1,234 can."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """Needed only if every date could be read either way, as 01/02/2026 can."""
