import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HERE, TOOLS = Path(__file__).parent, Path(sys.executable).parent
ANSWERS = {
    "down": pytest.approx(14.70434718879),
    "staff": [15],
    "solved": pytest.approx(0.174131933595),
    "simulated": pytest.approx(0.174, abs=0.03),
    "sized": 15,
    "job": pytest.approx(0.174, abs=0.03),
    "error": "unstable",
}


@pytest.fixture
def run(server, tmp_path):
    (tmp_path / "openapi.json").write_bytes(server.get("/openapi.json").content)
    for name in ("use_client.py", "use_client.ts", "package.json"):
        shutil.copy(HERE / name, tmp_path)
    variables = os.environ | {"PATH": f"{TOOLS}{os.pathsep}{os.environ['PATH']}"}

    def in_folder(command):
        done = subprocess.run(
            command, shell=True, cwd=tmp_path, env=variables, capture_output=True, text=True, timeout=240
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return in_folder


def test_a_generated_python_client(server, run):
    run("openapi-python-client generate --path openapi.json --meta none --output-path sojourn_client --fail-on-warning")
    assert json.loads(run(f"python use_client.py {server.url}")) == ANSWERS


@pytest.mark.skipif(not shutil.which("npm"), reason="the TypeScript client's test needs Node and npm")
def test_a_generated_typescript_client(server, run):
    run("npm install --no-audit --no-fund --ignore-scripts")
    run("npx openapi-typescript openapi.json --default-non-nullable false -o schema.ts")
    run("npx tsc --strict --target es2022 --module nodenext use_client.ts")
    assert json.loads(run(f"node use_client.js {server.url}")) == ANSWERS
