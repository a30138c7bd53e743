"""Estimates and their intervals from independent replications.

Every quantity is a function of sums pooled over all replications, so a ratio is estimated as a ratio. Its standard
error is the jackknife's: the spread of the same function with each replication left out in turn.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import special

from solvers.core.results import Notices
from solvers.numerics.arrays import Array, floats


@dataclass(frozen=True)
class Estimate:
    estimate: float
    low: float
    high: float | None


# A result's fields, nested as in the exact result. A plain number is one that the caller gave, such as a curve's time.
Estimated: TypeAlias = "Estimate | float | Sequence[Estimated] | Mapping[str, Estimated] | None"
Estimates: TypeAlias = dict[str, Estimated]

NEVER = Estimate(0.0, 0.0, 0.0)  # for what the system's rules exclude


class Estimator:
    """Its methods take one row a pooling: first all replications, then all but each one."""

    def __init__(self, replications: int, confidence: float, looks: float, notices: Notices) -> None:
        """`looks` is roughly how many independent observations one replication holds."""
        self._replications, self.notices = replications, notices
        self._student = float(special.stdtrit(replications - 1, (1 + confidence) / 2))
        # The largest chance that would likely have stayed unseen in all those looks.
        self._unseen = -math.expm1(math.log1p(-confidence) / (replications * looks))
        self._grain = 2 / looks
        self.widest = 0.0  # relative half-width, over the single numbers

    @staticmethod
    def poolings(replications: Array) -> Array:
        total = replications.sum(axis=0)
        return np.vstack([total, total - replications])

    def half_widths(self, values: Array) -> Array:
        spread = np.std(values[1:] - values[0], axis=0) * math.sqrt(self._replications - 1)
        return floats(np.where(np.isfinite(spread), self._student * spread, np.inf))

    def _not_degenerate(self, reach: Array) -> Array:
        """Replications that agree exactly have not seen what is rare, nor what their ends cut off."""
        return np.where(reach < self._grain / 50, self._grain, reach)

    def shares(self, field: str, values: Array, listed: bool = True) -> list[Estimate] | None:
        """Probabilities, with intervals on the logit scale, which follow the skew near 0 and 1.

        The unseen entries of a `listed` pmf are expected, and get their bound without a warning.
        """
        shares = np.clip(values[0], 0.0, 1.0)
        if np.isnan(shares).any():
            self._unmeasured(field)
            return None
        edge = (shares == 0) | (shares == 1)
        reach = np.where(edge, 0.0, self._not_degenerate(self.half_widths(values) / (shares * (1 - shares))))
        low, high = (special.expit(special.logit(shares) + sign * reach) for sign in (-1, 1))
        low, high = np.where(shares == 1, 1 - self._unseen, low), np.where(shares == 0, self._unseen, high)
        if not listed and edge.any():
            self._never_seen(field, "The interval is a bound from the length of the run.")
        columns = (shares.tolist(), np.minimum(low, shares).tolist(), np.maximum(high, shares).tolist())
        return [Estimate(*row) for row in zip(*columns, strict=True)]

    def share(self, field: str, values: Array) -> Estimate | None:
        found = self.shares(field, values, listed=False)
        return self._counted(found[0]) if found else None

    def amount(self, field: str, values: Array, per_arrival: float = math.inf, listed: bool = False) -> Estimate | None:
        """A non-negative mean, with its interval on the logarithmic scale.

        `per_arrival` is what the mean would be if every arrival added to it, and scales the bound if none did.
        """
        value, half = float(values[0, 0]), float(self.half_widths(values)[0])
        if not math.isfinite(value):
            self._unmeasured(field)
            return None
        if value <= 0:
            if not listed or math.isinf(per_arrival):
                self._never_seen(
                    field, "Its interval has no upper end." if math.isinf(per_arrival) else "Its interval is a bound."
                )
            return Estimate(0.0, 0.0, None if math.isinf(per_arrival) else self._unseen * per_arrival)
        if half > 50 * value:
            self.notices.add("run_too_short", f"{field} rests on one replication. Use more customers.", field)
            return Estimate(value, 0.0, None)
        factor = math.exp(self._not_degenerate(floats(half / value)))
        found = Estimate(value, value / factor, value * factor)
        return found if listed else self._counted(found)

    def occupancy(self, values: Array) -> Estimate | None:
        """A share of time estimated from the work accepted, which can pass 1 by the work left at the end."""
        found = self.amount("utilization", values, 1.0)
        return found and Estimate(min(found.estimate, 1.0), min(found.low, 1.0), min(found.high or 1.0, 1.0))

    def curve(self, field: str, times: Array, values: Array) -> list[Estimates] | None:
        found = self.shares(field, values, listed=False)
        if found is None:
            return None
        return [{"time": time, "probability": share} for time, share in zip(times.tolist(), found, strict=True)]

    def _counted(self, found: Estimate) -> Estimate:
        if found.estimate > 0 and found.high is not None:
            self.widest = max(self.widest, (found.high - found.low) / (2 * found.estimate))
        return found

    def _never_seen(self, field: str, remark: str) -> None:
        self.notices.add("never_observed", f"For {field}, an event or its opposite was never seen. {remark}", field)

    def _unmeasured(self, field: str) -> None:
        self.notices.add("never_observed", f"{field} is null: the run never completed what it is averaged over.", field)
