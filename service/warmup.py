"""Compiling every kernel before a caller has to wait for it."""

import threading
from concurrent.futures import Future

from service.catalogue import MODELS
from solvers import solve_admission, solve_displacement, solve_waiting_time
from solvers.distributions import Empirical, Exponential, Gamma


def compile_kernels() -> None:
    for model in MODELS:
        model.solve(model.request.model_validate(model.example))
    # Methods that the examples do not reach.
    samples, smooth = Empirical(range(1000)), Gamma(2, 500)
    solve_displacement(samples, Exponential(5e4), 2)
    solve_waiting_time(Gamma(2, 600), smooth, times=[1])
    solve_admission(smooth, smooth, pmf_length=2)


def warm_up() -> Future[None]:
    """Compile in a thread that does not hold up a shutdown."""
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
