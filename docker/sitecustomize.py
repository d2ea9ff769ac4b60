"""Python runs this at every start in the image. It has Numba compile for a whole family of processors.

Numba files compiled code under the exact processor, so no other machine could use what the builder made.
"""

import os
import platform
from pathlib import Path

# What x86-64-v3 adds, as Linux names it. Servers have had it since 2015, but some virtual machines hide it.
X86_64_V3 = {"avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "abm", "movbe", "xsave"}


def family(machine: str, flags: set[str]) -> str:
    """Return LLVM's name for the best of the image's targets that this processor can run."""
    return "x86-64-v3" if machine == "x86_64" and flags >= X86_64_V3 else "generic"


if "NUMBA_CPU_NAME" not in os.environ:
    os.environ["NUMBA_CPU_NAME"] = family(platform.machine(), set(Path("/proc/cpuinfo").read_text().split()))
    os.environ["NUMBA_CPU_FEATURES"] = ""
