import signal
import stat
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.support.processes import ROOT, Server, environment, eventually


def run(*arguments, **settings):
    command = [sys.executable, "-m", "service", *arguments]
    return subprocess.run(command, cwd=ROOT, env=environment(**settings), capture_output=True, text=True, timeout=60)


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_the_embedded_store_is_private_and_ends_with_the_service(ending):
    with Server() as server:
        children = psutil.Process(server.process.pid).children(recursive=True)
        (store,) = [child for child in children if child.name().startswith("valkey")]
        folder = Path(store.cwd())
        assert store.net_connections("inet") == []
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        assert server.get("/readyz").json() == {"status": "ready", "store": "up"}
        server.signal(ending)
        eventually(lambda: all(map(gone, children)) and not folder.exists())


def test_a_bad_setting_is_named_and_its_value_is_not_shown():
    result = run("serve", redis_url="http://:password@localhost")
    assert result.returncode == 1
    assert "SOJOURN_REDIS_URL" in result.stderr
    assert "password" not in result.stderr


def test_a_bad_flag_is_named():
    result = run("serve", "--workers", "0")
    assert result.returncode == 2
    assert "--workers" in result.stderr
