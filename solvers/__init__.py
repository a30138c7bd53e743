"""The mathematics of Sojourn, callable without the service.

The public surface is `__all__` here and in `solvers.distributions`, and the fields of the results.
"""

from solvers.errors import InvalidInput, LimitExceeded, NoExactMethod, NotConverged, Refusal, Unstable
from solvers.finite_buffer import solve_finite_buffer
from solvers.refusals.exact import solve_refusals
from solvers.refusals.rules import Balking, Groups, Length, MaxSojourn, MaxWait

__all__ = [
    "Balking",
    "Groups",
    "InvalidInput",
    "Length",
    "LimitExceeded",
    "MaxSojourn",
    "MaxWait",
    "NoExactMethod",
    "NotConverged",
    "Refusal",
    "Unstable",
    "solve_finite_buffer",
    "solve_refusals",
]
