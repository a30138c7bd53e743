"""What each method hands back."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.numerics.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Shares:
    """Chances are shares of all arrivals."""

    loss: float = 0.0
    waiting: float
    abandon: float = 0.0
    entering: float = 1.0
    served: float = 1.0
    mean_wait: float | None
    service_level: Array | None
    residual: float = 0.0


def exponential_wait(waiting: float, free: float, decay: float, times: Array) -> Shares:
    """The results when nobody is lost and a wait, if there is one, is exponential with rate `decay`."""
    return Shares(waiting=waiting, mean_wait=waiting / decay, service_level=free - waiting * np.expm1(-decay * times))


def no_waiting(loss: float, served: float, times: Array) -> Shares:
    """The results of a loss system."""
    return replace(exponential_wait(0.0, served, 1.0, times), loss=loss, entering=served, served=served)
