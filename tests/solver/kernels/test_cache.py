"""Compiled code on disk never outlives the source that it was made from, and is not needed."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from solver.kernels import compiling

FILES = {
    "__init__.py": "",
    "kernels/compiling.py": Path(compiling.__file__).read_text(),
    "constants.py": "STEP = 1\n",
    "inner.py": (
        "from solver.kernels.compiling import kernel\nfrom solver.constants import STEP\n"
        "@kernel\ndef inner(x):\n    return x + STEP\n"
    ),
    "outer.py": (
        "from solver.kernels.compiling import kernel\nfrom solver.inner import inner\n"
        "@kernel\ndef outer(x):\n    return 10 * inner(x)\n"
    ),
}


@pytest.fixture
def package(tmp_path):
    """A small stand-in for the solver, whose source a test may change."""
    (tmp_path / "solver/kernels").mkdir(parents=True)
    for name, source in FILES.items():
        (tmp_path / "solver" / name).write_text(source)
    return tmp_path / "solver"


def result_and_cache_hits(package, **variables):
    script = "from solver.outer import outer; print(outer(2), outer.stats.cache_hits.total())"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")} | variables
    output = subprocess.check_output([sys.executable, "-Bc", script], cwd=package.parent, env=environment)
    return tuple(map(int, output.split()))


def test_the_cache_is_used_until_an_imported_kernel_or_constant_changes(package):
    assert result_and_cache_hits(package) == (30, 0)
    assert result_and_cache_hits(package) == (30, 1)

    (package / "inner.py").write_text(FILES["inner.py"].replace("x + STEP", "x - STEP"))
    assert result_and_cache_hits(package) == (10, 0)

    (package / "constants.py").write_text("STEP = 5\n")
    assert result_and_cache_hits(package) == (-30, 0)
    assert list((package.parent / "cache").rglob("*.nbi"))


def test_a_read_only_install_keeps_its_cache_in_the_users_folder(package, tmp_path):
    (package / "__pycache__").touch()  # no folder can be made in a file, even by root
    variables = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "user")}
    assert result_and_cache_hits(package, **variables) == (30, 0)
    assert list((tmp_path / "user").rglob("*.nbi"))


def test_with_no_folder_to_write_to_kernels_work_and_one_line_says_what_to_set(package, capfd):
    blocked = package / "__pycache__"
    blocked.touch()  # no folder can be made in a file
    nowhere = dict.fromkeys(["NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"], str(blocked))
    assert result_and_cache_hits(package, **nowhere) == (30, 0)
    (line,) = capfd.readouterr().err.splitlines()
    assert "Set NUMBA_CACHE_DIR" in line
