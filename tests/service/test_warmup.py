import subprocess
import sys

from tests.support.processes import ROOT

# A kernel that only other kernels call is compiled with them. One that Python calls must have been warmed.
PROGRAM = """
import gc
import itertools
from numba.core.dispatcher import Dispatcher
from service.compute.warmup import compile_kernels
from service.catalogue import MODELS
from solvers import Refusal
from tests.hard_inputs.cases import request

def compiled():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return {(each.py_func.__name__, str(types)) for each in kernels for types in each.signatures}

compile_kernels()
warm = compiled()
for model, seed in itertools.product(MODELS, range(100, 110)):
    body = request(model, seed)
    try:
        if model.simulator:
            model.prepare(model.simulation_request(**body, simulation={"customers": 100, "replications": 2})).run()
        model.solve(model.request(**body))
    except Refusal:
        pass
print(len(warm) > 20, sorted(compiled() - warm))
"""


def test_no_request_compiles_anything_after_the_warm_up():
    assert subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=ROOT, text=True).strip() == "True []"
