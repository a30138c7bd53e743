"""The wait before service in the GI/G/1 queue."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.core.checks import checked_levels, checked_times
from solvers.core.errors import NotConverged
from solvers.core.results import Notices, Point, Quantile, Solution, curve, probability
from solvers.distributions import Distribution
from solvers.distributions.roots import transform_root
from solvers.distributions.traffic import RAREST, offered_load, rarity, require_stable
from solvers.models.waiting_time.ladder import poisson_wait
from solvers.models.waiting_time.lattice import EXACT_SETTLED, LatticeWait
from solvers.models.waiting_time.law import Question, WaitLaw, Waits
from solvers.models.waiting_time.service_tail import Level
from solvers.models.waiting_time.wiener_hopf import WienerHopf
from solvers.numerics.arrays import EPSILON, log
from solvers.numerics.budget import MOST_SECONDS, time_limit
from solvers.numerics.convergence import (
    ORDERS,
    ROUGH_TARGET,
    USUAL_TARGET,
    Attempt,
    accuracy,
    best_of,
    extrapolate,
    refine,
)
from solvers.numerics.lattice import TIE

POISSON_LEVELS = (Level(10, 2e-6, 96), Level(11, 5e-7, 160), Level(13, 5e-9, 200), Level(15, 1e-10, 400))
# Both levels of an exact lattice share its iteration, whose last change a slow round can magnify a thousandfold.
EXACT_LATTICE_FLOOR = 1e3 * EXACT_SETTLED
GENERAL_LEVELS = (Level(9, 3e-7, 32), Level(11, 2e-8, 48), Level(14, 1e-10, 160))


@dataclass(frozen=True, kw_only=True)
class WaitingTime(Solution):
    wait_probability: float
    mean_wait: float | None
    wait_tail: list[Point]
    wait_quantiles: list[Quantile]


def solve_waiting_time(
    interarrival: Distribution, service: Distribution, *, times: Sequence[float] = (), quantiles: Sequence[float] = ()
) -> WaitingTime:
    """First come, first served, for any pair of laws below load 1.

    W is the maximum of the random walk with steps Y − X, and so a geometric sum of its ladder heights:
    P(W > t) = H̄(t) + ∫₀ᵗ P(W > t − y) dH(y). That equation is solved in the time domain, which keeps relative
    accuracy at kinks and in far tails. H is λ∫B̄ for Poisson arrivals (Pollaczek and Khinchine), exponential for
    exponential service, and otherwise comes from the Wiener–Hopf factorization.

    Parameters
    ----------
    interarrival, service : Distribution
        The time between arrivals and the service time, in one unit.
    times : sequence of float
        Where to evaluate the tail.
    quantiles : sequence of float
        Levels from 0 up to but not including 1.

    Returns
    -------
    WaitingTime
        The chance of waiting, and the mean, tail and quantiles of the wait.

    Examples
    --------
    >>> from solvers.distributions import Deterministic, Exponential
    >>> result = solve_waiting_time(Exponential(rate=0.5), Deterministic(1), quantiles=[0.99])
    >>> round(result.mean_wait, 9), round(result.wait_quantiles[0].time, 3)
    (0.5, 3.336)
    """
    load = offered_load(interarrival, service)
    require_stable(load)
    question = Question(interarrival, service, checked_times(times), checked_levels(quantiles))
    rational = interarrival.phases or interarrival.branches or service.is_exponential
    target = USUAL_TARGET if rational else ROUGH_TARGET
    with time_limit(MOST_SECONDS):
        attempt = _solve(question, load, target)
    values, notices = attempt.values, Notices()
    # The load itself is known only to rounding, and a heavy tail raises 1 − ρ to a high power.
    error = attempt.error + 16 * EPSILON / (1 - load) / min(service.tail_index - 1, interarrival.tail_index - 1, 1.0)
    stated = accuracy(attempt.method, error, notices, target)
    if values.mean is None:
        notices.infinite("mean_wait", "the service time has no finite variance")
    return WaitingTime(
        offered_load=load,
        wait_probability=probability(values.waiting),
        mean_wait=None if values.mean is None else notices.in_range("mean_wait", max(values.mean, 0.0)),
        wait_tail=curve(question.times, np.minimum(values.tail, values.waiting)),
        wait_quantiles=notices.quantiles("wait_quantiles", question.levels, values.quantiles * service.mean),
        accuracy=stated,
        warnings=notices,
    )


def _solve(question: Question, load: float, target: float) -> Attempt[Waits]:
    """Each method aims at a share of the target, leaving room for the errors that are added to its own."""
    interarrival, service = question.interarrival, question.service
    general = not (interarrival.is_exponential or service.is_exponential)
    if general and (service.high <= interarrival.low * (1 + TIE) or rarity(interarrival, service) >= RAREST):
        return Attempt("no service outlasts a gap", question.read(WaitLaw(0.0, 0.0, np.zeros_like)), 0.0)
    if service.is_exponential:
        return Attempt(
            "root of the transform", *refine(lambda order: _exponential_service(question, load, order), ORDERS)
        )
    if interarrival.is_exponential:
        return Attempt(
            "Pollaczek–Khinchine renewal equation",
            *refine(lambda level: question.read(poisson_wait(question, load, level)), POISSON_LEVELS, 0.6 * target),
        )

    def by_panels() -> Attempt[Waits]:
        model = WienerHopf(question)
        with time_limit(0.7 * MOST_SECONDS):  # leaves the lattice a turn
            values, error = refine(lambda level: question.read(model.wait(level)), GENERAL_LEVELS, target / 4)
        # With heavy tails the next level gains little, so the gap is not the usual overstatement.
        return Attempt("Wiener–Hopf on graded panels", values, 3 * error)

    def by_lattice() -> Attempt[Waits]:
        model = LatticeWait(question)
        if model.exact:
            values, error = refine(lambda level: question.read(model.wait(level)), model.steps())
            return Attempt("Wiener–Hopf on the exact lattice", values, error + EXACT_LATTICE_FLOOR)
        return Attempt(
            "Wiener–Hopf on a lattice",
            *extrapolate(lambda level: question.read(model.wait(level)), model.steps(), target / 4),
        )

    if service.atoms.max(initial=0.0) > interarrival.atoms.min(initial=math.inf):  # only the lattice sees jumps
        return by_lattice()
    rough = len(interarrival.atoms) and (len(service.atoms) or service.high < math.inf)
    return best_of([by_lattice, by_panels] if rough else [by_panels, by_lattice], target)


def _exponential_service(question: Question, load: float, order: int) -> Waits:
    """P(W > t) = σ exp(−μ(1 − σ)t), where σ = α(μ(1 − σ))."""
    root = transform_root(question.interarrival, 1 / question.service.mean, (1 - load) / load, order)
    if root is None:
        raise NotConverged("With arrivals this heavy-tailed the wait at this load outgrows a double. Lower the load.")
    with np.errstate(over="ignore"):
        return Waits(
            waiting=math.exp(root.log_z),
            mean=math.exp(root.log_z) / root.s,
            tail=np.exp(root.log_z - root.s * question.times),
            quantiles=np.maximum(root.log_z - log(1 - question.levels), 0.0) / (root.s * question.service.mean),
            residual=root.nodes.residual,
        )
