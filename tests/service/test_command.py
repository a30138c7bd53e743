import signal
import stat
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.support.processes import ROOT, Server, environment, eventually, gone


def run(*arguments, **settings):
    command = [sys.executable, "-m", "service", *arguments]
    return subprocess.run(command, cwd=ROOT, env=environment(**settings), capture_output=True, text=True, timeout=60)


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


def test_keys_that_are_all_blank_do_not_open_the_service():
    assert "SOJOURN_API_KEYS" in run("serve", api_keys=" , ").stderr


def test_a_worker_says_that_it_needs_redis():
    assert "SOJOURN_REDIS_URL" in run("worker").stderr


def test_the_schema_is_printed():
    assert run("openapi").stdout == (ROOT / "openapi.json").read_text()


def test_a_bad_flag_is_named():
    result = run("serve", "--workers", "0")
    assert result.returncode == 2
    assert "--workers" in result.stderr
