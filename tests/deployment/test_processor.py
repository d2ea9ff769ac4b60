"""The image's choice of the processor that kernels are compiled for."""

import os
import runpy
from pathlib import Path

import pytest

HASWELL = "fpu sse2 ssse3 fma sse4_2 movbe popcnt xsave avx f16c abm bmi1 avx2 bmi2"


@pytest.mark.parametrize(
    ("machine", "flags", "expected"),
    [
        ("x86_64", HASWELL, "x86-64-v3"),
        ("x86_64", f"{HASWELL} avx512f", "x86-64-v3"),
        ("x86_64", "fpu sse2 ssse3 sse4_2 popcnt xsave avx f16c", "generic"),
        ("aarch64", "fp asimd", "generic"),
    ],
)
def test_processors_of_a_family_share_their_compiled_code(machine, flags, expected, monkeypatch):
    monkeypatch.setitem(os.environ, "NUMBA_CPU_NAME", "chosen by the user")
    family = runpy.run_path(Path(__file__).parents[2] / "docker" / "sitecustomize.py")["family"]
    assert family(machine, set(flags.split())) == expected
    assert os.environ["NUMBA_CPU_NAME"] == "chosen by the user"
