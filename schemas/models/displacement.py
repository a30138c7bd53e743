"""Loss systems in which a newcomer pushes someone out."""

from schemas.base import Output, PmfLength, Servers, Times
from schemas.common import ModelResult, Point, StreamRequest


class DisplacementRequest(StreamRequest):
    """Servers with no waiting room."""

    servers: Servers
    """The number of servers: up to 2,000 unless arrivals are Poisson."""
    times: Times = []
    """Where to evaluate the tails."""
    rank: Servers | None = None
    """Which remaining service `remaining_service_tail` is about: 1 is the longest. Defaults to `servers`."""
    pmf_length: PmfLength = 256
    """The entries of `unlimited_busy_pmf` to return."""


class ShareByRule(Output):
    """One number for each displacement rule."""

    oldest: float | None
    """Push out whoever has been in service longest. Exact for exponential service, or one server."""
    least_remaining: float
    """Push out whoever has the least service left."""
    conditional: float
    """The same, but turn the newcomer away if it needs less still."""


class CurveByRule(Output):
    """One curve for each displacement rule."""

    oldest: list[Point] | None
    """Push out whoever has been in service longest. Exact for exponential service, or one server."""
    least_remaining: list[Point]
    """Push out whoever has the least service left."""
    conditional: list[Point]
    """The same, but turn the newcomer away if it needs less still."""


class DisplacementResult(ModelResult):
    """The work lost to displacement."""

    all_busy_probability: float | None
    """The chance that an arrival finds every server busy, under the rule `oldest`."""
    efficiency: ShareByRule
    """Mean service achieved over mean service desired."""
    lost_work_fraction: ShareByRule
    """One minus the efficiency, accurate when tiny."""
    lost_service_tail: CurveByRule
    """The chance that an arrival causes a loss of service above `time`."""
    unlimited_busy_pmf: list[float] | None
    """With unlimited servers: entry k is the chance that k are busy just before an arrival."""
    remaining_service_tail: list[Point] | None
    """With unlimited servers: the chance that, just before an arrival, at least `rank` have over `time` left."""
