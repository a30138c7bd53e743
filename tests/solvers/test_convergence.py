import time

import numba
import numpy as np
import pytest

from solvers import NotConverged
from solvers.core.results import Notices
from solvers.numerics import convergence
from solvers.numerics.jit import working_time


def test_the_gap_covers_every_number_but_negligible_list_entries():
    coarse = {"one": 1e-30, "list": np.array([1.0, 1e-13]), "none": None}
    assert convergence.gap(coarse, coarse | {"list": np.array([1.0, 5e-13])}) == 0
    assert convergence.gap(coarse, coarse | {"one": 2e-30}) == 0.5
    for broken in ({"one": np.nan}, {"list": np.array([np.nan, 0])}, {"none": 1.0}):
        assert convergence.gap(coarse, coarse | broken) == np.inf


def test_out_of_time_an_acceptable_answer_is_stated_as_it_is(monkeypatch):
    def compute(level):
        return {"value": 1 + 10.0**-level}

    assert convergence.refine(compute, range(12))[1] < 1e-9
    monkeypatch.setattr(convergence, "PATIENCE", 0.0)
    error, notices = convergence.refine(compute, range(12))[1], Notices()
    assert convergence.accuracy("a method", error, notices).relative_error == pytest.approx(0.009, rel=0.02)
    assert notices[0].code == "reduced_accuracy"
    with pytest.raises(NotConverged):
        convergence.accuracy("a method", 0.03, notices)


def test_compiling_is_not_counted_as_work():
    total, working = time.thread_time(), working_time()
    assert numba.njit(lambda x: np.sort(x)[0])(np.ones(3)) == 1
    assert working_time() - working < (time.thread_time() - total) / 2
