import subprocess

import pytest

from tests.docs.markdown import ROOT


@pytest.mark.parametrize(
    ("target", "last_step"),
    [("run", "spectrec serve"), ("demo", "spectrec serve --demo"), ("test", "pytest")],
)
def test_each_make_target_sets_up_an_environment_first(target, last_step, tmp_path):
    command = ["make", "--dry-run", "--no-print-directory", target, f"VENV={tmp_path}/new", "ARGS="]
    steps = subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout
    assert f"-m venv {tmp_path}/new" in steps
    assert "-c constraints.txt" in steps
    assert steps.splitlines()[-1].startswith(f"{tmp_path}/new/bin/{last_step} ")
