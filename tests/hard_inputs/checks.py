"""What must hold for any request. `python -m tests.hard_inputs.checks FIRST LAST` runs a range of seeds."""

import json
import math
import sys
import time
import warnings
from collections import Counter
from unittest import mock

import numpy as np

from service.compute.paths import leaves
from solvers import Refusal
from solvers.numerics import convergence
from tests.hard_inputs.cases import request
from tests.support.simulation import pairs

TIMES = ("mean_wait", "mean_busy_period", "mean_active_phase", "mean_stage_length", "threshold")


def solve(model, body):
    return json.loads(model.solve(model.request.model_validate(body)))


def time_power(path):
    if path.startswith("active_phase_moments"):
        return int(path[-1]) + 1
    return -1 if path.endswith(("throughput", ".density")) else int(path in TIMES or path.endswith(".time"))


def assert_invariants(result):
    for path, value in leaves(result):
        assert value is not None or result["warnings"], path
        if value is not None and not path.startswith(("log10", "series_tail")):
            assert value >= 0, path
    slack = 10 * result["accuracy"]["relative_error"] + 1e-12
    for name, value in result.items():
        if name.endswith(("_pmf", "_probabilities")):
            assert sum(value) <= 1 + slack, name
        if name.endswith("_tail") and isinstance(value, list) and name != "series_tail":
            assert np.all(np.diff([point["probability"] for point in value]) <= slack), name


def assert_within_stated_error(result, other, allowed, unit=1.0):
    """Small list entries are outside the stated error. A logarithm is judged by its number while that is in range."""
    theirs = dict(leaves(other))
    for path, value in leaves(result):
        if path.startswith(("accuracy", "series_tail")) or value is None or theirs[path] is None:
            continue
        found = theirs[path] / unit ** time_power(path)
        if path.startswith("log10"):
            assert abs(found - value) <= allowed * max(1, abs(value) / 300 * 700), (path, value, found, allowed)
        elif max(value, found) > (1e-12 if any(step.isdigit() for step in path.split(".")) else 1e-280):
            assert abs(found - value) <= allowed * max(value, found), (path, value, found, allowed)


def assert_simulator_agrees(model, body, result):
    simulator = model.prepare(
        model.simulation_request(**body, simulation={"customers": 400_000, "confidence": 0.999999})
    )
    report = simulator.run()
    model.encode_simulation(report)
    doubted = {notice.code for notice in report["warnings"]} & {"run_too_short", "infinite_variance"}
    for path, value, estimate in [] if doubted else pairs(result, report):
        slack = (10 * result["accuracy"]["relative_error"] + 1e-6) * abs(value) + 1e-12
        high = math.inf if estimate.high is None else estimate.high
        assert estimate.low - slack <= value <= high + slack, ("simulated", path, value, estimate)


def check(seed):
    """Returns the outcome, and the seconds that the first solve took."""
    model, body = request(seed)
    start = time.perf_counter()
    try:
        result = solve(model, body)
    except Refusal as refusal:
        return refusal.code, time.perf_counter() - start
    seconds, stated = time.perf_counter() - start, result["accuracy"]["relative_error"]
    assert_invariants(result)

    unit = 10.0 ** np.random.default_rng(seed).uniform(-9, 9)
    # A floor under every gap drives each method to its finest level.
    gap = convergence.gap
    with mock.patch.object(convergence, "gap", lambda *levels: gap(*levels) + 4e-4):
        finer = solve(model, body)
    assert_within_stated_error(result, finer, 10 * stated + 10 * max(finer["accuracy"]["relative_error"] - 8.1e-4, 0))
    scaled = solve(*request(seed, unit))
    assert_within_stated_error(result, scaled, 10 * (stated + scaled["accuracy"]["relative_error"]), unit)
    if model.simulator:
        assert_simulator_agrees(model, body, result)
    return "reduced_accuracy" if any(
        each["code"] == "reduced_accuracy" for each in result["warnings"]
    ) else "ok", seconds


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    outcomes = Counter()
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        try:
            outcome, seconds = check(seed)
            remark = f"{seconds:.1f} s" if seconds > 5 or outcome == "not_converged" else None
        except Exception as error:
            outcome, remark = "fault", repr(error)[:200]
        outcomes[outcome] += 1
        if remark:
            print(seed, request(seed)[0].name, outcome, remark, flush=True)
    print(dict(outcomes))
