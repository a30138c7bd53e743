"""The best schedule of known jobs on one server."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solvers.core.checks import numbers
from solvers.core.errors import InvalidInput
from solvers.core.results import Accuracy, Notice
from solvers.numerics.arrays import EPSILON


@dataclass(frozen=True)
class Schedule:
    optimal: list[int]
    online: list[int]
    cliques: list[list[int]]
    accuracy: Accuracy
    warnings: list[Notice]


def schedule_admission(jobs: Sequence[tuple[float, float]]) -> Schedule:
    """The largest set of non-overlapping jobs, each a (start, duration), in O(n log n).

    In order of start, a clique collects jobs until one of them has ended, and that one is accepted. The jobs of
    a clique all overlap, so no schedule holds more jobs than there are cliques. Intervals are half open.

    Source: Nawijn, On a random interval graph (1991), section 1.

    Parameters
    ----------
    jobs : sequence of (float, float)
        The start and the positive duration of each, in any order.

    Returns
    -------
    Schedule
        Indices into `jobs`: a largest set, the set taken by accepting whenever idle, and the cliques.

    Examples
    --------
    >>> schedule = schedule_admission([(0, 5), (1, 2), (3, 1)])
    >>> schedule.optimal, schedule.online, schedule.cliques
    ([1, 2], [0], [[0, 1], [2]])
    """
    pairs = numbers("jobs", jobs)
    if pairs.size and pairs.shape[1:] != (2,):
        raise InvalidInput("jobs must be a list of pairs, each a start and a duration.")
    starts, durations = pairs.reshape(-1, 2).T
    if not (np.isfinite(starts + durations).all() and (durations > 0).all()):
        raise InvalidInput("Each job needs a finite start and a positive duration.")
    # An end is taken a few roundings early, so that a job from 0.1 lasting 0.2 has ended at 0.3.
    slack = np.minimum(2 * EPSILON * (np.abs(starts) + durations), durations / 2)
    ends = np.maximum(starts + durations - slack, np.nextafter(starts, np.inf)).tolist()
    optimal: list[int] = []
    online: list[int] = []
    cliques: list[list[int]] = []
    for job in np.argsort(starts, kind="stable").tolist():
        if not online or starts[job] >= ends[online[-1]]:
            online.append(job)
        if not optimal or starts[job] >= ends[optimal[-1]]:
            optimal.append(job)
            cliques.append([])
        elif ends[job] < ends[optimal[-1]]:
            optimal[-1] = job
        cliques[-1].append(job)
    return Schedule(optimal, online, cliques, Accuracy("earliest completion first", 0.0), [])
