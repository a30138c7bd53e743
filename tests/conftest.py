import os

# Test processes run side by side; NumPy reads this as it loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

from tests.support.processes import Server, Store


def pytest_collection_modifyitems(items):
    """The short files of the models go last, so that the test processes end together."""
    items.sort(key=lambda item: item.nodeid.startswith(("tests/models/", "tests/reference/")))


@pytest.fixture(scope="session")
def server():
    """Plain `sojourn serve`, on its embedded store."""
    with Server() as running:
        yield running


@pytest.fixture
def store():
    with Store() as running:
        yield running
