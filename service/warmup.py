"""Compiling every kernel before a caller has to wait for it."""

import threading
from concurrent.futures import Future
from functools import cache

from service.catalogue import MODELS
from solvers import Length, MaxWait, solve_admission, solve_displacement, solve_waiting_time
from solvers.distributions import Empirical, Exponential, Gamma
from solvers.simulation.base import Plan
from solvers.simulation.displacement import DisplacementSimulator
from solvers.simulation.refusals import RefusalsSimulator

BRIEF = Plan(customers=200, replications=2)


def compile_kernels() -> None:
    for model in MODELS:
        model.solve(model.request.model_validate(model.example))
        if model.simulator:
            model.prepare(model.simulation_request.model_validate(model.example | {"simulation": vars(BRIEF)})).run()
    # Methods that the examples do not reach.
    samples, smooth = Empirical(range(1000)), Gamma(2, 500)
    solve_displacement(samples, Exponential(5e4), 2)
    solve_waiting_time(Gamma(2, 600), smooth, times=[1])
    solve_admission(smooth, smooth, pmf_length=2)
    DisplacementSimulator(smooth, smooth, BRIEF, servers=100).run()
    for rule in (MaxWait(smooth), Length(smooth, smooth)):
        RefusalsSimulator(smooth, smooth, BRIEF, rule).run()


@cache
def warm_up() -> Future[None]:
    """Compile once a process, in a thread that does not hold up a shutdown."""
    done: Future[None] = Future()
    done.set_running_or_notify_cancel()

    def run() -> None:
        try:
            compile_kernels()
        except Exception as error:
            done.set_exception(error)
        else:
            done.set_result(None)

    threading.Thread(target=run, name="warm-up", daemon=True).start()
    return done
