"""Ranking the families on a set of measurements."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers import distributions
from solvers.core.checks import flag, numbers
from solvers.core.errors import InvalidInput, LimitExceeded
from solvers.core.results import Notice, Notices
from solvers.fitting.diagnostics import check_assumptions, lag_one, tail_index
from solvers.fitting.families import FAMILIES
from solvers.numerics.arrays import EPSILON, Array, floats

EMPIRICAL_SIZE = 1_000


@dataclass(frozen=True)
class Candidate:
    distribution: dict[str, Any]
    aic: float | None
    ks_distance: float


@dataclass(frozen=True)
class Fit:
    count: int
    mean: float
    cv: float
    lag1_autocorrelation: float | None
    tail_index: float | None
    candidates: list[Candidate]
    empirical: dict[str, Any]
    warnings: list[Notice]


def fit_samples(samples: ArrayLike, *, timestamps: bool = False) -> Fit:
    """Fit seven families by maximum likelihood and rank them by AIC.

    Parameters
    ----------
    samples : array_like
        Durations, in the order measured.
    timestamps : bool
        Whether they are arrival instants instead, whose gaps are fitted.

    Returns
    -------
    Fit
        The candidates, best first, each with the fields of its distribution; and any doubts in `warnings`.

    Examples
    --------
    >>> fit = fit_samples([10, 12, 14, 16], timestamps=True)
    >>> fit.candidates[0].distribution
    {'type': 'deterministic', 'mean': 2.0}
    """
    values, notices = numbers("samples", samples).ravel(), Notices()
    rounding = 4 * EPSILON * float(np.abs(values).max(initial=0.0))
    if flag("timestamps", timestamps):
        if (np.diff(values) < 0).any():
            notices.add("unsorted", "The timestamps were not in ascending order, and have been sorted.")
        values = np.diff(np.sort(values))
    _check(values, timestamps)
    mean, ordered = float(values.mean()), np.sort(values)
    cv = float(np.std(values / mean, ddof=1))
    correlation, index = None, None
    if ordered[-1] - ordered[0] <= rounding or cv < 2e-6:
        cv, candidates = 0.0, [Candidate({"type": "deterministic", "mean": mean}, None, 0.0)]
        for field in ("candidates.0.aic", "lag1_autocorrelation", "tail_index"):
            notices.unavailable(field, "the values are all the same")
    else:
        candidates, correlation, index = (
            _candidates(ordered, mean, notices),
            lag_one(values / mean),
            tail_index(ordered),
        )
        _judge(candidates[0], mean, len(values), notices)
        check_assumptions(values, notices)
        if index is None:
            notices.unavailable("tail_index", "it needs at least 25 values, with the largest not all equal")
    return Fit(len(values), mean, cv, correlation, index, candidates, _empirical(ordered), notices)


def _check(values: Array, timestamps: bool) -> None:
    if len(values) < 2:
        raise InvalidInput("A fit needs at least 2 samples, or 3 timestamps.")
    if not (valid := np.isfinite(values) & (values >= 0)).all():
        raise InvalidInput(f"samples.{np.argmin(valid)} is {values[np.argmin(valid)]}; a duration cannot be negative.")
    if not values.any():
        raise InvalidInput("The timestamps are all the same." if timestamps else "The samples are all zero.")
    if not 1e-20 <= values[values > 0].min() <= values.max() <= 1e20:
        raise LimitExceeded("A fit takes positive times from 1e-20 to 1e20. Change the time unit.")


def _candidates(ordered: Array, mean: float, notices: Notices) -> list[Candidate]:
    if zeros := int(np.count_nonzero(ordered == 0)):
        notices.add(
            "zeros",
            f"{zeros:,} of {len(ordered):,} values are 0, which no family allows. They were fitted as half the "
            "smallest positive value. If they are true batches, use empirical.",
        )
    positive = np.maximum(ordered, ordered[zeros] / 2)
    unit, ranked = float(positive.mean()), []
    for name, family in FAMILIES.items():
        fitted = family(positive / unit)
        aic = 2 * fitted.parameters - 2 * (fitted.log_likelihood - len(positive) * math.log(unit))
        ranked.append((aic, name, fitted.fields))
    ranked.sort(key=lambda row: row[0])
    if ranked[0][2] is None:
        notices.add(
            "infinite_mean", f"A {ranked[0][1]} law fits best, but with an infinite mean, which no model takes."
        )
    candidates = []
    for aic, name, fields in ranked:
        if fields is not None:
            scaled = {key: (unit * floats(v)).tolist() if key.startswith("mean") else v for key, v in fields.items()}
            below = getattr(distributions, name.title())(**scaled).cdf(ordered)
            steps = np.arange(len(ordered) + 1) / len(ordered)
            distance = max(np.max(steps[1:] - below), np.max(below - steps[:-1]))
            if np.max(scaled.get("mean", 0.0)) <= 1e30:
                candidates.append(Candidate({"type": name} | scaled, aic, float(distance)))
    return candidates


def _judge(best: Candidate, mean: float, count: int, notices: Notices) -> None:
    if best.ks_distance > max(1.3 / math.sqrt(count), 0.02):
        notices.add(
            "poor_fit",
            f"No family fits: the best is off by {best.ks_distance:.1%} in probability. Use the distribution type "
            "empirical instead; this result's empirical field is one.",
        )
    if abs((ratio := best.distribution.get("mean", mean) / mean) - 1) > 0.05:
        notices.add("mean_differs", f"The best fit's mean is {ratio:.3g} times the data's, and so will be the load.")
    if count < 30:
        notices.add("few_samples", f"{count} values say little about the shape of a law.")


def _empirical(ordered: Array) -> dict[str, Any]:
    """The samples, or the means of equal slices of their law, which keeps the mean."""
    if len(ordered) > EMPIRICAL_SIZE:
        totals = np.interp(
            np.linspace(0, len(ordered), EMPIRICAL_SIZE + 1),
            np.arange(len(ordered) + 1),
            np.append(0, np.cumsum(ordered)),
        )
        ordered = np.diff(totals) * EMPIRICAL_SIZE / len(ordered)
    # Twelve digits drop the rounding of the subtractions, so that data on a grid stays on it.
    return {"type": "empirical", "samples": [float(f"{value:.12g}") for value in ordered.tolist()]}
