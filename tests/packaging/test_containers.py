"""No container engine is assumed: both files are linted, and the Dockerfile's steps are replayed in a folder."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from service.settings import Settings
from tests.support.processes import ROOT, Server, Store, environment
from tests.support.requests import buffer_request

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the container tools are installed on Linux only")
TOOLS = Path(sys.executable).parent


def instructions():
    lines = (ROOT / "Dockerfile").read_text().replace("\\\n", " ").splitlines()
    return [line.split(" ", 1) for line in lines if line and not line.startswith("#")]


def test_the_dockerfile_passes_hadolint_and_drops_root():
    subprocess.run([TOOLS / "hadolint", ROOT / "Dockerfile"], check=True)
    assert [rest for verb, rest in instructions() if verb == "USER"] == ["10001"]


def test_everything_copied_exists_and_is_let_into_the_build():
    allowed = {line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")}
    copies = [rest.split()[:-1] for verb, rest in instructions() if verb == "COPY" and not rest.startswith("--from")]
    sources = {source for copy in copies for source in copy}
    assert sources == allowed
    assert all((ROOT / source).exists() for source in sources)


def test_compose_is_valid_passes_the_settings_on_and_keeps_redis_private():
    given = dict.fromkeys(Settings.model_fields.keys() - {"redis_url", "jobs_redis_url"}, "7")
    command = [TOOLS / "docker-compose", "config", "--format", "json"]
    output = subprocess.check_output(command, cwd=ROOT, env=environment(**given))
    services = json.loads(output)["services"]
    assert "ports" not in services["redis"]
    passed = {f"SOJOURN_{name.upper()}": "7" for name in given} | {"SOJOURN_REDIS_URL": "redis://redis:6379/0"}
    assert services["api"]["environment"] == services["worker"]["environment"] == passed
    assert services["worker"]["command"] == ["sojourn", "worker"]


def test_composes_redis_settings_are_persistent_and_spare_keys_that_never_expire():
    command = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]["redis"]["command"]
    with Store(*command[1:]) as store:
        assert store.client.config_get("appendonly", "maxmemory-policy") == {
            "appendonly": "yes",
            "maxmemory-policy": "volatile-ttl",
        }


def replay(root):
    """Run the build with the image's folders moved under `root`. Returns its variables and its last lines."""
    variables, last = environment(), {}
    for verb, text in instructions():
        last[verb] = rest = re.sub(r"(/opt/sojourn|/home/sojourn|/src)\b", rf"{root}\1", text)
        if verb == "WORKDIR":
            folder = Path(rest)
            folder.mkdir(parents=True, exist_ok=True)
        elif verb == "ENV":
            variables |= dict(pair.replace("$PATH", variables["PATH"]).split("=") for pair in rest.split())
        elif verb == "COPY" and rest.startswith("--from"):
            assert Path(rest.split()[1]).exists()
            shutil.rmtree(root / "src")  # the second stage has no source tree
        elif verb == "COPY":
            *sources, target = rest.split()
            (folder / target).mkdir(exist_ok=True)
            for source in sources:
                if (ROOT / source).is_dir():
                    skip = shutil.ignore_patterns("__pycache__")
                    shutil.copytree(ROOT / source, folder / target, ignore=skip, dirs_exist_ok=True)
                else:
                    shutil.copy(ROOT / source, folder / target)
        elif verb == "RUN" and not rest.startswith("useradd"):
            shell = ["sh", "-c", re.sub("^python ", f"{sys.executable} ", rest)]
            subprocess.run(json.loads(rest) if rest.startswith("[") else shell, cwd=folder, env=variables, check=True)
    return variables, last


@pytest.mark.slow
def test_the_dockerfile_replayed_gives_a_healthy_service(tmp_path):
    variables, last = replay(tmp_path)
    assert json.loads(last["CMD"])[:2] == ["sojourn", "serve"]
    with Server(command=["sojourn"], cwd=last["WORKDIR"], variables=variables) as server:
        assert server.post("/v1/finite-buffer", json=buffer_request()).status_code == 200
        check = last["HEALTHCHECK"].split("CMD")[1].replace("8000", server.url.rsplit(":", 1)[1])
        assert subprocess.run(json.loads(check), env=variables).returncode == 0
    assert subprocess.run(json.loads(check), env=variables, capture_output=True).returncode != 0
