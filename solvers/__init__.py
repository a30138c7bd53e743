"""The mathematics of Sojourn, callable without the service.

The public surface is `__all__` here and in `solvers.distributions`, and the fields of the results.
"""

from solvers.admission.schedule import schedule_admission
from solvers.admission.solve import solve_admission
from solvers.displacement.solve import solve_displacement
from solvers.errors import InvalidInput, LimitExceeded, NoExactMethod, NotConverged, Refusal, Unstable
from solvers.finite_buffer import solve_finite_buffer
from solvers.fitting.fit import fit_samples
from solvers.gated.poisson import solve_gated
from solvers.gated.synchronized import solve_gated_synchronized
from solvers.heavy_traffic import solve_heavy_traffic
from solvers.multi_server.erlang import erlang_b, erlang_c
from solvers.multi_server.solve import solve_multi_server
from solvers.refusals.exact import solve_refusals
from solvers.refusals.rules import Balking, Groups, Length, MaxSojourn, MaxWait
from solvers.waiting.solve import solve_waiting_time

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
    "erlang_b",
    "erlang_c",
    "fit_samples",
    "schedule_admission",
    "solve_admission",
    "solve_displacement",
    "solve_finite_buffer",
    "solve_gated",
    "solve_gated_synchronized",
    "solve_heavy_traffic",
    "solve_multi_server",
    "solve_refusals",
    "solve_waiting_time",
]
