import shutil
import subprocess

import pytest

from tests.docs.markdown import README, ROOT, blocks
from tests.docs.session import is_setting_up, json_values, output_of
from tests.processes import serving


@pytest.mark.skipif(not shutil.which("curl"), reason="the README's commands need curl")
def test_the_pasted_commands_wait_for_the_first_fit_and_print_a_list(tmp_path):
    [commands] = [text for _, text in blocks(README) if not is_setting_up(text)]
    with serving(tmp_path) as server:
        written, listed = json_values(output_of("sh", commands, server, tmp_path))
    assert written == {"accepted": 4, "outdated": 0}
    assert [entry["item_id"] for entry in listed["items"]] == ["alien", "emma"]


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
