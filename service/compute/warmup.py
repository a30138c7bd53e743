"""Compiling every kernel before a caller has to wait for it."""

import threading
from concurrent.futures import Future
from contextlib import suppress
from functools import cache

from service.catalogue import MODELS
from service.tables.fields import split_line
from service.tables.hours import by_hour
from solvers import NoExactMethod

BRIEF = {"simulation": {"customers": 200, "replications": 2}}


def compile_kernels() -> None:
    split_line("a log")
    by_hour("09:00")
    for model in MODELS:
        for changes in ({}, *model.warm_up):
            body = model.example | changes
            with suppress(NoExactMethod):  # some are there for the simulator alone
                model.solve(model.request.model_validate(body))
            if model.simulator:
                model.prepare(model.simulation_request.model_validate(body | BRIEF)).run()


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
