"""The peak memory of a command."""

import subprocess
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

import psutil

SAMPLE_SECONDS = 0.02


def peak_megabytes(command: Sequence[str], environment: Mapping[str, str] | None = None) -> float:
    """Run it to its end, and return the most that it and all its children held at once."""
    peak = 0
    with psutil.Popen(command, env=environment, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(SAMPLE_SECONDS)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return peak / 1e6
