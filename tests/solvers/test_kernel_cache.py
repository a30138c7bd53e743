"""Compiled kernels on disk, each case in processes of its own."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support.processes import ROOT

KERNEL = "from solvers.numerics.jit import kernel\n{}\n@kernel\ndef {}():\n    return {}\n"
PROGRAM = "from outer import outer; print(outer(), 'loaded' if outer.stats.cache_hits else 'compiled')"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "inner.py").write_text(KERNEL.format("", "inner", 1))
    (tmp_path / "outer.py").write_text(KERNEL.format("from inner import inner", "outer", "inner() + 1"))
    assert run(tmp_path) == "2 compiled"
    return tmp_path


def run(folder, *before):
    places = {"PYTHONPATH": str(ROOT), "NUMBA_CACHE_DIR": str(folder / "kernels"), "XDG_CACHE_HOME": "/dev/null"}
    command = [*before, sys.executable, "-B", "-c", PROGRAM]
    return subprocess.check_output(command, cwd=folder, env=os.environ | places, text=True).strip()


def test_a_read_only_cache_is_used(folder):
    as_user = ["setpriv", "--bounding-set", "-dac_override"] if os.geteuid() == 0 else []
    if as_user and not (shutil.which("setpriv") and subprocess.run([*as_user, "true"]).returncode == 0):
        pytest.skip("root can write anywhere, and setpriv cannot change that here")
    subprocess.run(["chmod", "-R", "a-w", folder], check=True)
    try:
        assert run(folder, *as_user) == "2 loaded"
    finally:
        subprocess.run(["chmod", "-R", "u+w", folder], check=True)


@pytest.mark.parametrize(("suffix", "damage"), [("nbi", b""), ("nbc", b"\x80\x05junk")])
def test_a_damaged_file_is_compiled_again_and_replaced(folder, suffix, damage):
    for path in folder.rglob(f"*.{suffix}"):
        path.write_bytes(damage)
    assert [run(folder), run(folder)] == ["2 compiled", "2 loaded"]


def test_a_kernel_follows_a_change_in_one_that_it_calls(folder):
    (folder / "inner.py").write_text(KERNEL.format("", "inner", 41))
    assert run(folder) == "42 compiled"
