import pytest

from tests.hard_inputs.checks import check

# Seeds that once showed a fault.
FAULTS = [178, 222, 255, 329, 525, 589, 703, 887, 1202, 1313, 1726, 2323, 2676, 4898]


@pytest.mark.parametrize("seed", [*range(27), *FAULTS])
def test_a_hard_input_is_answered_rightly_or_has_no_exact_method(seed):
    assert check(seed)[0] in ("ok", "reduced_accuracy", "no_exact_method")
