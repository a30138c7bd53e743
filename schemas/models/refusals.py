"""One server with other reasons to refuse."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from schemas.base import WHOLE, Input, Limit, Probability, SizePmf
from schemas.common import ModelResult, StreamRequest
from schemas.distributions import Distribution

MOST_STATES = 2_000


class Rule(Input):
    """Base of the rules. Each has a class of the same name and fields among the solvers."""


class Balking(Rule):
    """An arrival is refused with a chance that depends on the number it finds."""

    type: Literal["balking"]
    """Names the rule."""
    refusal_probabilities: list[Probability] = Field(
        min_length=1, max_length=MOST_STATES + 2, examples=[[0, 0.2, 0.5, 1]]
    )
    """Entry k is for an arrival that finds k customers. Entry 0 is 0; the last entry repeats."""

    @field_validator("refusal_probabilities")
    @classmethod
    def _empty_system_accepts(cls, chances: list[float]) -> list[float]:
        if chances[0] != 0:
            raise ValueError("Entry 0 must be 0: an arrival that finds the system empty is always accepted")
        return chances


class Groups(Rule):
    """Customers come in groups, and a group that does not fit is refused whole."""

    type: Literal["groups"]
    """Names the rule."""
    size_pmf: SizePmf = Field(examples=[[0, 0.5, 0.5]])
    """Entry k is the chance that a group has k customers. Entry 0 is 0."""
    capacity: Annotated[int, Field(ge=1), Limit(MOST_STATES), WHOLE] = Field(examples=[6])
    """The most customers in the system, counting the one in service."""


class MaxWait(Rule):
    """An arrival is refused if its wait would pass its limit."""

    type: Literal["max_wait"]
    """Names the rule."""
    limit: Distribution
    """Drawn afresh for each arrival."""


class MaxSojourn(Rule):
    """An arrival is refused if its wait plus its own service would pass its limit."""

    type: Literal["max_sojourn"]
    """Names the rule."""
    limit: Distribution
    """Drawn afresh for each arrival."""


class Length(Rule):
    """An arrival is refused if the lengths present plus its own pass the capacity. Simulated only."""

    type: Literal["length"]
    """Names the rule."""
    length: Distribution
    """The room a customer takes. The one in service counts by its remaining share."""
    capacity: Distribution
    """Drawn afresh for each arrival."""


class RefusalsRequest(StreamRequest):
    """One server and a rule for refusing arrivals. With `groups`, `interarrival` is between groups."""

    rule: Balking | Groups | MaxWait | MaxSojourn | Length = Field(discriminator="type")
    """When an arrival is refused. One that finds the system empty is always accepted."""


class RefusalsResult(ModelResult):
    """Losses per busy period. With `groups`, `offered_load` includes the mean group size."""

    losses_per_busy_period: float | None
    """The mean number of customers lost in one busy period."""
    refusals_per_busy_period: float | None
    """The mean number of refused arrivals in one busy period; a group is one."""
    served_per_busy_period: float | None
    """The mean number of customers served in one busy period."""
    mean_busy_period: float | None
    """The mean time from the start of work until the system is next empty."""
    loss_probability: float
    """The share of customers that are lost."""
