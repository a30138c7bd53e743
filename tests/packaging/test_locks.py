import re
import tomllib

import pytest

from tests.support.processes import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def pins(name):
    return re.findall(r"^([\w-]+)==(\S+).*\\\n\s+--hash=sha256:", (ROOT / "requirements" / name).read_text(), re.M)


@pytest.mark.parametrize(("lock", "extra"), [("runtime.txt", []), ("dev.txt", PROJECT["optional-dependencies"]["dev"])])
def test_every_dependency_is_locked_with_a_hash_and_no_address(lock, extra):
    wanted = {re.match(r"[\w-]+", line)[0] for line in PROJECT["dependencies"] + extra}
    assert wanted <= {name for name, _ in pins(lock)}
    assert "://" not in (ROOT / "requirements" / lock).read_text()


def test_the_tests_run_on_the_versions_that_ship():
    assert set(pins("runtime.txt")) <= set(pins("dev.txt"))
